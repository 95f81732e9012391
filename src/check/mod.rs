//! Finds what would fail on a phone.
