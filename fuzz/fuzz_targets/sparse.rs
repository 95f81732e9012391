//! Sparse images, alone and as chunks in one file.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    edify::internals::images::any_sparse_image_is_safe(input);
});
