//! The interface between a script and the functions of its host.

use std::ops::RangeBounds;

use foldhash::HashMap;

use super::machine::Machine;
use super::{Abort, Site, Value};
use crate::arity::Arity;
use crate::number;

pub(super) type EagerFn<'f, H> = dyn for<'p> Fn(&mut H, &Args<'_, 'p>) -> Result<Value<'p>, Abort> + 'f;
pub(super) type LazyFn<'f, H> = dyn for<'p> Fn(&mut H, &mut Thunks<'_, 'p, H>) -> Result<Value<'p>, Abort> + 'f;

pub(super) enum Body<'f, H> {
    Eager(Box<EagerFn<'f, H>>),
    Lazy(Box<LazyFn<'f, H>>),
}

/// The functions that scripts may call. `H` is the host: the state that they all share.
///
/// `ifelse`, `abort`, `assert`, `concat`, `is_substring`, `less_than_int` and `greater_than_int` are instructions.
/// They are always there, and cannot be replaced.
pub struct Functions<'f, H> {
    pub(super) by_name: HashMap<Vec<u8>, (Arity, Body<'f, H>)>,
}

impl<H> Default for Functions<'_, H> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'f, H> Functions<'f, H> {
    /// No functions, so a script can do no I/O.
    pub fn new() -> Self {
        Self { by_name: HashMap::default() }
    }

    /// Registers a function whose arguments are all evaluated first, from left to right. It replaces any of that name.
    ///
    /// A call with a count outside `arguments` aborts before any of them is evaluated.
    pub fn eager(
        &mut self,
        name: &str,
        arguments: impl RangeBounds<usize>,
        function: impl for<'p> Fn(&mut H, &Args<'_, 'p>) -> Result<Value<'p>, Abort> + 'f,
    ) -> &mut Self {
        self.by_name.insert(name.into(), (Arity::of_range(&arguments), Body::Eager(Box::new(function))));
        self
    }

    /// Registers a macro: a function that decides which arguments are evaluated, in what order and how often.
    pub fn lazy(
        &mut self,
        name: &str,
        arguments: impl RangeBounds<usize>,
        function: impl for<'p> Fn(&mut H, &mut Thunks<'_, 'p, H>) -> Result<Value<'p>, Abort> + 'f,
    ) -> &mut Self {
        self.by_name.insert(name.into(), (Arity::of_range(&arguments), Body::Lazy(Box::new(function))));
        self
    }

    /// Gives a registered function a rule that no range can state.
    pub(crate) fn set_arity(&mut self, name: &str, arity: Arity) {
        if let Some(function) = self.by_name.get_mut(name.as_bytes()) {
            function.0 = arity;
        }
    }
}

/// The values that an eager function is called with. Indices count from 0.
pub struct Args<'a, 'p> {
    pub(super) values: &'a [Value<'p>],
    pub(super) site: Site,
}

impl<'a, 'p> Args<'a, 'p> {
    /// The number of arguments.
    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// An argument, be it a string or a blob.
    ///
    /// # Errors
    /// If there is no such argument.
    #[inline]
    pub fn value(&self, index: usize) -> Result<&'a Value<'p>, Abort> {
        self.values.get(index).ok_or_else(|| missing(index))
    }

    /// An argument that must be a string.
    ///
    /// # Errors
    /// If it is a blob, or missing.
    #[inline]
    pub fn string(&self, index: usize) -> Result<&'a [u8], Abort> {
        string(self.value(index)?, index)
    }

    /// An argument that must be a 64-bit integer: decimal, or hexadecimal after `0x`.
    ///
    /// # Errors
    /// If it is anything else, or missing.
    pub fn integer(&self, index: usize) -> Result<i64, Abort> {
        integer(self.value(index)?, index)
    }

    /// The arguments in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a Value<'p>> + use<'a, 'p> {
        self.values.iter()
    }

    #[inline]
    pub(crate) fn site(&self) -> Site {
        self.site
    }
}

/// The unevaluated arguments of a lazy function. Indices count from 0.
pub struct Thunks<'a, 'p, H> {
    pub(super) machine: &'a mut Machine<'p, H>,
    pub(super) thunks: &'p [u32],
    /// What was forced, if the run is traced.
    pub(super) forced: Option<Vec<Value<'p>>>,
}

impl<'p, H> Thunks<'_, 'p, H> {
    /// The number of arguments.
    pub fn len(&self) -> usize {
        self.thunks.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.thunks.is_empty()
    }

    /// Evaluates an argument, anew each time. It may call any function, also the one that forces it.
    ///
    /// # Errors
    /// If the argument aborts, or is missing. A function may go on after that.
    pub fn force(&mut self, host: &mut H, index: usize) -> Result<Value<'p>, Abort> {
        let thunk = self.thunks.get(index).ok_or_else(|| missing(index))?;
        let value = crate::limits::with_stack(|| self.machine.execute(host, thunk + 1))?;
        if let Some(forced) = &mut self.forced {
            forced.push(value.clone());
        }
        Ok(value)
    }

    /// Evaluates an argument that must be a string.
    ///
    /// # Errors
    /// As [`force`](Self::force), and if it is a blob.
    pub fn string(&mut self, host: &mut H, index: usize) -> Result<Value<'p>, Abort> {
        let value = self.force(host, index)?;
        string(&value, index)?;
        Ok(value)
    }

    /// Evaluates an argument that must be a 64-bit integer.
    ///
    /// # Errors
    /// As [`force`](Self::force), and if it is anything else.
    pub fn integer(&mut self, host: &mut H, index: usize) -> Result<i64, Abort> {
        integer(&self.force(host, index)?, index)
    }
}

#[cold]
fn missing(index: usize) -> Abort {
    Abort::argument(index, "is missing")
}

#[inline]
fn string<'a>(value: &'a Value<'_>, index: usize) -> Result<&'a [u8], Abort> {
    if value.is_blob() { Err(Abort::argument(index, "must be a string, but is a blob")) } else { Ok(value.as_bytes()) }
}

fn integer(value: &Value<'_>, index: usize) -> Result<i64, Abort> {
    number::integer(string(value, index)?)
        .ok_or_else(|| Abort::argument(index, format_args!("must be an integer, but is {value:?}")))
}
