//! Work that starts before the script asks for it: that it does, and where it must not.

use std::path::Path;
use std::{fs, io};

use edify::internals::updates::{BlockUpdate, Choices, Flash, Scenario, Shape, looking_ahead_changes_nothing};

use crate::support::{Package, Scratch, brotli, random_blocks, sha1};

const NOTE: &str = "was being written at the same time, and is updated whole";

fn update(index: usize) -> String {
    format!("block_image_update(/dev/p{index}, package_extract_file(p{index}.list), p{index}.new, p{index}.patch.dat)")
}

fn full(seed: u64) -> BlockUpdate {
    let choices = &mut Choices::new(seed, &[]);
    BlockUpdate::full(choices.data(12 * 4096), choices)
}

fn incremental() -> BlockUpdate {
    let shape = Shape { version: 4, blocks: 28, commands: 12, width: 3, is_orderly: true };
    BlockUpdate::generate(shape, &mut Choices::new(1, &[]))
}

/// The first update passes its checks, and then runs out of new data. The second is written only if it ran beside it.
fn after_a_failure_in_mid_write(between: &str, prepare: impl Fn(&Flash)) -> (bool, String) {
    let (first, second) = (full(1), full(2));
    let script =
        format!("{} || abort(E1); {between}; {} || abort(E2)", update(0).replace("p0.new", "short.br"), update(1));
    // A Brotli stream of no bytes.
    let scenario = Scenario::of_script(&script, &[&first, &second], &[("short.br", b"\x06")]);
    let flash = scenario.device();
    prepare(&flash);
    let ran = scenario.run(&flash, false);
    assert!(ran.pipe.contains("the new data ends early") && ran.pipe.contains("E1"), "{}", ran.pipe);
    (flash.get("/dev/p1") == Some(second.target), ran.pipe)
}

#[test]
fn generated_scripts_see_the_same_with_and_without_it() {
    let reordered = (0..300).filter(|&seed| looking_ahead_changes_nothing(&mut Choices::new(seed, &[]))).count();
    assert!(reordered >= 100, "only {reordered} scripts gave it anything to do");
}

#[test]
fn a_later_partition_is_finished_and_named_when_an_earlier_one_fails() {
    let (is_written, pipe) =
        after_a_failure_in_mid_write("ui_print(a); show_progress(0.5, 0); set_progress(0)", |_| {});
    assert!(is_written && pipe.contains(&format!("/dev/p1 {NOTE}")), "{pipe}");
}

#[test]
fn no_write_passes_a_check_or_another_call() {
    for between in [
        "run_program(/bin/true)",
        "mount(ext4, EMMC, /dev/p0, /system)",
        "unmap_partition(system)",
        "getprop(a) == \"\" || abort()",
        "assert(ui_print(a))",
        "ui_print(getprop(a))",
        "range_sha1(/dev/p0, \"2,0,1\")",
        "sleep(0)",
        "if getprop(a) then ui_print(a) endif",
    ] {
        let (is_written, pipe) = after_a_failure_in_mid_write(between, |_| {});
        assert!(!is_written && !pipe.contains(NOTE), "{between}");
    }
}

#[test]
fn the_property_turns_it_off() {
    assert!(!after_a_failure_in_mid_write("ui_print(a)", |flash| flash.look_ahead(false)).0);
}

#[test]
fn two_names_for_one_storage_take_turns() {
    assert!(!after_a_failure_in_mid_write("ui_print(a)", |flash| flash.link("/dev/p0", "/dev/p1")).0);
}

#[test]
fn a_verification_is_forgotten_when_its_storage_is_written_under_another_name() {
    let (update, call) = (incremental(), self::update(0));
    let twin = call.replace("/dev/p0", "/dev/twin");
    let script = format!("assert({}, {call}); {twin} || abort(E1)", twin.replace("_update", "_verify"));
    let scenario = Scenario::of_script(&script, &[&update], &[]);
    let flash = scenario.device();
    flash.link("/dev/p0", "/dev/twin");
    let pipe = scenario.run(&flash, false).pipe;
    assert!(!pipe.contains("read differently"), "{pipe}");
    assert!(flash.get("/dev/p0") == Some(update.target));
}

#[test]
fn no_update_starts_early_behind_one_that_fails_its_checks() {
    let (first, mut second, third) = (full(1), full(2), full(3));
    second.list += "zero 2,0,99\n";
    let script = format!("assert({}, {}, {})", update(0), update(1), update(2));
    let scenario = Scenario::of_script(&script, &[&first, &second, &third], &[]);
    let flash = scenario.device();
    assert!(scenario.run(&flash, false).pipe.contains("the partition /dev/p1 is too small"));
    assert!(
        ["/dev/p0", "/dev/p1", "/dev/p2"].map(|path| flash.get(path))
            == [first.target, second.source, third.source].map(Some)
    );
}

#[test]
fn each_part_of_the_bar_only_grows_and_ends_full() {
    let updates = [full(1), full(2), full(3), full(4)];
    let script: String = (0..4).map(|index| format!("show_progress(0.25, 0); assert({});", update(index))).collect();
    let scenario = Scenario::of_script(&script, &updates.each_ref(), &[]);
    let pipe = scenario.run(&scenario.device(), false).pipe;
    let parts: Vec<_> = pipe.split("progress 0.250000 0\n").skip(1).collect();
    assert_eq!(parts.len(), 4, "{pipe}");
    for part in parts {
        let places: Vec<f64> =
            part.lines().filter_map(|line| line.strip_prefix("set_progress ")?.parse().ok()).collect();
        assert!(places.is_sorted() && places.last() == Some(&1.0), "{pipe}");
    }
}

#[test]
fn an_incremental_is_surveyed_beside_the_opening_hash_and_written_only_after_it() {
    let script = format!("range_sha1(/dev/p0, \"2,0,28\") == wrong || abort(E1); {}", update(0));
    let update = incremental();
    let scenario = Scenario::of_script(&script, &[&update], &[]);
    let [plain, ahead] = [false, true].map(|looks_ahead| {
        let flash = scenario.device();
        flash.look_ahead(looks_ahead);
        assert!(!scenario.run(&flash, false).succeeded);
        assert!(flash.get("/dev/p0").as_ref() == Some(&update.source) && flash.files_below("/cache") == ["/cache/log"]);
        flash.opened().len()
    });
    assert!(plain == 1 && ahead > 1, "{plain} and {ahead}");
}

#[test]
fn the_closing_hash_is_read_back_from_the_partition_beside_the_writing() {
    for update in [full(1), incremental()] {
        let (blocks, hash) = (update.target.len() / 4096, sha1(&update.target));
        let script =
            format!("assert({}); range_sha1(/dev/p0, \"2,0,{blocks}\") == {hash} || abort(E2)", self::update(0));
        let scenario = Scenario::of_script(&script, &[&update], &[]);
        let flash = scenario.device();
        assert!(scenario.run(&flash, false).succeeded);
        let opens = flash.opened();
        assert_eq!(opens.iter().rfind(|(path, _)| path == "/dev/p0").map(|&(_, for_writing)| for_writing), Some(true));

        let worn_out = scenario.device();
        worn_out.drop_writes_to("/dev/p0");
        let ran = scenario.run(&worn_out, false);
        assert!(!ran.succeeded && ran.pipe.contains("E2"), "{}", ran.pipe);
    }
}

/// As above, through the program: `system` fails in mid-write, and this tells whether `vendor` was written.
fn in_the_sandbox(system: &str, vendor: &str, options: &str, prepare: impl Fn(&Scratch)) -> bool {
    let (scratch, image) = (Scratch::new(), random_blocks(1, 2));
    let call = |name: &str, place: &str| {
        format!(
            "block_image_update({place}, package_extract_file({name}.transfer.list), {name}.new.dat, {name}.patch.dat)"
        )
    };
    let script = format!(
        "assert(update_dynamic_partitions(package_extract_file(ops))); ui_print(a);
         {} || abort(E1); ui_print(b); {} || abort(E2)",
        call("system", system),
        call("vendor", vendor)
    );
    let ops = "add_group main 0\nadd system main\nadd vendor main\nresize system 8192\nresize vendor 8192";
    let package = Package::new(script).with("ops", ops).with_image("system", &image).with_image("vendor", &image);
    scratch.zip("update.zip", &package.without("system.new.dat").with("system.new.dat.br", brotli(b"")));
    prepare(&scratch);
    let ran = scratch.expect(7, &format!("run update.zip --root device --blank {options}")).says("ends early");
    ran.both().contains(NOTE)
}

#[test]
fn logical_partitions_are_mapped_early_unless_the_table_may_change() {
    let (system, vendor) = ("map_partition(system)", "map_partition(vendor)");
    assert!(in_the_sandbox(system, vendor, "", |_| {}));
    assert!(in_the_sandbox(system, "/dev/block/odm", "", |_| {}));
    assert!(!in_the_sandbox("/dev/block/super", vendor, "", |_| {}));
}

#[test]
fn the_option_turns_it_off_and_so_does_a_stand_in() {
    for options in ["--no-look-ahead", "--stub ui_print=t"] {
        assert!(!in_the_sandbox("map_partition(system)", "map_partition(vendor)", options, |_| {}), "{options}");
    }
}

#[test]
fn linked_files_take_turns() {
    let links: [fn(&Path) -> io::Result<()>; 2] =
        [|dev| fs::hard_link(dev.join("a"), dev.join("b")), |dev| std::os::unix::fs::symlink("a", dev.join("b"))];
    for link in links {
        let prepare = |scratch: &Scratch| link(&scratch.write("device/dev/a", [0; 8192]).path("device/dev")).unwrap();
        assert!(!in_the_sandbox("/dev/a", "/dev/b", "", prepare));
    }
}
