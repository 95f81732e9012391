//! Runs a script, in the same way on a phone and on a PC.

use super::builtins::{self, Session};
use super::device::Device;
use super::screen::{Ending, Message, Screen};
use crate::base::parallel;
use crate::formats::package::Package;
use crate::language::bytecode::Program;
use crate::language::vm::{Functions, LinkError, Traced};

/// What is to run, and who watches.
pub(crate) struct Request<'a> {
    pub program: &'a Program<'a>,
    pub package: Option<&'a Package>,
    pub screen: &'a mut dyn Screen,
    /// Recovery says that this install was tried before.
    pub is_retry: bool,
    pub is_traced: bool,
}

impl<'a> Request<'a> {
    pub fn new(program: &'a Program<'a>, package: Option<&'a Package>, screen: &'a mut dyn Screen) -> Self {
        Self { program, package, screen, is_retry: false, is_traced: false }
    }
}

/// Why a script did not start.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal<E> {
    #[error(transparent)]
    Link(LinkError),
    /// The caller could not make the device ready.
    #[error(transparent)]
    Device(E),
}

/// Links and runs a script, and tells the screen how that ended.
///
/// `adapt` may add functions, or replace built-in ones. `open` makes the device ready. It is called only for a script
/// that is not refused, so a refusal leaves no trace on the device.
pub(crate) fn run<'a, E>(
    Request { program, package, screen, is_retry, is_traced }: Request<'a>,
    adapt: impl FnOnce(&mut Functions<'static, Session<'a>>),
    open: impl FnOnce(&mut dyn Screen) -> Result<&'a dyn Device, E>,
) -> Result<Ending, Refusal<E>> {
    parallel::share_one_heap();
    let mut functions = builtins::functions();
    adapt(&mut functions);
    let linked = program.link(&functions).map_err(Refusal::Link)?;

    let device = open(screen).map_err(Refusal::Device)?;
    let mut session = Session::new(program, device, package, screen);
    session.is_retry = is_retry;
    let trace: fn(&mut Session<'a>, Traced<'_>) = |session, call| session.screen.send(Message::Trace(&call));
    let outcome = linked.run_traced(&mut session, is_traced.then_some(trace));
    let ending = session.ending(outcome);
    session.screen.send(Message::Ended(&ending));
    Ok(ending)
}
