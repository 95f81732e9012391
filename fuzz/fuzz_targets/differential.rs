//! The compiler and the VM against a tree walk: results, aborts and the order of calls.
#![no_main]

use edify::internals::language::{script_from, vm_agrees_with_tree_walk};

libfuzzer_sys::fuzz_target!(|choices: &[u8]| vm_agrees_with_tree_walk(&script_from(choices)));
