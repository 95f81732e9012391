//! Block updates under a limit on memory: refused before a write, or else carried through.

use crate::support::{Package, Ran, Scratch, brotli, update_of};

const BLOCKS_A_MIB: u64 = 256;

fn run_within(scratch: &Scratch, limit: &str, mib: u64) -> Ran {
    let line = format!("ulimit {limit} {} && exec \"$0\" run update.zip --root device", mib << 10);
    scratch.finish(std::process::Command::new("sh").args(["-c", &line, env!("CARGO_BIN_EXE_edify")]))
}

/// The MiB that a refusal says are needed, and those that it says are free.
fn figures(refusal: &Ran) -> [u64; 2] {
    ["needs about ", "of memory, and "].map(|before| {
        let (_, rest) = refusal.stderr.split_once(before).unwrap();
        rest.split(' ').next().unwrap().parse().unwrap()
    })
}

/// Each partition has `old` MiB of zeros. After `commands`, it gets 10 MiB of ones behind them, from Brotli.
fn updates_of(partitions: &[&str], old: u64, commands: &str, patches: &[u8]) -> Scratch {
    let script = String::from_iter(partitions.iter().map(|name| update_of(name, &format!("/dev/{name}"))));
    let (scratch, mut package, new) = (Scratch::new(), Package::new(script), brotli(&vec![1; 10 << 20]));
    let list = format!("2\n0\n0\n0\n{commands}new 2,{},{}\n", old * BLOCKS_A_MIB, (old + 10) * BLOCKS_A_MIB);
    for name in partitions {
        package = package
            .with(&format!("{name}.transfer.list"), &list)
            .with(&format!("{name}.new.dat.br"), &new)
            .with(&format!("{name}.patch.dat"), patches)
            .deflating(&format!("{name}.patch.dat"));
        scratch.write(&format!("device/dev/{name}"), vec![0; (old << 20) as usize]);
    }
    scratch.zip("update.zip", &package);
    scratch
}

/// Frees what each refusal asks for, and a MiB for rounding. Gives the refusals, once the package is installed.
fn follow_advice(scratch: &Scratch, mut mib: u64) -> Vec<Ran> {
    let (before, mut refusals) = (scratch.read("device/dev/system"), Vec::new());
    loop {
        let ran = run_within(scratch, "-d", mib);
        if ran.code == Some(0) {
            return refusals;
        }
        let ran = ran.exits(7).says("the update needs");
        assert!(scratch.read("device/dev/system") == before, "{ran:?}");
        let [needed, free] = figures(&ran);
        mib += needed - free + 1;
        refusals.push(ran);
    }
}

#[test]
fn a_rom_is_refused_before_its_first_partition_or_not_at_all() {
    let scratch = updates_of(&["system", "vendor", "product"], 0, "", b"");
    assert_eq!(follow_advice(&scratch, 20).len(), 1);
    scratch.assert_holds("device/dev/product", &vec![1; 10 << 20]);
}

#[test]
fn the_decoder_and_held_patches_count_once() {
    let scratch = updates_of(&["system"], 32, "move 2,4096,8192 4096 2,0,4096\n", &vec![0; 8 << 20]);
    let refusals = follow_advice(&scratch, 30);
    let [[to_start, free], [with_move, _]] = Vec::from_iter(refusals.iter().map(figures))[..] else {
        panic!("{refusals:?}");
    };
    assert!(free <= 30 - 8 && to_start > 27, "{refusals:?}");
    assert!((16..=17).contains(&(with_move - to_start)), "{refusals:?}");
    assert!(figures(&refusals[1])[1] >= to_start, "the decoder's bytes are missing from the free ones: {refusals:?}");
}

#[test]
fn a_list_or_a_command_that_memory_cannot_hold_is_refused_before_a_write() {
    let large_move = "move 2,100000,200000 100000 2,0,100000\n";
    // 284 MiB are within the limit of 293, but leave no room for the threads.
    let close_move = "move 2,100000,172704 72704 2,0,72704\n";
    for (limit, commands, subject) in [
        ("-v", "zero 2,0,1\n".repeat(500_000), "the list needs"),
        ("-v", large_move.into(), "with this command, the update needs"),
        ("-d", close_move.into(), "with this command, the update needs"),
    ] {
        let scratch = Scratch::new();
        let package = Package::new(update_of("system", "/dev/system")).with_blocks("system", "", b"", b"");
        let list = format!("2\n0\n0\n0\nzero 2,200000,200001\n{commands}");
        scratch.zip("update.zip", &package.without("system.transfer.list").with("system.transfer.list", list));
        scratch.write("device/dev/system", "old");
        let partition = std::fs::File::options().write(true).open(scratch.path("device/dev/system")).unwrap();
        partition.set_len(100_000 * 4096).unwrap();
        run_within(&scratch, limit, 293).exits(7).says(subject);
        assert_eq!(partition.metadata().unwrap().len(), 100_000 * 4096);
    }
}
