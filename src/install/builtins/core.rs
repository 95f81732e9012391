//! The two core functions that are not instructions, because they do I/O.

use std::io::Write;
use std::time::Duration;

use crate::base::number;
use crate::language::vm::{Abort, Functions, Value};

pub(super) fn register<'f, H>(
    functions: &mut Functions<'f, H>,
    write: impl Fn(&mut H, &[u8]) + 'f,
    wait: impl Fn(&mut H, u64) + 'f,
) {
    // Each argument is written before the next is evaluated.
    functions.lazy("stdout", .., move |host, thunks| {
        for index in 0..thunks.len() {
            let text = thunks.string(host, index)?;
            write(host, text.as_bytes());
        }
        Ok(Value::EMPTY)
    });
    functions.lazy("sleep", 1.., move |host, thunks| {
        let text = thunks.string(host, 0)?;
        let Some(seconds @ 0..=0x7fff_ffff) = number::integer(text.as_bytes()) else {
            // Android logs no cause for this one.
            return Err(Abort::argument(0, format_args!("must be whole seconds, but is {text:?}")).with_cause(None));
        };
        wait(host, seconds as u64);
        Ok(text)
    });
}

impl<H> Functions<'_, H> {
    /// The rest of the core: `stdout`, which writes to this process's standard output, and `sleep`, which waits.
    pub fn with_core() -> Self {
        let mut functions = Self::new();
        register(
            &mut functions,
            |_, text| drop(std::io::stdout().write_all(text)),
            |_, seconds| std::thread::sleep(Duration::from_secs(seconds)),
        );
        functions
    }
}
