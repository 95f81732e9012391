//! update-binary, started by hand. With valid arguments it would act on this machine, so those tests are in tests/qemu.

use std::process::{Command, Stdio};

#[test]
fn other_arguments_get_the_usage_and_the_reason() {
    let cases: [(&[&str], &str); 8] = [
        (&[], "it takes 3 or 4 arguments, and got 0"),
        (&["--help"], "and got 1"),
        (&["3", "1", "missing.zip", "retry", "more"], "and got 5"),
        (&["4", "1", "missing.zip"], "API must be 1, 2 or 3, but is \"4\""),
        (&["3", "pipe", "missing.zip"], "FD must be"),
        (&["3", "999", "missing.zip"], "open for writing, but is \"999\""),
        (&["3", "0", "missing.zip"], "open for writing, but is \"0\""),
        (&["3", "1", "missing.zip", "again"], "only `retry` can follow ZIP"),
    ];
    for (arguments, reason) in cases {
        let mut updater = Command::new(env!("CARGO_BIN_EXE_update-binary"));
        let output = updater.args(arguments).stdin(Stdio::piped()).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(said.contains(reason) && said.contains("usage: update-binary API FD ZIP [retry]"), "{said}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    }
}
