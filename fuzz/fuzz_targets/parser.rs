//! The decoder, the lexer, the parser, the diagnostics and the compiler, on any bytes.
#![no_main]

libfuzzer_sys::fuzz_target!(|script: &[u8]| edify::internals::language::compiles_or_explains(script));
