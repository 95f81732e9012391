//! Dynamic partitions.

use super::{Answer, Session};
use crate::vm::Args;

pub(super) fn map_partition<'p>(_: &mut Session<'_>, _: &Args<'_, 'p>) -> Answer<'p> {
    todo!()
}

pub(super) fn unmap_partition<'p>(_: &mut Session<'_>, _: &Args<'_, 'p>) -> Answer<'p> {
    todo!()
}

pub(super) fn update_dynamic_partitions<'p>(_: &mut Session<'_>, _: &Args<'_, 'p>) -> Answer<'p> {
    todo!()
}
