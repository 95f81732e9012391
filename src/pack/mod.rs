//! Writes flashable zips.
