//! An update-binary with two functions for one device. docs/vendor-functions.md says how to build it for a phone.
//!
//!     assert(acme.is_board("rev2", "rev3"));
//!     acme.write_radio("radio.img");

use std::fs::OpenOptions;
use std::io::Write;
use std::process::ExitCode;

use edify::{Abort, Updater};

const RADIO: &str = "/dev/block/by-name/radio";

fn main() -> ExitCode {
    Updater::new()
        .function("acme.is_board", 1.., |install, args| {
            let board = install.property("ro.boot.board");
            Ok(args.iter().any(|wanted| wanted.as_bytes() == board).into())
        })
        .function("acme.write_radio", 1..=1, |install, args| {
            let image = install.read_entry(args.string(0)?)?;
            install.print("Writing the radio");
            let partition = OpenOptions::new().write(true).open(RADIO);
            let written = partition.and_then(|mut partition| partition.write_all(&image).and(partition.sync_all()));
            written.map_err(|error| Abort::new(format!("cannot write {RADIO}: {error}")))?;
            Ok(true.into())
        })
        .main()
}
