//! The updater that recovery starts on a phone.

fn main() -> std::process::ExitCode {
    edify::recovery::main()
}
