//! The output that the README shows is real.

use crate::support::{Package, SCRIPT, Scratch};

#[test]
fn the_broken_zip_fails_and_its_mend_works() {
    let script = include_str!("../../../examples/broken/META-INF/com/google/android/updater-script");
    let broken = Package::new(script).with("boot.img", include_bytes!("../../../examples/broken/boot.img"));
    let scratch = Scratch::new();
    scratch.zip("broken.zip", &broken).zip("mended.zip", &broken.with(SCRIPT, script.replace("Boot", "boot")));
    scratch.run("run broken.zip").exits(7);

    let shown: Vec<_> =
        include_str!("../../../README.md").split("```").filter_map(|it| it.strip_prefix("console\n$ edify ")).collect();
    assert_eq!(shown.len(), 2);
    for (block, code) in shown.into_iter().zip([1, 0]) {
        let (command, output) = block.split_once('\n').unwrap();
        scratch.run(command).exits(code).shows(output);
    }
}
