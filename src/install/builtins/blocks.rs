//! Block updates.

use super::{Answer, Session};
use crate::base::text::{hex, printable};
use crate::formats::ext4::date;
use crate::formats::package::Package;
use crate::formats::transfer_list::ranges::Ranges;
use crate::install::blockimg;
use crate::install::blockimg::{BlockError, Event, Update};
use crate::install::device::Device;
use crate::install::screen::Message;
use crate::language::vm::{Abort, Args};

fn update<'a>(device: &'a dyn Device, package: &'a Package, args: &Args<'a, '_>) -> Result<Update<'a>, Abort> {
    let (partition, list, new_data, patch_data) = (args.path(0)?, args.blob(1)?, args.string(2)?, args.string(3)?);
    Ok(Update { device, package, partition, list, new_data, patch_data })
}

fn failed<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>, error: BlockError) -> Answer<'p> {
    session.fail_with_cause(args, error.cause(), error)
}

pub(super) fn block_image_verify<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let update = update(session.device, session.require_package(args)?, args)?;
    session.verified.retain(|earlier| earlier.partition != update.partition);
    match update.verify() {
        Ok(checked) => session.verified.push(checked),
        Err(error) => return failed(session, args, error),
    }
    Ok(true.into())
}

pub(super) fn block_image_update<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let update = update(session.device, session.require_package(args)?, args)?;
    // Any other name for this partition loses its verification too.
    let resolved = |path: &_| update.device.resolve(path).ok();
    let earlier =
        session.verified.extract_if(.., |earlier| resolved(&earlier.partition) == resolved(update.partition)).last();
    let (mut shown_bytes, mut shown_fraction) = (0, 0.0);
    let applied = update.apply(earlier, &mut |event| match event {
        Event::Resuming { done, steps } => {
            session.note(args, format_args!("resuming an earlier run, which finished {done} of {steps} steps"));
        }
        Event::Progress { written, fraction } => {
            session.screen.send(Message::Written(written - std::mem::replace(&mut shown_bytes, written)));
            if fraction >= shown_fraction + 0.005 || (fraction == 1.0 && shown_fraction < 1.0) {
                shown_fraction = fraction;
                session.screen.send(Message::SetProgress(fraction));
            }
        }
    });
    let totals = match applied {
        Ok(totals) => totals,
        Err(error) => return failed(session, args, error),
    };
    let name = printable(update.partition.file_name().unwrap_or_default().as_encoded_bytes());
    session.screen.send(Message::Log(&format!("bytes_written_{name}: {}", totals.written)));
    session.screen.send(Message::Log(&format!("bytes_stashed_{name}: {}", totals.stashed)));
    Ok(true.into())
}

pub(super) fn range_sha1<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let (path, blocks) = (args.path(0)?, Ranges::parse(args.string(1)?));
    match blocks.map_err(BlockError::from).and_then(|blocks| blockimg::range_sha1(session.device, path, &blocks)) {
        Ok(sha1) => Ok(hex(&sha1).into()),
        Err(error) => failed(session, args, error),
    }
}

pub(super) fn check_first_block<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    match blockimg::mounted(session.device, args.path(0)?) {
        Ok(None) => {}
        Ok(Some(mounted)) => {
            let (times, last) = (mounted.times, date(mounted.last));
            let lines = format!("Device was remounted R/W {times} times\nLast remount happened on {last}");
            session.screen.send(Message::Print(lines.as_bytes()));
        }
        Err(error) => return failed(session, args, error),
    }
    Ok(true.into())
}

pub(super) fn block_image_recover<'p>(session: &mut Session<'_>, args: &Args<'_, 'p>) -> Answer<'p> {
    let path = args.path(0)?.display();
    session.fail(
        args,
        format_args!("edify cannot repair blocks of {path} from error-correction data; flash a full package"),
    )
}
