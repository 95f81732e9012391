//! The `edify` command, for a PC.

fn main() -> std::process::ExitCode {
    edify::cli::main()
}
