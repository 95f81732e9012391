//! Super images whose checksums are right: their tables, their partitions, and what is built from them.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    edify::internals::images::any_super_image_is_safe(input);
});
