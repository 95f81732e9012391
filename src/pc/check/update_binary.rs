//! The program that recovery starts: whether the phone can, and which vendor functions it has.

use foldhash::HashMap;

use super::report::Report;
use super::{Abi, Code, Target};
use crate::formats::package;
use crate::formats::package::Package;
use crate::pc::finding::Finding;

/// Real ones have a few megabytes. A larger one is not looked into.
const LARGEST: u64 = 64 << 20;
/// Where the AROMA installer, itself an update-binary, keeps the one that runs the script.
const BEHIND_AROMA: &str = "META-INF/com/google/android/update-binary-installer";

#[derive(Default)]
pub(super) struct UpdateBinary {
    program: Option<Vec<u8>>,
    behind_aroma: Option<Vec<u8>>,
}

impl UpdateBinary {
    pub fn read(package: &Package) -> Self {
        let read = |name| package.read(package.find(name)?, LARGEST).ok();
        Self { program: read(package::UPDATER), behind_aroma: read(BEHIND_AROMA) }
    }

    pub fn is_shell(&self) -> bool {
        self.program.as_deref().is_some_and(|program| without_mark(program).starts_with(b"#!"))
    }

    /// Its words that could name a function, and for each whether it is a whole C string, as a registered name is.
    pub fn words(&self) -> HashMap<&[u8], bool> {
        let mut words = HashMap::default();
        for text in self.program.iter().chain(&self.behind_aroma).flat_map(|program| program.split(|&byte| byte == 0)) {
            let parts = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"_.".contains(byte));
            for word in parts.filter(|word| (4..=64).contains(&word.len())) {
                *words.entry(word).or_default() |= word == text;
            }
        }
        words
    }

    pub fn check(&self, report: &mut Report, package: &Package, target: &Target) {
        let finding = match (&self.program, target.abi) {
            (Some(program), _) if self.is_shell() => broken_first_line(program),
            (Some(program), Some(abi)) => wrong_processor(program, abi),
            (None, Some(_)) => package.require(package::UPDATER).err().map(|error| {
                Code::BadUpdater.error(error).with_fix("recovery has nothing to start; add one with `edify pack`")
            }),
            (_, None) => None,
        };
        finding.into_iter().for_each(|finding| report.add_in_entry(package::UPDATER.as_bytes(), finding));
    }
}

fn without_mark(program: &[u8]) -> &[u8] {
    program.strip_prefix(b"\xef\xbb\xbf").unwrap_or(program)
}

fn broken_first_line(script: &[u8]) -> Option<Finding> {
    let fault = match script.split(|&byte| byte == b'\n').next()? {
        line if line.contains(&b'\r') => "ends in a carriage return",
        line if without_mark(line) != line => "starts with a byte-order mark",
        _ => return None,
    };
    let finding = Code::BadUpdater.error(format_args!("update-binary cannot be started: its #! line {fault}"));
    Some(finding.with_fix("save it with Unix line ends (LF) and without a byte-order mark"))
}

fn wrong_processor(program: &[u8], phone: Abi) -> Option<Finding> {
    let fix = format!("put in an update-binary for {phone}, as `edify pack --updater` does");
    let (true, Some(&[low, high])) = (program.starts_with(b"\x7fELF"), program.get(18..20)) else {
        return Some(Code::BadUpdater.error("update-binary is neither an ELF program nor a #! script").with_fix(fix));
    };
    let machine = u16::from_le_bytes([low, high]);
    let finding = match (Abi::of_elf_machine(machine), phone) {
        (Some(built), _) if built == phone => return None,
        (Some(built @ Abi::Arm), Abi::Arm64) | (Some(built @ Abi::X86), Abi::X86_64) => Code::WrongAbi
            .warning(format_args!("update-binary is built for {built}, which only some {phone} devices can run")),
        (Some(built), _) => Code::WrongAbi.error(format_args!("update-binary is built for {built}, not for {phone}")),
        (None, _) => {
            Code::WrongAbi.error(format_args!("update-binary is built for ELF machine {machine}, not for {phone}"))
        }
    };
    Some(finding.with_fix(fix))
}
