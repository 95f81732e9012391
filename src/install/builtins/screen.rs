//! Recovery's screen.

use super::{Answer, Session};
use crate::base::number;
use crate::install::screen::Message;
use crate::language::vm::{Abort, Args};

pub(super) fn ui_print<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let text = args.strings_from(0)?.concat();
    session.screen.send(Message::Print(&text));
    Ok(text.into())
}

pub(super) fn show_progress<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let fraction = fraction(args)?;
    let seconds = args.integer(1)?.try_into().map_err(|_| args.is_not(1, "a number of seconds"))?;
    session.screen.send(Message::Progress { fraction, seconds });
    args.value(0).cloned()
}

#[inline(always)]
pub(super) fn set_progress<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    session.screen.send(Message::SetProgress(fraction(args)?));
    args.value(0).cloned()
}

pub(super) fn wipe_cache<'p>(session: &mut Session<'_>, _: &Args<'_, 'p>) -> Answer<'p> {
    session.screen.send(Message::WipeCache);
    Ok(true.into())
}

pub(super) fn enable_reboot<'p>(session: &mut Session<'_>, _: &Args<'_, 'p>) -> Answer<'p> {
    session.screen.send(Message::EnableReboot);
    Ok(true.into())
}

#[inline(always)]
fn fraction(args: &Args<'_, '_>) -> Result<f64, Abort> {
    number::fraction(args.string(0)?).ok_or_else(|| args.is_not(0, "a number such as 0.25"))
}
