//! `on` sections: triggers, and the commands that they run.

use super::arguments;
use super::context::Context;
use super::parser::{Parsed, SectionParser, unless};
use super::sections::{Action, Triggers};
use crate::pc::init_rc::device::keywords::Kind;
use crate::pc::init_rc::device::release::Release;
use crate::pc::init_rc::lex::expansion::split_once;
use crate::pc::init_rc::lex::tokenizer::{Line, Word};
use crate::pc::init_rc::problem::{Fault, Problem, TriggerError};

impl Triggers {
    fn parse(line: &Line, release: Release) -> Result<Self, Fault> {
        if line.arguments.is_empty() {
            return Err(Problem::BadTrigger(TriggerError::Missing).at(line.span()));
        }
        let mut triggers = Self::default();
        for (index, Word { text, span }) in line.arguments.iter().enumerate() {
            let added = match index % 2 {
                0 => triggers.add(text, release),
                _ if text == b"&&" => Ok(()),
                _ => Err(TriggerError::NotJoined(text.clone())),
            };
            added.map_err(|error| Problem::BadTrigger(error).at(span.clone()))?;
        }
        Ok(triggers)
    }

    fn add(&mut self, trigger: &[u8], release: Release) -> Result<(), TriggerError> {
        if let Some(condition) = trigger.strip_prefix(b"property:") {
            let split = split_once(condition, b"=").filter(|(name, _)| !name.is_empty());
            let (name, value) = split.ok_or(TriggerError::NoValue)?;
            let earlier = self.conditions.insert(name.into(), value.into());
            return earlier.map_or(Ok(()), |_| Err(TriggerError::RepeatedProperty(name.into())));
        }
        if !is_event(trigger, release) {
            return Err(TriggerError::BadEvent(trigger.into()));
        }
        self.event.replace(trigger.into()).map_or(Ok(()), |first| Err(TriggerError::SecondEvent(first)))
    }
}

/// Before Android 11 init took any word, and real events had dots and paths in them. A word that looks like a
/// misspelt condition or `&&` is still refused, because nothing would ever trigger it.
fn is_event(word: &[u8], release: Release) -> bool {
    let also_allowed: &[u8] = if release < Release::ELEVEN { b"_-./" } else { b"_-" };
    !word.is_empty() && word.iter().all(|byte| byte.is_ascii_alphanumeric() || also_allowed.contains(byte))
}

#[derive(Default)]
pub(crate) struct ActionParser {
    open: Option<Action>,
}

impl SectionParser<Context> for ActionParser {
    fn start_section(&mut self, context: &mut Context, line: Line) -> Parsed {
        let triggers = Triggers::parse(&line, context.release())?;
        self.open = Some(Action { header: context.header(line), triggers, commands: Vec::new() });
        Ok(())
    }

    fn read_line(&mut self, context: &mut Context, line: Line) -> Parsed {
        let name = Kind::Command.check(&line.keyword, &line.arguments, &context.releases)?;
        let faults = arguments::of_command(context, name, &line.arguments);
        if let Some(action) = &mut self.open {
            action.commands.push(line);
        }
        unless(faults)
    }

    fn end_section(&mut self, context: &mut Context) -> Parsed {
        let Some(action) = self.open.take() else { return Ok(()) };
        // init accepts a last `&&`, so the action stays.
        let triggers = &action.header.line.arguments;
        let dangling = triggers.last().filter(|_| triggers.len() % 2 == 0).map(|word| word.span.clone());
        if !action.commands.is_empty() {
            context.actions.push(action);
        }
        unless(dangling.map(|span| Problem::DanglingAnd.at(span)))
    }
}
