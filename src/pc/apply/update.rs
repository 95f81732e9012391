//! One package on the workbench: what is assumed for it, its run, and the verdict.

use std::rc::Rc;

use bumpalo::Bump;

use super::assume::{Assumption, Assumptions, Subject};
use super::error::ApplyError;
use super::functions::Bootloader;
use super::metadata::Metadata;
use super::needs::Need;
use super::watch::Watch;
use super::workbench::Workbench;
use super::{assume, functions, needs};
use crate::base::text::printable;
use crate::formats::package::Package;
use crate::formats::provenance::Provenance;
use crate::install::builtins::Session;
use crate::install::run;
use crate::install::run::Request;
use crate::install::screen::{Ending, Report, Screen};
use crate::language::bytecode::Program;
use crate::language::syntax;
use crate::language::syntax::ast::Expr;
use crate::language::vm::Functions;
use crate::pc::check::tree;
use crate::pc::check::tree::Call;

/// A two-step package reboots twice.
const MOST_REBOOTS: usize = 8;

pub(crate) struct Update<'a> {
    package: &'a Package,
    pub provenance: Provenance,
    pub program: Program<'a>,
    metadata: Metadata,
    /// A package that has only bytecode has no tree and no calls.
    tree: Option<&'a Expr<'a>>,
    calls: Vec<Call<'a>>,
}

pub(crate) enum Verdict {
    /// With the properties that the script read, and that nobody had set.
    Done {
        unset_properties: Vec<String>,
    },
    Aborted(Report),
    /// The script went on after these writes had failed: each call's line and function.
    FailedWrites(Vec<(usize, String)>),
    KeepsRebooting,
}

/// Two packages in a row, of which the second does not start from what the first leaves.
pub(crate) struct Chain {
    pub made: String,
    pub needed: String,
}

impl<'a> Update<'a> {
    /// `source` is the decoded script that `program` was compiled from.
    pub fn new(
        package: &'a Package,
        provenance: Provenance,
        program: Program<'a>,
        source: Option<&[u8]>,
        arena: &'a Bump,
    ) -> Result<Self, ApplyError> {
        let tree = source.and_then(|source| syntax::parse(arena.alloc_slice_copy(source), arena).ok());
        let calls = tree.map(tree::calls).unwrap_or_default();
        Ok(Self { package, provenance, program, metadata: Metadata::read(package)?, tree, calls })
    }

    fn assumptions(&self, given: assume::Given<'_>) -> Assumptions {
        assume::assume(self.tree.map(|tree| (tree, &self.calls[..])), &self.metadata, given)
    }

    /// The result that each of these vendor functions must give for the script to go on.
    pub fn stubs_for<'n>(&self, names: impl Iterator<Item = &'n String>) -> Vec<(String, String)> {
        let assumed = self.assumptions(&|_| None);
        let value =
            |name: &String| assumed.get(&Subject::Function(name[..].into())).map(|found| printable(&found.value));
        names.map(|name| (name.clone(), value(name).unwrap_or_else(|| "t".into()))).collect()
    }

    /// Compares the builds that the two packages' metadata name.
    pub fn break_after(&self, earlier: &Self) -> Option<Chain> {
        let (made, needed) = (earlier.metadata.values("post-build"), self.metadata.values("pre-build"));
        // A phone takes an incremental a second time.
        let accepted = [&needed[..], &self.metadata.values("post-build")].concat();
        let fits = made.is_empty() || needed.is_empty() || made.iter().any(|build| accepted.contains(build));
        (!fits).then(|| Chain { made: printable(made[0]), needed: printable(needed[0]) })
    }

    /// Sets the workbench up for this package, and gives what it has assumed about the phone.
    pub fn prepare(&self, workbench: &mut Workbench, stubs: &[(String, String)]) -> Result<Assumptions, ApplyError> {
        let given = |subject: &Subject| match subject {
            Subject::Function(name) => {
                stubs.iter().rfind(|stub| stub.0.as_bytes() == name).map(|stub| stub.1[..].into())
            }
            _ => workbench.given(subject.name()),
        };
        let mut assumed = self.assumptions(&given);
        assumed.retain(|subject, _| !matches!(subject, Subject::InFile { file, .. } if workbench.has_file(file)));
        let mut answers = assumed.clone();
        for subject in
            self.calls.iter().filter_map(Subject::of).filter(|subject| matches!(subject, Subject::InFile { .. }))
        {
            answers.extend(given(&subject).map(|value| (subject, Assumption { value, is_from_metadata: false })));
        }
        workbench.boot(answers, &needs::logical_partitions(&self.calls, self.package))?;
        assumed.retain(|_, assumed| !assumed.value.is_empty());
        Ok(assumed)
    }

    /// Runs the script, and again after each reboot into a new stage.
    pub fn run(
        &self,
        workbench: &mut Workbench,
        add_stubs: &dyn Fn(&mut Functions<'static, Session<'_>>),
        screen: &mut dyn Screen,
    ) -> Result<Verdict, ApplyError> {
        let (bootloader, mut watch) = (Rc::new(Bootloader::default()), Watch::new(screen, workbench, self.package));
        let mut stop = Some(Verdict::KeepsRebooting);
        for _ in 0..=MOST_REBOOTS {
            let stage = bootloader.stage.borrow().clone();
            let request = Request {
                is_traced: true,
                provenance: Some(self.provenance),
                scrutiny: None,
                ..Request::new(&self.program, Some(self.package), &mut watch)
            };
            let adapt = |functions: &mut _| {
                add_stubs(functions);
                functions::adapt(functions, &bootloader);
            };
            let ending = run::run(request, adapt, |_| Ok(&*workbench))?;
            let has_rebooted = bootloader.has_rebooted.take();
            if has_rebooted && *bootloader.stage.borrow() != stage && !bootloader.stage.borrow().is_empty() {
                continue;
            }
            stop = match ending {
                Ending::Aborted(report) if !has_rebooted => Some(Verdict::Aborted(report)),
                _ => None,
            };
            break;
        }
        workbench.take_source_error()?;
        let Watch { failed_writes, unset_properties, .. } = watch;
        let verdict = stop.unwrap_or_else(|| match Vec::from_iter(failed_writes.into_values()) {
            failed if !failed.is_empty() => Verdict::FailedWrites(failed),
            _ => Verdict::Done { unset_properties: unset_properties.iter().map(|name| printable(name)).collect() },
        });
        workbench.is_updated |= matches!(verdict, Verdict::Done { .. });
        Ok(verdict)
    }

    /// After a failure: the old images and trees that the package starts from, and whether each was there.
    pub fn old_contents(&self, workbench: &Workbench) -> Vec<(String, bool)> {
        let mut needs = needs::old_contents(&self.calls, self.package);
        needs.extend(workbench.missed_images().into_iter().map(Need::Image).filter(|need| !workbench.has(need)));
        let describe = |need: &Need| match need {
            Need::Image(name) => (format!("{name}.img"), workbench.has(need)),
            Need::Tree(name) => (format!("{name}/"), workbench.has(need)),
        };
        needs.iter().map(describe).collect()
    }

    /// The build that an incremental starts from, by its metadata or else by its script.
    pub fn old_build(&self) -> Option<String> {
        let stated = ["pre-build", "pre-build-incremental"]
            .map(|key| self.metadata.values(key).first().map(|build| printable(build)));
        let compared = || {
            let assumed =
                assume::assume(self.tree.map(|tree| (tree, &self.calls[..])), &Metadata::default(), &|_| None);
            let is_build = |name: &[u8]| name.ends_with(b".fingerprint") || name.ends_with(b".thumbprint");
            let found =
                assumed.into_iter().find(|(subject, found)| is_build(subject.name()) && !found.value.is_empty());
            found.map(|(_, found)| printable(&found.value))
        };
        let announced = || {
            let mut prints =
                self.calls.iter().filter(|call| call.name == b"ui_print").filter_map(|call| call.constant(0));
            prints.find_map(|text| text.strip_prefix(b"Source: ").map(printable))
        };
        let [fingerprint, number] = stated;
        fingerprint.or_else(compared).or_else(announced).or(number)
    }
}
