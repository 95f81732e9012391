//! `import` sections.

use super::context::Context;
use super::counts::check_count;
use super::parser::{Parsed, SectionParser};
use super::sections::Import;
use crate::pc::init_rc::lex::expansion::expand;
use crate::pc::init_rc::lex::tokenizer::Line;
use crate::pc::init_rc::problem::Problem;

/// Holds a file's imports back until the file has ended, which is when init follows them.
#[derive(Default)]
pub(crate) struct ImportParser {
    pending: Vec<Import>,
}

impl SectionParser<Context> for ImportParser {
    fn start_section(&mut self, context: &mut Context, line: Line) -> Parsed {
        check_count(&line.keyword, &line.arguments, 1..=1)?;
        let span = line.arguments[0].span.clone();
        let path = expand(&line.arguments[0].text, context.release(), &*context.properties)
            .map_err(|error| Problem::Expansion(error).at(span.clone()))?;
        self.pending.push(Import { path, span });
        Ok(())
    }

    fn read_line(&mut self, _: &mut Context, line: Line) -> Parsed {
        Err(Problem::LineUnderImport.at(line.span()).into())
    }

    fn end_file(&mut self, context: &mut Context) {
        context.imports.append(&mut self.pending);
    }
}
