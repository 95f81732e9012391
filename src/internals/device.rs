//! Entry points for the tests of the device code.
