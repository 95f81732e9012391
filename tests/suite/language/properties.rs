//! Seeded, quick runs of the properties that the fuzzers check at length.

use edify::internals::language;

fn random_inputs(seed: u64, count: usize, longest: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(move |_| (0..random.usize(..longest)).map(|_| random.u8(..)).collect())
}

#[test]
fn the_vm_agrees_with_a_tree_walk() {
    for choices in random_inputs(1, 20_000, 120) {
        language::vm_agrees_with_tree_walk(&language::script_from(&choices));
    }
}

#[test]
fn damaged_bytecode_is_refused_or_runs_to_an_end() {
    random_inputs(2, 10_000, 120).for_each(|choices| language::damaged_bytecode_is_safe(&choices));
}

#[test]
fn a_damaged_script_compiles_or_is_explained() {
    let mut random = fastrand::Rng::with_seed(3);
    for choices in random_inputs(3, 5000, 40) {
        let mut script = language::script_from(&choices).into_bytes();
        let at = random.usize(..script.len());
        match random.u8(..3) {
            0 => script.truncate(at),
            1 => drop(script.remove(at)),
            _ => script.insert(at, random.choice(*b"\"\\(),;!-=# \n\r\xe2\0").unwrap()),
        }
        language::compiles_or_explains(&script);
    }
}
