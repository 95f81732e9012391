//! The updater that recovery starts on a phone.

#[cfg(target_os = "linux")]
fn main() -> std::process::ExitCode {
    edify::recovery::main()
}

#[cfg(not(target_os = "linux"))]
fn main() -> std::process::ExitCode {
    eprintln!("error: update-binary is for a phone's recovery; on a PC, use `edify run`");
    std::process::ExitCode::FAILURE
}
