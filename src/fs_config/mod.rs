//! `config.fs`: owners, modes and capabilities.
