//! Transfer lists, from parsing to writing: any text, and generated updates that meet a fault.
#![no_main]

use edify::internals::updates::{any_list_is_safe, generated_update_survives};

libfuzzer_sys::fuzz_target!(|input: &[u8]| match input {
    [0, choices @ ..] => generated_update_survives(choices),
    list => any_list_is_safe(list),
});
