//! Any bytes as `config.fs` files and as an AID header give sound tables or findings.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edify::internals::boot_files::fs_config(bytes);
});
