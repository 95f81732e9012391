//! Runs the commands of `examples/boot/README.md`, as they are written there.

use std::path::Path;
use std::process::Command;

/// Runs shell commands in `folder`, and returns what they print. Each must succeed.
fn shell(folder: &Path, commands: &str) -> String {
    let built = Path::new(env!("CARGO_BIN_EXE_edify")).parent().unwrap();
    let path = format!("{}:{}", built.display(), std::env::var("PATH").unwrap());
    let run = |command: &str| {
        let result = Command::new("sh").args(["-c", command]).env("PATH", &path).current_dir(folder).output().unwrap();
        assert!(result.status.success(), "{command}: {result:?}");
        String::from_utf8(result.stdout).unwrap()
    };
    commands.lines().map(run).collect()
}

#[test]
fn the_install_passes_both_checks_until_the_daemon_loses_its_execute_bit() {
    let (example, scratch) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/boot"), tempfile::tempdir().unwrap());
    assert!(Command::new("cp").arg("-R").arg(example.join(".")).arg(scratch.path()).status().unwrap().success());
    shell(scratch.path(), "rm -rf out");
    let readme = std::fs::read_to_string(example.join("README.md")).unwrap();
    let blocks: Vec<_> = readme.split("```").filter_map(|block| block.strip_prefix("sh\n")).collect();
    let [package, install, damage] = blocks[..] else { panic!("expected three blocks of commands") };

    shell(scratch.path(), package);
    assert_eq!(shell(scratch.path(), install).matches("no findings").count(), 2);
    let findings = shell(scratch.path(), damage);
    assert!(findings.contains("error[metadata-differs]: mode is 0644, not 0750"), "{findings}");
    assert!(findings.contains("error[not-executable]: program \"/vendor/bin/kettled\""), "{findings}");

    // A plain chmod on the PC counts as much as a script's.
    shell(scratch.path(), install);
    let check = "chmod a-x out/phone/vendor/bin/kettled\n! edify init-rc check --root out/phone --fs-config config.fs";
    assert!(shell(scratch.path(), check).contains("error[not-executable]"));
}
