//! The fuzzers' invariants for `config.fs` and `init.rc`, on seeded random files.

use edify::internals::boot_files;
use fastrand::Rng;

const ROUNDS: usize = 600;

/// Joins random pieces, and now and then damages the result.
fn random_file(rng: &mut Rng, piece: fn(&mut Rng) -> String) -> Vec<u8> {
    let mut file = (0..rng.usize(1..8)).map(|_| piece(rng)).collect::<String>().into_bytes();
    for _ in 0..rng.usize(0..6).saturating_sub(2) {
        let byte = if rng.bool() { rng.u8(..) } else { *rng.choice(b"\0\r\n\"\\#%[]:$ ").unwrap() };
        file.insert(rng.usize(..=file.len()), byte);
    }
    file
}

fn one_of<'a>(rng: &mut Rng, choices: &'a str) -> &'a str {
    rng.choice(choices.split('|').collect::<Vec<_>>()).unwrap()
}

fn config_piece(rng: &mut Rng) -> String {
    match rng.u8(..8) {
        0 => "\x0c".into(),
        1 => format!("[AID_VENDOR_{}]\nvalue: {:#x}\n", rng.uppercase(), rng.u32(2890..3000)),
        _ => format!(
            "[{}{}{}]\nmode = {}\nuser: {}\ngroup: %(user)s\ncaps: {}\n",
            one_of(rng, "vendor/|system/|a/|é/"),
            one_of(rng, "a|b|ab|?|[a-c]|*/x"),
            one_of(rng, "|/|*"),
            one_of(rng, "644|04755"),
            one_of(rng, "root|AID_RADIO"),
            one_of(rng, "0|kill\n  0x30|0455 BPF"),
        ),
    }
}

fn script_piece(rng: &mut Rng) -> String {
    let sections = "on boot\n start a|on property:a=* && fs\n chown root ${a} /x|service s /s|service t /t\n override";
    let lines = "import /${a}.rc|user radio|onrestart exec - root -- /x|write \"a b\" \\\n c\\n|/dev/x 660 root root";
    let choices = if rng.bool() { sections } else { lines };
    format!("{}\n", one_of(rng, choices))
}

#[test]
fn any_config_gives_sound_tables_or_findings() {
    let mut rng = Rng::with_seed(1);
    let accepted = (0..ROUNDS).filter(|_| boot_files::fs_config(&random_file(&mut rng, config_piece)) > 0).count();
    assert!((ROUNDS / 5..ROUNDS * 4 / 5).contains(&accepted), "{accepted} files were accepted");
}

#[test]
fn any_script_is_read_to_its_end() {
    let mut rng = Rng::with_seed(2);
    let with_sections = (0..ROUNDS).filter(|_| boot_files::init_rc(&random_file(&mut rng, script_piece)) > 0).count();
    assert!(with_sections > ROUNDS / 2, "{with_sections} files had sections");
}
