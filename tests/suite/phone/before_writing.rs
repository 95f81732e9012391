//! What must be known before the first write. The sandbox runs the same checks as a phone.

use crate::support::{BLOCK, Package, Scratch};

const FILES: &str = "delete_recursive(/system); package_extract_dir(system, /system); t";
const LOCAL: &[u8] = b"PK\x03\x04";
const CENTRAL: &[u8] = b"PK\x01\x02";

/// Where the last entry's header of that kind starts.
fn last(zip: &[u8], header: &[u8]) -> usize {
    memchr::memmem::rfind(zip, header).unwrap()
}

#[test]
fn no_bit_of_the_directory_loses_a_file() {
    let whole = Package::new(FILES).with("system/libc.so", "code").deflating("system/libc.so").to_zip();
    let (scratch, record) = (Scratch::new(), last(&whole, CENTRAL));
    // The flags, the method, and the end of the name.
    for (at, bit) in [8, 10, 11, 46 + 13].into_iter().flat_map(|at| (0..8).map(move |bit| (at, bit))) {
        let mut zip = whole.clone();
        zip[record + at] ^= 1 << bit;
        drop(std::fs::remove_dir_all(scratch.path("device")));
        let ran = scratch.write("update.zip", zip).write("device/system/old", "").install(&[]);
        let expected = if ran.code == Some(6) { "old" } else { "libc.so" };
        assert_eq!(scratch.list("device/system"), [expected], "byte {at}, bit {bit}: {ran:#?}");
    }
}

#[test]
fn an_entry_that_no_recovery_reads_is_refused_only_if_the_script_names_it() {
    const DEFLATE_64: u8 = 9;
    let script = format!("package_extract_file(vendor.new.dat, /v); {FILES}");
    for (name, is_named) in [("system/big", true), ("vendor.new.dat.br", true), ("system_notes", false)] {
        let mut zip = Package::new(&script).with("system/a", "").with(name, "data").to_zip();
        for method in [last(&zip, LOCAL) + 8, last(&zip, CENTRAL) + 10] {
            zip[method] = DEFLATE_64;
        }
        let scratch = Scratch::new();
        let ran = scratch.write("update.zip", zip).write("device/system/old", "").install(&[]);
        assert_eq!(scratch.list("device/system"), [if is_named { "old" } else { "a" }], "{name}: {ran:#?}");
        if is_named {
            ran.exits(6).says(name).says("recoveries read only stored and deflated entries");
        }
    }
}

#[test]
fn the_table_stays_unless_a_list_that_is_sure_to_run_has_its_data() {
    let script = |check: &str| {
        format!(
            r#"assert(update_dynamic_partitions(package_extract_file(ops)));
            {check}(block_image_update(map_partition(odm), package_extract_file(odm.transfer.list),
                                       odm.new.dat, odm.patch.dat));
            t"#
        )
    };
    let package = |check| {
        let ops = "remove_all_groups\nadd odm default\nresize odm 8192";
        Package::new(script(check)).with("ops", ops).with_image("odm", &[1; 2 * BLOCK])
    };
    for (package, refusal) in [
        (package("assert"), None),
        (package("assert").without("odm.new.dat"), Some("has no odm.new.dat")),
        (package("assert").without("odm.patch.dat"), Some("has no odm.patch.dat")),
        (package("assert").with("odm.new.dat", [1; BLOCK]), Some("the new data ends early")),
        (package("").without("odm.new.dat"), None),
    ] {
        let scratch = Scratch::new();
        let ran = scratch.zip("update.zip", &package).write("device/dev/block/mapper/old", "data").install(&[]);
        assert_eq!(scratch.exists("device/dev/block/mapper/old"), refusal.is_some(), "{ran:#?}");
        ran.exits(if refusal.is_some() { 7 } else { 0 }).says(refusal.unwrap_or_default());
    }
}

#[cfg(target_os = "linux")]
mod under_a_cap {
    use crate::support::{Package, Ran, Scratch, sha1, utf16, words};

    fn run(scratch: &Scratch, arguments: &str) -> Ran {
        scratch.run_within("-v 300000", arguments)
    }

    #[test]
    fn no_quote_hides_a_scripts_tokens() {
        let (scratch, dense) = (Scratch::new(), format!("f({}a)", "a,".repeat(3 << 20)));
        scratch.write("wide", utf16(&format!("\"\\\"\"; {dense}"))).write("unclosed", format!("\"a;\n{dense}"));
        run(&scratch, "run wide").exits(6).says("MiB of memory, and");
        run(&scratch, "check unclosed").exits(1).shows("error[syntax]");
    }

    #[test]
    fn empty_lines_take_memory_too() {
        let scratch = Scratch::new();
        run(scratch.write("script", "\n".repeat(17 << 20) + "abort()"), "run script").exits(6).says("MiB of memory");
    }

    #[test]
    fn a_patch_whose_result_memory_cannot_hold_gets_a_message() {
        const SIZE: u32 = 900 << 20;
        let (scratch, old) = (Scratch::new(), sha1(b"old"));
        let script = format!("assert(apply_patch(/a, /b, {}, {SIZE}, {old}, package_extract_file(p)))", sha1(b""));
        let patch = [&b"BSDIFF40"[..], &words(&[0, 0, 0, 0, SIZE, 0])].concat();
        scratch.zip("update.zip", &Package::new(script).with("p", patch)).write("device/a", "old");
        run(&scratch, "run update.zip --root device").exits(7).says("MiB of memory, and");
    }
}
