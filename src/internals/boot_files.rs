//! Fuzzing entry points for `config.fs` and `init.rc`.
