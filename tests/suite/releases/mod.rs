//! A package installs as it did under its own updater, and not at all if it is damaged.

mod damage;
mod detection;
mod functions;
mod memory;

/// The start of a 32-bit ARM program, and then texts that it holds.
fn program_with(texts: &str) -> Vec<u8> {
    [b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\x28\0", texts.replace(';', "\0").as_bytes(), b"\0"].concat()
}
