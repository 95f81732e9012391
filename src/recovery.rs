//! What recovery starts.

/// Runs `update-binary API FD ZIP [retry]`.
pub fn main() -> std::process::ExitCode {
    todo!()
}
