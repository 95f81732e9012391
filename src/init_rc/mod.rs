//! `init.rc`: boot scripts.
