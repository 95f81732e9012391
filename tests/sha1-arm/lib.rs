#![cfg(test)]

#[allow(dead_code, reason = "only the tests call it here")]
#[path = "../../src/base/sha1/mod.rs"]
mod module;
