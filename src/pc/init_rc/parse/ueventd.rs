//! `ueventd.rc`: the owners and modes of device nodes and sysfs attributes.

use std::ops::RangeInclusive;

use super::arguments;
use super::arguments::Shape::{Anything, Mode, OneOf, Other};
use super::arguments::{GROUP, Shape, USER};
use super::context::Context;
use super::counts::check_count;
use super::imports::ImportParser;
use super::parser::{Parsed, Parser, SectionParser, unless};
use super::sections::Entry;
use crate::pc::fs_config::Release;
use crate::pc::init_rc::device::keywords::ANY;
use crate::pc::init_rc::lex::tokenizer::Line;
use crate::pc::init_rc::problem::Problem;

const SWITCH: &[Shape] = &[OneOf(&["enabled", "disabled"])];
const MATCH_FLAG: Shape = OneOf(&["no_fnm_pathname"]);

pub(crate) fn parser(release: Release) -> Parser<Context> {
    let parser = Parser::new();
    if release >= Release::TWELVE { parser.with_section("import", ImportParser::default()) } else { parser }
        .with_section("subsystem", SubsystemParser)
        .with_section("driver", SubsystemParser)
        .with_line("/dev/", |context, line| add(context, line, 3..=4, &[Mode, USER, GROUP, MATCH_FLAG]))
        .with_line("/sys/", |context, line| add(context, line, 4..=5, &[Anything, Mode, USER, GROUP, MATCH_FLAG]))
        // Releases before 8.0 could name a flash partition here.
        .with_line("mtd@", |context, line| add(context, line, 3..=3, &[Mode, USER, GROUP]))
        .with_line("firmware_directories", |context, line| add(context, line, 1..=ANY, &[]))
        .with_line("external_firmware_handler", |context, line| {
            let group = if line.arguments.len() == 4 { GROUP } else { Anything };
            add(context, line, 3..=4, &[Anything, USER, group, Anything])
        })
        .with_line("modalias_handling", |context, line| add(context, line, 1..=1, SWITCH))
        .with_line("uevent_socket_rcvbuf_size", |context, line| {
            add(context, line, 1..=1, &[Other("a size, such as 16M", arguments::is_byte_count)])
        })
        .with_line("parallel_restorecon_dir", |context, line| add(context, line, 1..=1, &[]))
        .with_line("parallel_restorecon", |context, line| add(context, line, 1..=1, SWITCH))
}

fn add(context: &mut Context, line: Line, counts: RangeInclusive<usize>, shapes: &[Shape]) -> Parsed {
    check_count(&line.keyword, &line.arguments, counts)?;
    let faults = arguments::check(context, shapes, &line.arguments);
    context.ueventd.entries.push(Entry { header: context.header(line), lines: Vec::new() });
    unless(faults)
}

/// Reads `subsystem` and `driver` sections. The open one is the last entry.
struct SubsystemParser;

impl SectionParser<Context> for SubsystemParser {
    fn start_section(&mut self, context: &mut Context, line: Line) -> Parsed {
        if let [name] = &line.arguments[..]
            && !context.ueventd.sections.insert([line.keyword.text.clone(), name.text.clone()])
        {
            return Err(Problem::DuplicateSubsystem(name.text.clone()).at(name.span.clone()).into());
        }
        add(context, line, 1..=1, &[])
    }

    fn read_line(&mut self, context: &mut Context, line: Line) -> Parsed {
        let shape = match &*line.keyword.text {
            b"devname" => OneOf(&["uevent_devname", "uevent_devpath", "sys_name"]),
            b"dirname" => Other("an absolute path", |text| text.starts_with('/')),
            other => return Err(Problem::UnknownSubsystemKeyword(other.into()).at(line.keyword.span).into()),
        };
        check_count(&line.keyword, &line.arguments, 1..=1)?;
        unless(arguments::check(context, &[shape], &line.arguments))?;
        if let Some(section) = context.ueventd.entries.last_mut() {
            section.lines.push(line);
        }
        Ok(())
    }
}
