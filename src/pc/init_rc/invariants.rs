//! What must hold for any bytes that are read as a boot script. Fuzzers and a seeded test call it.

use std::rc::Rc;

use super::Release;
use super::device::users::Users;
use super::lex::script::Script;
use super::lex::tokenizer::{Line, Tokenizer, spell};
use super::parse::context::Context;
use super::parse::ueventd;
use super::report::Report;
use super::startup::boot::{Boot, Order, init_parser};
use super::view::{dump, tokens};
use crate::pc::fs_config::Accounts;

/// Panics if an invariant is broken. Returns the number of services and actions that were read.
pub(crate) fn assert_for(file: &[u8]) -> usize {
    assert_words_survive_spelling(file);
    if let Ok(findings) = tokens::findings(b"/init.rc", file) {
        findings.iter().for_each(|finding| assert!(finding.to_text(false).contains(finding.code)));
    }
    let Some(boot) = parse(file) else { return 0 };
    let findings = boot.findings();
    assert_eq!(findings.is_empty(), boot.report.errors + boot.report.warnings == 0);
    findings.iter().take(20).for_each(|finding| assert!(finding.to_text(false).contains(finding.code)));
    assert_eq!(
        dump::to_json(&boot, &findings)["services"].as_array().map(Vec::len),
        Some(boot.context.service_by_name.len())
    );

    // No text of the script may become a section of the dump.
    let sections = |boot: &Boot| (boot.context.services().count(), boot.context.actions.len());
    let again = parse(dump::to_text(&boot).as_bytes()).expect("a dump is UTF-8");
    assert!(sections(&again).0 <= sections(&boot).0 && sections(&again).1 <= sections(&boot).1);
    sections(&boot).0 + sections(&boot).1
}

fn assert_words_survive_spelling(file: &[u8]) {
    let words = |line: Line| line.words().map(|word| word.text.clone()).collect::<Vec<_>>();
    let lines: Vec<_> = Tokenizer::new(file).map(words).collect();
    let spelled: Vec<_> =
        lines.iter().map(|line| line.iter().map(|it| spell(it)).collect::<Vec<_>>().join(&b' ')).collect();
    assert_eq!(Tokenizer::new(&spelled.join(&b'\n')).map(words).collect::<Vec<_>>(), lines);

    for line in Tokenizer::new(file).take(50) {
        let line_feeds = memchr::memchr_iter(b'\n', &file[..line.span().start]).count();
        assert_eq!(line.number, line_feeds + 1);
    }
}

/// Reads the file both as init and as ueventd.
fn parse(file: &[u8]) -> Option<Boot> {
    let script = Rc::new(Script::new(b"/init.rc".into(), file).ok()?.0);
    let release = if file.len().is_multiple_of(2) { Release::NINE } else { Release::FIFTEEN };
    let properties = Box::new(|name: &[u8]| (name == b"a").then(|| b"b".to_vec()));
    let mut context = Context::new(release..=release, properties, Users::new(Accounts::platform()));
    context.script = script.clone();
    let mut report = Report::default();
    for mut parser in [init_parser(), ueventd::parser()] {
        parser.parse(&mut context, &script.text, |fault| report.add(&script, fault));
    }
    Some(Boot { order: Order::Current, context, scripts: vec![script], ueventd_scripts: vec![], notes: vec![], report })
}
