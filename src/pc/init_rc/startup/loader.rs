//! Reads scripts from a device folder and follows their imports, depth first as init does.

use std::collections::HashSet;
use std::rc::Rc;

use crate::base::text::printable;
use crate::install::device::FileKind;
use crate::pc::fs_config::folder::{Folder, describe, is_missing, join};
use crate::pc::init_rc::lex::script::Script;
use crate::pc::init_rc::lex::tokenizer::Span;
use crate::pc::init_rc::parse::context::Context;
use crate::pc::init_rc::parse::parser::Parser;
use crate::pc::init_rc::problem::Problem;
use crate::pc::init_rc::report::Report;

// Imports that repeat can multiply, so both limits count every visit.
const MOST_VISITS: usize = 100_000;
const MOST_BYTES: usize = 32 << 20;
/// The mode bits for which init refuses a script.
const WRITABLE_BY_OTHERS: u32 = 0o022;

pub(crate) struct Loader<'a> {
    folder: &'a Folder,
    pub context: Context,
    pub report: Report,
    /// The scripts that were read, in order.
    pub loaded: Vec<Rc<Script>>,
    /// What was passed over, and is no fault.
    pub notes: Vec<String>,
    /// The scripts whose imports are being followed, by their paths without links.
    importing: HashSet<Vec<u8>>,
    visits: usize,
    bytes: usize,
}

/// The `import` line that asks for a path, if one does.
type Cause = Option<(Rc<Script>, Span)>;

enum Step {
    Visit {
        path: Vec<u8>,
        cause: Cause,
    },
    /// Reads a member of a folder, unless it is no regular file.
    Member {
        path: Vec<u8>,
        cause: Cause,
    },
    /// All of this script's imports are done.
    Leave(Vec<u8>),
}

impl<'a> Loader<'a> {
    pub fn new(folder: &'a Folder, context: Context) -> Self {
        let (report, importing) = (Report::default(), HashSet::new());
        Self { folder, context, report, loaded: Vec::new(), notes: Vec::new(), importing, visits: 0, bytes: 0 }
    }

    /// Loads a script or a folder of scripts, and all that they import.
    pub fn load(&mut self, parser: &mut Parser<Context>, path: &[u8]) {
        let mut steps = vec![Step::Visit { path: path.into(), cause: None }];
        while let Some(step) = steps.pop().filter(|_| !self.is_exhausted()) {
            let (path, cause, is_member) = match step {
                Step::Visit { path, cause } => (path, cause, false),
                Step::Member { path, cause } => (path, cause, true),
                Step::Leave(path) => {
                    self.importing.remove(&path);
                    continue;
                }
            };
            match self.visit(parser, &path, &cause, is_member) {
                Ok(next) => steps.extend(next.into_iter().rev()),
                Err(problem) => self.blame(&cause, problem),
            }
            if self.is_exhausted() {
                let limit = format!("{MOST_VISITS} files or {} MiB", MOST_BYTES >> 20);
                self.blame(&cause, Problem::TooMuch { path, limit });
            }
        }
    }

    fn is_exhausted(&self) -> bool {
        self.visits > MOST_VISITS || self.bytes > MOST_BYTES
    }

    fn blame(&mut self, cause: &Cause, problem: Problem) {
        match (cause, problem) {
            (Some((script, span)), problem) => self.report.add(script, problem.at(span.clone())),
            (None, Problem::MissingImport(path)) => self.notes.push(format!("{} is missing", printable(&path))),
            (None, problem) => self.report.add_general(problem),
        }
    }

    /// Returns the steps that follow from this one.
    fn visit(
        &mut self,
        parser: &mut Parser<Context>,
        path: &[u8],
        cause: &Cause,
        is_member: bool,
    ) -> Result<Vec<Step>, Problem> {
        self.visits += 1;
        let failed =
            |error| if is_missing(&error) { Problem::MissingImport(path.into()) } else { unreadable(path, error) };
        let entry = self.folder.entry(path).map_err(failed)?;
        match entry.kind {
            FileKind::File if entry.permissions.mode & WRITABLE_BY_OTHERS != 0 => {
                Err(Problem::Insecure { path: path.into(), mode: entry.permissions.mode })
            }
            FileKind::File => self.read(parser, path, self.folder.resolve(path).map_err(failed)?),
            // Every device has this one, for the scripts that are imported by name.
            FileKind::Folder if is_member && path.ends_with(b"/hw") => Ok(Vec::new()),
            kind if is_member => {
                self.notes.push(format!("{} is skipped: it is {}", printable(path), describe(kind)));
                Ok(Vec::new())
            }
            _ if self.folder.target(path).map_err(failed)?.kind == FileKind::Folder => {
                let names = self.folder.list(path).map_err(failed)?;
                Ok(names.iter().map(|name| Step::Member { path: join(path, name), cause: cause.clone() }).collect())
            }
            kind => {
                Err(unreadable(path, format_args!("init reads only regular files, and this is {}", describe(kind))))
            }
        }
    }

    fn read(&mut self, parser: &mut Parser<Context>, path: &[u8], resolved: Vec<u8>) -> Result<Vec<Step>, Problem> {
        if self.importing.contains(&resolved) {
            return Err(Problem::ImportCycle(path.into()));
        }
        let file = self.folder.read(path).map_err(|error| unreadable(path, error))?;
        self.bytes += file.len();
        let (script, fault) = Script::new(path.into(), &file).map_err(|error| unreadable(path, error))?;
        let script = Rc::new(script);
        self.context.script = script.clone();
        self.loaded.push(script.clone());
        fault.into_iter().for_each(|fault| self.report.add(&script, fault));
        parser.parse(&mut self.context, &script.text, |fault| self.report.add(&script, fault));

        self.importing.insert(resolved.clone());
        let imports = self.context.imports.drain(..);
        let visits =
            imports.map(|import| Step::Visit { path: import.path, cause: Some((script.clone(), import.span)) });
        Ok(visits.chain([Step::Leave(resolved)]).collect())
    }
}

fn unreadable(path: &[u8], reason: impl std::fmt::Display) -> Problem {
    Problem::Unreadable { path: path.into(), reason: reason.to_string() }
}
