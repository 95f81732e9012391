//! The recovery's programs. They share our output, and recovery's pipe, which shell scripts write to.

use std::ffi::{CString, OsStr};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::Duration;

use crate::install::device::path_of;

/// Android 10 moved them from /sbin to /system/bin.
const FOLDERS: [&str; 3] = ["/system/bin", "/sbin", "/bin"];
/// How long init gets to stop its services, before we reboot without it.
const PATIENCE: Duration = Duration::from_secs(20);

/// The first of these programs that the recovery has.
pub(super) fn find(names: &[&str]) -> Option<PathBuf> {
    // A recovery that has its programs in /sbin may have the phone's own system mounted, whose programs cannot run.
    let is_old = Path::new("/sbin/recovery").exists();
    let mut folders = FOLDERS.map(PathBuf::from).to_vec();
    folders.swap(0, usize::from(is_old));
    folders.extend(std::env::var_os("PATH").iter().flat_map(std::env::split_paths).filter(|path| path.is_absolute()));
    let can_run =
        |path: &PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0);
    folders.iter().flat_map(|folder| names.iter().map(|name| folder.join(name))).find(can_run)
}

pub(super) fn require(names: &[&str]) -> io::Result<PathBuf> {
    find(names).ok_or_else(|| {
        let message = format!("the recovery has no {} in {} or its PATH", names.join(" or "), FOLDERS.join(", "));
        io::Error::new(io::ErrorKind::NotFound, message)
    })
}

/// Gives the wait status.
pub(super) fn run(program: &Path, arguments: &[&OsStr]) -> io::Result<i32> {
    start(program, arguments).map(ExitStatusExt::into_raw)
}

pub(super) fn start(program: &Path, arguments: &[&OsStr]) -> io::Result<ExitStatus> {
    // As with `execv`, a bare name is a file in the current folder, and PATH is not searched.
    Command::new(Path::new("/").join(program)).arg0(program).args(arguments).status()
}

/// Asks init, which unmounts what it can and tells the bootloader, and else the kernel.
#[allow(unsafe_code)]
pub(super) fn reboot(target: &[u8], is_quiet: bool) -> io::Result<()> {
    let reason = CString::new(target)?;
    rustix::fs::sync();
    let keeps_screen_dark = is_quiet && !matches!(target, b"bootloader" | b"fastboot");
    let request = [&b"reboot,"[..], target, if keeps_screen_dark { b",quiescent" } else { b"" }].concat();
    let arguments = [OsStr::new("sys.powerctl"), path_of(&request).as_os_str()];
    if find(&["setprop"]).is_some_and(|setprop| start(&setprop, &arguments).is_ok_and(|status| status.success())) {
        std::thread::sleep(PATIENCE);
    }
    let (first, second) = (libc::LINUX_REBOOT_MAGIC1, libc::LINUX_REBOOT_MAGIC2);
    // SAFETY: The kernel reads a string up to its NUL, and `reason` lives until the call returns.
    unsafe { libc::syscall(libc::SYS_reboot, first, second, libc::LINUX_REBOOT_CMD_RESTART2, reason.as_ptr()) };
    Err(io::Error::last_os_error())
}
