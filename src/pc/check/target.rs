//! What the user has said about the phone that a package is for.

use std::fmt;
use std::str::FromStr;

#[derive(Debug, Default)]
pub(crate) struct Target {
    /// The release whose stock updater will run the script.
    pub release: Option<Release>,
    /// That updater is AOSP's own, without the functions that LineageOS kept.
    pub is_plain_aosp: bool,
    pub abi: Option<Abi>,
    pub vendor_functions: Vec<String>,
}

/// A major version of Android, at its last minor one: 4 is 4.4, and 8 is 8.1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Release(pub u8);

impl FromStr for Release {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers: Result<Vec<u8>, _> = text.split('.').map(str::parse).collect();
        match numbers.as_deref() {
            Ok([4, ..4, ..] | [..4, ..]) => Err("edify knows the updaters of Android 4.4 and later"),
            // From 19, a number is more likely an API level.
            Ok(&[major @ ..19, ..]) => Ok(Self(major)),
            _ => Err("give a release such as 4.4, 9 or 15, not a name or an API level"),
        }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            4 => write!(out, "Android 4.4"),
            major => write!(out, "Android {major}"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Abi {
    #[value(name = "arm64-v8a", aliases = ["arm64", "aarch64"])]
    Arm64,
    #[value(name = "armeabi-v7a", aliases = ["arm", "arm32", "armeabi", "armv7", "armv7a", "armhf"])]
    Arm,
    #[value(name = "x86_64", aliases = ["x86-64", "amd64"])]
    X86_64,
    #[value(aliases = ["i386", "i686"])]
    X86,
    Riscv64,
}

impl Abi {
    pub(super) fn of_elf_machine(machine: u16) -> Option<Self> {
        Some(match machine {
            3 => Self::X86,
            40 => Self::Arm,
            62 => Self::X86_64,
            183 => Self::Arm64,
            243 => Self::Riscv64,
            _ => return None,
        })
    }

    pub(super) fn has_32_bits(self) -> bool {
        matches!(self, Self::Arm | Self::X86)
    }
}

impl fmt::Display for Abi {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(clap::ValueEnum::to_possible_value(self).unwrap_or_default().get_name())
    }
}
