//! The functions that work differently when there is no phone.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::install::builtins::Session;
use crate::install::device::path_of;
use crate::language::vm::{Abort, Functions};

/// The functions that compare hashes. Nothing may stand in for them.
pub(crate) const HASH_CHECKS: [&str; 8] = [
    "apply_patch",
    "apply_patch_check",
    "block_image_update",
    "block_image_verify",
    "patch_partition",
    "patch_partition_check",
    "range_sha1",
    "sha1_check",
];

/// The bootloader's message. In the misc partition it would come out as an image.
#[derive(Default)]
pub(super) struct Bootloader {
    pub stage: RefCell<Vec<u8>>,
    pub has_rebooted: Cell<bool>,
}

pub(super) fn adapt(functions: &mut Functions<'static, Session<'_>>, bootloader: &Rc<Bootloader>) {
    let [reader, writer, rebooter] = [(); 3].map(|()| Rc::clone(bootloader));
    functions.eager("get_stage", 1..=1, move |_, _| Ok(reader.stage.borrow().clone().into()));
    functions.eager("set_stage", 2..=2, move |_, args| {
        writer.stage.replace(args.string(1)?.into());
        args.value(0).cloned()
    });
    functions.eager("reboot_now", 2..=2, move |_, _| {
        rebooter.has_rebooted.set(true);
        Err(Abort::new("the device has rebooted"))
    });
    // A program that was skipped may have mounted it, so it is no fault if nothing is there.
    functions.eager("unmount", 1..=1, |session, args| {
        let _ = session.device.unmount(path_of(args.string(0)?));
        args.value(0).cloned()
    });
}
