//! Runs an update, in the same way on a phone and in the sandbox.

pub(crate) mod pipe;
pub(crate) mod script;

use crate::builtins::Session;
use crate::screen::{Ending, Message};
use crate::status::Status;
use crate::vm::{Functions, LinkError, Traced};

/// Links and runs the session's program, and tells its screen how that ended.
pub(crate) fn run<'a>(session: &mut Session<'a>, functions: &Functions<'_, Session<'a>>) -> Result<Ending, LinkError> {
    crate::parallel::share_one_heap();
    let trace: fn(&mut Session<'a>, Traced<'_>) = |session, call| session.screen.send(Message::Trace(&call));
    let outcome = session.program.link(functions)?.run_traced(session, session.is_traced.then_some(trace));
    let ending = session.ending(outcome);
    session.screen.send(Message::Ended(&ending));
    Ok(ending)
}

impl Ending {
    pub fn status(&self) -> Status {
        if matches!(self, Self::Aborted(_)) { Status::Aborted } else { Status::Done }
    }
}
