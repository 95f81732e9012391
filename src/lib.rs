//! A compiler and VM for edify, the language of Android's update scripts.

#[cfg(feature = "tools")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "tools")]
mod finding;
mod status;
mod text;
