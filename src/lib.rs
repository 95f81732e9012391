//! A compiler and VM for edify, the language of Android's update scripts.
//!
//! Four steps take a script to its result: [`compile`], [`Program::load`], [`Program::link`] and [`Linked::run`].
//!
//! ```
//! use edify::{Functions, Program};
//!
//! let bytecode = edify::compile(br#"greet("wor" + "ld")"#)?;
//! let program = Program::load(&bytecode)?;
//!
//! let mut functions = Functions::<u32>::new();
//! functions.eager("greet", 1..=1, |calls, args| {
//!     *calls += 1;
//!     Ok([b"hello, ", args.string(0)?].concat().into())
//! });
//!
//! let mut calls = 0;
//! let result = program.link(&functions)?.run(&mut calls)?;
//! assert_eq!((result.as_bytes(), calls), (&b"hello, world"[..], 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The modules that update-binary shares with the PC tools have parts that only those tools use.
#![cfg_attr(not(feature = "tools"), allow(dead_code, unused_imports))]

#[cfg(feature = "tools")]
mod apply;
mod arity;
#[cfg(feature = "tools")]
mod bench;
mod blockimg;
mod builtins;
mod bytecode;
mod bytes_map;
mod catalog;
#[cfg(feature = "tools")]
mod check;
#[cfg(feature = "tools")]
#[doc(hidden)]
pub mod cli;
mod codec;
#[cfg(feature = "compiler")]
mod compile;
mod device;
mod dynamic;
mod extract;
#[cfg(feature = "tools")]
mod finding;
#[cfg(feature = "tools")]
mod fs_config;
mod in_place;
#[cfg(feature = "tools")]
mod init_rc;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod limits;
mod number;
#[cfg(feature = "tools")]
mod pack;
mod package;
mod parallel;
mod patch;
#[doc(hidden)]
pub mod recovery;
mod resume;
mod screen;
mod status;
#[cfg(feature = "compiler")]
mod syntax;
mod text;
mod updater;
mod vm;

pub use bytecode::{Damage, LoadError, Program};
#[cfg(feature = "compiler")]
pub use compile::compile;
#[cfg(feature = "compiler")]
pub use syntax::{SyntaxError, SyntaxErrorKind};
pub use text::EncodingError;
pub use vm::{Abort, AbortKind, Args, Functions, LinkError, Linked, Thunks, Value};
