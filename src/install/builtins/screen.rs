//! Recovery's screen.

use super::older::integer_or_zero;
use super::{Answer, Session};
use crate::base::number;
use crate::install::differences::Difference;
use crate::install::screen::Message;
use crate::language::vm::{Abort, Args};

pub(super) fn ui_print<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let mut text = args.strings_from(0)?.concat();
    session.screen.send(Message::Print(&text));
    if session.follows(Difference::PrintGivesFirstLine) {
        let blank = text.iter().take_while(|&&byte| byte == b'\n').count();
        text.truncate(memchr::memchr(b'\n', &text[blank..]).map_or(text.len(), |end| blank + end));
    } else if session.follows(Difference::PrintAddsLineFeed) {
        text.push(b'\n');
    }
    Ok(text.into())
}

pub(super) fn show_progress<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (fraction, text) = (fraction(session, args)?, args.string(1)?);
    let seconds =
        args.integer(1).and_then(|seconds| seconds.try_into().map_err(|_| args.is_not(1, "a number of seconds")));
    let seconds = seconds
        .or_else(|abort| session.loosely(Difference::LooseNumbers, args, abort, integer_or_zero(text) as i32))?;
    session.screen.send(Message::Progress { fraction, seconds });
    args.value(0).cloned()
}

#[inline(always)]
pub(super) fn set_progress<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let fraction = fraction(session, args)?;
    session.screen.send(Message::SetProgress(fraction));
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
fn fraction(session: &mut Session<'_>, args: &Args<'_, '_>) -> Result<f64, Abort> {
    number::fraction(args.string(0)?).map_or_else(|| loose_fraction(session, args), Ok)
}

#[cold]
#[inline(never)]
fn loose_fraction(session: &mut Session<'_>, args: &Args<'_, '_>) -> Result<f64, Abort> {
    let loose = number::leading_fraction(args.string(0)?).unwrap_or(0.0);
    session.loosely(Difference::LooseNumbers, args, args.is_not(0, "a number such as 0.25"), loose)
}
