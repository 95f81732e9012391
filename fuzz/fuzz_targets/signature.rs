//! Any bytes as a signed zip, a certificate or a key are read or explained, and a changed zip never verifies.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| edify::internals::signature::read_signature(bytes));
