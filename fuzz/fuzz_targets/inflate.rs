#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| edify::internals::zip::any_deflate_stream_agrees(bytes));
