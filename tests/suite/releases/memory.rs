//! A script that memory cannot hold gets a message.

use crate::support::{Package, Ran, Scratch};

fn under_cap(scratch: &Scratch, arguments: &str) -> Ran {
    scratch.run_within("-v 300000", arguments)
}

#[test]
fn a_dense_script_is_refused_before_anything_is_written() {
    let (scratch, script) = (Scratch::new(), format!("f({}a)", "a,".repeat(3 << 20)));
    scratch.write("script", &script).zip("update.zip", &Package::new(&script));
    for command in ["run script --root device", "run update.zip --root device", "compile script"] {
        under_cap(&scratch, command).exits(6).says("MiB of memory, and");
    }
    for input in ["script", "update.zip"] {
        under_cap(&scratch, &format!("check {input}")).exits(1).shows("MiB of memory, and");
    }
    assert!(!scratch.exists("device"));
}

#[test]
fn a_script_as_long_but_of_few_tokens_runs() {
    let scratch = Scratch::new();
    scratch.write("script", format!("# {}\n\"{}\" && on", "a,".repeat(1 << 20), "a,\\\"".repeat(1 << 20)));
    under_cap(&scratch, "run script").gives("on");
}
