//! `compile`, `run`, `eval` and `disasm`, as a user meets them.

use crate::support::{SCRIPT, Scratch};
use edify::internals::zip::zip_of;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hello");

#[test]
fn the_example_installs_from_its_folder_and_from_bytecode() {
    let scratch = Scratch::new();
    scratch.edify(&["compile", EXAMPLE, "-o", "hello.edc"]).exits(0);
    for (root, input) in [("a", &[EXAMPLE][..]), ("b", &["hello.edc", "--package", EXAMPLE])] {
        let ran = scratch
            .edify(&[&["run", "--root", root, "--prop", "ro.product.device=lynx"], input].concat())
            .gives("Done");
        assert_eq!(ran.stdout, "Installing hello on lynx\nInstalled version 1.0\nDone\n");
        assert!(scratch.text(&format!("{root}/system/bin/hi")).contains("Hello from"));
    }
}

#[test]
fn properties_come_from_the_folder_then_the_file_then_the_flag() {
    let scratch = Scratch::new();
    scratch.write("device/default.prop", "a=1\nb=1\nc=1\n");
    scratch.write("more.prop", "[b]: [2]\r\n[c]: [2]\r\n");
    let options = ["--root", "device", "--prop", "c=3", "--props", "more.prop"];
    assert_eq!(
        scratch.edify(&[&["eval", "getprop(a) + getprop(b) + getprop(c)"], &options[..]].concat()).stdout,
        "123\n"
    );
}

#[test]
fn an_unknown_function_is_a_warning_to_compile_and_a_refusal_to_run() {
    let scratch = Scratch::new();
    scratch.package("write_value(x, /touched);\nmsm.boot_update(ui_print(main))", &[]);
    scratch.edify(&["compile", "update.zip"]).exits(0).says("warning[unknown-function]").says("updater-script:2:1");
    scratch.install(&[]).exits(6).says("unknown function msm.boot_update()").says("--stub msm.boot_update=t");
    assert!(!scratch.exists("device"));
    assert_eq!(scratch.text("pipe"), "ui_print note: line 2: unknown function msm.boot_update()\n");
    scratch.edify(&["run", "update.edc"]).exits(6).says("line 2");
    assert_eq!(scratch.install(&["--stub", "msm.boot_update=ok"]).gives("ok").stdout, "main\n");
}

#[test]
fn an_abort_shows_its_line_and_what_led_to_it() {
    let scratch = Scratch::new();
    let script = "package_extract_file(absent, /x); getprop(unrelated);\n\
        getprop(ro.product.device) == puma ||\n getprop(ro.build.product) == puma || abort(\"E3004: wrong device\");";
    scratch
        .run_script(script, &["--prop", "ro.product.device=lynx"])
        .exits(7)
        .says("E3004: wrong device")
        .says("3 |  getprop(ro.build.product) == puma")
        .says("line 2: \"lynx\" was not equal to \"puma\"")
        .says("line 3: the property \"ro.build.product\" is not set")
        .says("line 1: package_extract_file() failed earlier, and the script went on: the package has no absent")
        .never_says("property \"unrelated\"");
    let pipe = scratch.text("pipe");
    let commands: Vec<_> = pipe.lines().filter(|line| !line.starts_with("ui_print note: ")).collect();
    assert_eq!(commands, ["ui_print E3004: wrong device", "log error: 3004"]);
}

#[test]
fn a_syntax_error_shows_file_line_column_and_source() {
    let scratch = Scratch::new();
    scratch.write("script", format!("a;\n{}; b-c;", "x".repeat(500)));
    scratch.edify(&["run", "script"]).exits(6).says("script:2:504").says("xx; b-c;").says("\"b-c\"");
}

#[test]
fn a_trace_has_each_call_with_its_arguments_and_result() {
    let ran =
        Scratch::new().edify(&["eval", "--trace", "--prop", "n=5", "stdout(less_than_int(getprop(n), 9))"]).exits(0);
    let calls = ["getprop(\"n\") -> \"5\"", "less_than_int(\"5\", \"9\") -> \"t\"", "stdout(\"t\") -> \"\""];
    assert_eq!(ran.stderr, calls.map(|call| format!("trace: line 1: {call}\n")).concat());
}

#[test]
fn disasm_shows_folded_code_below_its_line() {
    let scratch = Scratch::new();
    scratch.write("script", "ui_print(a + concat(b, getprop(c)) + d + e);\nif a == b then f() else g(h) endif");
    let listing = scratch.edify(&["disasm", "script"]).exits(0).stdout;
    let code: Vec<_> =
        listing.lines().skip(6).map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let expected = [
        "line 1: ui_print(a + concat(b, getprop(c)) + d + e);",
        "0 CallUnary r0, getprop(\"c\")",
        "1 Concat r0, [\"ab\", r0, \"de\"]",
        "2 CallUnary r0, ui_print(r0)",
        "",
        "line 2: if a == b then f() else g(h) endif",
        "3 Thunk @5",
        "4 Return \"h\"",
        "5 CallLazy r0, g(@3)",
        "6 Return r0",
    ];
    assert_eq!(code, expected);
}

#[test]
fn a_packages_bytecode_is_used_until_its_script_is_edited() {
    let (scratch, bytecode) = (Scratch::new(), edify::compile(b"old").unwrap());
    let entry = (&format!("{SCRIPT}.edc")[..], &bytecode[..]);
    scratch.write("update.zip", zip_of(&[entry]));
    scratch.install(&[]).gives("old").never_says("compiled");
    scratch.package("new", &[entry]);
    scratch.install(&[]).gives("new").says("has been edited").says("bytes of bytecode");
}

#[test]
fn a_damaged_zip_is_refused_with_its_cause() {
    let (scratch, zip) = (Scratch::new(), zip_of(&[(SCRIPT, b"ui_print(hello)")]));
    for length in (4..zip.len()).step_by(13) {
        scratch.write("update.zip", &zip[..length]);
        scratch.install(&[]).exits(6).says("its end is missing");
    }
    for at in (4..zip.len()).step_by(5) {
        let mut damaged = zip.clone();
        damaged[at] ^= 0x55;
        scratch.write("update.zip", damaged);
        let ran = scratch.install(&[]);
        assert!(ran.code == Some(6) || (ran.code == Some(0) && ran.stdout == "hello\n"), "{at}: {ran:?}");
    }
}

#[test]
fn zips_from_other_tools_are_read() {
    let scratch = Scratch::new();
    let script = b"package_extract_file(d/f, /f); read_file(/f)";
    scratch.write("update.zip", zip_of(&[(&SCRIPT.replace('/', "\\"), script), ("./d/f", b"found")]));
    scratch.install(&[]).gives("found");

    // This many entries need zip64.
    let names: Vec<_> = (0..66_000).map(|number| format!("{number}.br")).collect();
    let mut entries: Vec<(&str, &[u8])> = names.iter().map(|name| (&name[..], &b""[..])).collect();
    entries.extend([(SCRIPT, &script[..]), ("d/f", b"in zip64")]);
    scratch.write("update.zip", zip_of(&entries));
    scratch.install(&[]).gives("in zip64");

    scratch.write("update.zip", zip_of(&[(&format!("rom/{SCRIPT}"), script)]));
    scratch.install(&[]).exits(6).says("but it has rom/META-INF");
}

#[test]
fn no_output_overwrites_an_input() {
    let scratch = Scratch::new();
    scratch.write("script.edc", "a");
    scratch.edify(&["compile", "script.edc"]).exits(2);
    scratch.edify(&["run", "script.edc", "--pipe", "script.edc"]).exits(2);
    assert_eq!(scratch.text("script.edc"), "a");
    scratch.edify(&["run", "absent"]).exits(1).says("absent: ").says("(os error 2)");
}
