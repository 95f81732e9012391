//! Any bytes as a script of init or ueventd are read to their end, and their words survive a dump.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    edify::internals::boot_files::init_rc(bytes);
});
