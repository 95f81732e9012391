//! The loader and the VM, on files whose checksum is right and whose contents are not.
#![no_main]

use edify::internals::language::{any_bytecode_is_safe, damaged_bytecode_is_safe};

libfuzzer_sys::fuzz_target!(|input: &[u8]| match input {
    [kind, body @ ..] if kind % 2 == 0 => any_bytecode_is_safe(body),
    choices => damaged_bytecode_is_safe(choices),
});
