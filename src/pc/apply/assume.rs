//! Works out a phone that a script accepts, from the conditions under which it would abort.
//!
//! A condition that only chooses between two ways is left alone, but for the device's name and build.

use std::collections::BTreeMap;

use super::metadata::Metadata;
use crate::base::{limits, number};
use crate::language::catalog;
use crate::language::syntax::ast::{Chain, Expr, Kind};
use crate::pc::check::tree::{Call, constant};

/// The phone has these whatever else it lacks, so the first value that a script compares one with is taken.
const IDENTITY: [&[u8]; 5] =
    [b"ro.product.device", b"ro.build.product", b"ro.build.fingerprint", b"ro.build.thumbprint", b"ro.build.date.utc"];
/// Levels of a condition that are looked into. It keeps the work linear.
const DEPTH: u8 = 8;

/// Something that a script asks the phone.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Property(Vec<u8>),
    /// A property in a file that may be out of reach, such as one inside an image.
    InFile {
        file: Vec<u8>,
        name: Vec<u8>,
    },
    /// The result of a vendor's function. It is only ever suggested.
    Function(Vec<u8>),
}

#[derive(Debug, Clone)]
pub(crate) struct Assumption {
    pub value: Vec<u8>,
    pub is_from_metadata: bool,
}

pub(super) type Assumptions = BTreeMap<Subject, Assumption>;
/// What the user has said, which no assumption overrules.
pub(super) type Given<'a> = &'a dyn Fn(&Subject) -> Option<Vec<u8>>;

impl Subject {
    pub(super) fn of(call: &Call<'_>) -> Option<Self> {
        Some(match call.name {
            b"getprop" => Self::Property(call.constant(0)?.into()),
            b"file_getprop" => Self::InFile { file: call.constant(0)?.into(), name: call.constant(1)?.into() },
            name => catalog::find(name).is_none().then(|| Self::Function(name.into()))?,
        })
    }

    pub fn name(&self) -> &[u8] {
        let (Self::Property(name) | Self::InFile { name, .. } | Self::Function(name)) = self;
        name
    }
}

/// Without a script's source, as in a package that has only bytecode, the metadata is all there is.
pub(super) fn assume<'t>(
    script: Option<(&'t Expr<'t>, &[Call<'t>])>,
    metadata: &Metadata,
    given: Given,
) -> Assumptions {
    let asked: Vec<_> = match script {
        Some((_, calls)) => calls.iter().filter_map(Subject::of).collect(),
        None => metadata.properties().map(|(name, _)| Subject::Property(name.into())).collect(),
    };
    let mut solver = Solver { given, assumed: Assumptions::new() };
    let stated: BTreeMap<_, _> = metadata.properties().collect();
    for subject in asked.into_iter().filter(|subject| given(subject).is_none()) {
        if let Some(&value) = stated.get(subject.name()) {
            solver.assumed.insert(subject, Assumption { value: value.into(), is_from_metadata: true });
        }
    }
    script.into_iter().for_each(|(tree, _)| solver.follow(tree));
    solver.assumed
}

/// A comparison of a subject with a constant.
struct Test {
    subject: Subject,
    relation: Relation,
    constant: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Relation {
    Equal,
    Unequal,
    Contains,
    Below,
    Above,
}

impl Test {
    fn of<'t>(node: &'t Expr<'t>) -> Option<Self> {
        let between = |left: &'t Expr<'t>, relation, right: &'t Expr<'t>| {
            Some(Self { subject: Subject::of(&Call::of(left)?)?, relation, constant: constant(right)?.into() })
        };
        let either_way =
            |left, right, (forward, backward)| between(left, forward, right).or(between(right, backward, left));
        if let Kind::Compare { equal, left, right } = node.kind {
            let relation = if equal { Relation::Equal } else { Relation::Unequal };
            return either_way(left, right, (relation, relation));
        }
        let call = Call::of(node)?;
        match (call.name, call.arguments) {
            (b"is_substring", [needle, haystack]) => between(haystack, Relation::Contains, needle),
            (b"less_than_int", [left, right]) => either_way(left, right, (Relation::Below, Relation::Above)),
            (b"greater_than_int", [left, right]) => either_way(left, right, (Relation::Above, Relation::Below)),
            _ => Some(Self { subject: Subject::of(&call)?, relation: Relation::Unequal, constant: Vec::new() }),
        }
    }

    /// `None` if the comparison would abort.
    fn holds_for(&self, value: &[u8]) -> Option<bool> {
        Some(match self.relation {
            Relation::Equal => value == self.constant,
            Relation::Unequal => value != self.constant,
            Relation::Contains => memchr::memmem::find(value, &self.constant).is_some(),
            Relation::Below => number::integer(value)? < number::integer(&self.constant)?,
            Relation::Above => number::integer(value)? > number::integer(&self.constant)?,
        })
    }

    fn value_that_gives(&self, wanted: bool) -> Option<Vec<u8>> {
        let next_to = |step| Some(number::integer(&self.constant)?.checked_add(step)?.to_string().into_bytes());
        let neighbours = [-1, 1].map(next_to).map(|value| value.filter(|_| self.is_numeric()));
        let mut values =
            [self.constant.clone(), b"t".into(), Vec::new()].into_iter().chain(neighbours.into_iter().flatten());
        values.find(|value| self.holds_for(value) == Some(wanted))
    }

    fn is_numeric(&self) -> bool {
        matches!(self.relation, Relation::Below | Relation::Above)
    }
}

struct Solver<'a> {
    given: Given<'a>,
    assumed: Assumptions,
}

impl Solver<'_> {
    /// Goes the way that a run would, as far as that is known.
    fn follow<'t>(&mut self, node: &'t Expr<'t>) {
        limits::with_stack(|| {
            let (operands, name) = (node.operands(), Call::of(node).map(|call| call.name));
            match (node.kind, name, &operands[..]) {
                (Kind::If { .. }, _, [condition, branches @ ..]) | (_, Some(b"ifelse"), [condition, branches @ ..]) => {
                    self.conditional(condition, branches);
                }
                (Kind::Chain { operator: operator @ (Chain::Or | Chain::And), .. }, ..) => {
                    let ends_at = operator == Chain::Or;
                    if let Some(abort) = operands.iter().position(|operand| aborts(operand)) {
                        self.require_any(&operands[..abort], ends_at, DEPTH);
                    }
                    for operand in operands {
                        self.follow(operand);
                        if self.truth(operand, DEPTH) == Some(ends_at) {
                            break;
                        }
                    }
                }
                (_, Some(b"assert"), conditions) => conditions.iter().for_each(|condition| {
                    self.require(condition, true, DEPTH);
                    self.follow(condition);
                }),
                _ => {
                    Test::of(node).into_iter().for_each(|test| self.take_identity(test));
                    operands.iter().for_each(|operand| self.follow(operand));
                }
            }
        });
    }

    fn conditional<'t>(&mut self, condition: &'t Expr<'t>, branches: &[&'t Expr<'t>]) {
        let aborts_if = |index: usize| branches.get(index).is_some_and(|branch| aborts(branch));
        if aborts_if(0) != aborts_if(1) {
            self.require(condition, aborts_if(1), DEPTH);
        }
        self.follow(condition);
        let truth = self.truth(condition, DEPTH);
        for (branch, taken_if) in branches.iter().zip([true, false]) {
            if truth.is_none_or(|truth| truth == taken_if) {
                self.follow(branch);
            }
        }
    }

    fn take_identity(&mut self, Test { subject, constant, .. }: Test) {
        let is_identity = matches!(&subject, Subject::Property(name) if IDENTITY.contains(&&name[..]));
        if is_identity && !constant.is_empty() && (self.given)(&subject).is_none() {
            self.assumed.entry(subject).or_insert(Assumption { value: constant, is_from_metadata: false });
        }
    }

    fn truth<'t>(&self, node: &'t Expr<'t>, depth: u8) -> Option<bool> {
        let depth = depth.checked_sub(1)?;
        match node.kind {
            Kind::Literal(text) => Some(!text.is_empty()),
            Kind::Not(operand) => self.truth(operand, depth).map(|truth| !truth),
            Kind::Chain { operator: operator @ (Chain::Or | Chain::And), .. } => {
                let ends_at = operator == Chain::Or;
                let mut truths = node.operands().into_iter().map(|operand| self.truth(operand, depth));
                truths.find(|&truth| truth != Some(!ends_at)).unwrap_or(Some(!ends_at))
            }
            _ => {
                let test = Test::of(node)?;
                let assumed = || self.assumed.get(&test.subject).map(|assumed| assumed.value.clone());
                let unset = matches!(test.subject, Subject::Property(_)).then(Vec::new);
                test.holds_for(&(self.given)(&test.subject).or_else(assumed).or(unset)?)
            }
        }
    }

    /// Makes the node true or false if it can, and gives whether it is.
    fn require<'t>(&mut self, node: &'t Expr<'t>, wanted: bool, depth: u8) -> bool {
        let Some(below) = depth.checked_sub(1) else { return false };
        match node.kind {
            Kind::Not(operand) => self.require(operand, !wanted, below),
            Kind::Chain { operator: Chain::Sequence, last, .. } => self.require(last, wanted, below),
            Kind::Chain { operator: operator @ (Chain::Or | Chain::And), .. } if (operator == Chain::Or) == wanted => {
                self.require_any(&node.operands(), wanted, below)
            }
            Kind::Chain { operator: Chain::Or | Chain::And, .. } => {
                node.operands().iter().fold(true, |all, operand| self.require(operand, wanted, below) & all)
            }
            _ => Test::of(node).is_some_and(|test| self.satisfy(node, test, wanted)),
        }
    }

    fn require_any<'t>(&mut self, nodes: &[&'t Expr<'t>], wanted: bool, depth: u8) -> bool {
        let mut options = nodes.iter().take_while(|node| !aborts(node));
        // An assumption must not stand in for a hash check beside it.
        if options.clone().any(|node| checks_hash(node, depth)) {
            return false;
        }
        let holding = options.clone().find(|node| self.truth(node, depth) == Some(wanted));
        holding.is_some_and(|node| self.require(node, wanted, depth))
            || options.any(|node| self.require(node, wanted, depth))
    }

    fn satisfy<'t>(&mut self, node: &'t Expr<'t>, test: Test, wanted: bool) -> bool {
        let value = match self.truth(node, 1) {
            Some(truth) if truth == wanted => {
                // The value that the script refuses must not be taken for the phone's own later.
                if (self.given)(&test.subject).is_none() {
                    self.assumed
                        .entry(test.subject)
                        .or_insert(Assumption { value: Vec::new(), is_from_metadata: false });
                }
                return true;
            }
            _ if (self.given)(&test.subject).is_some() => None,
            _ => test.value_that_gives(wanted),
        };
        value.map(|value| self.assumed.insert(test.subject, Assumption { value, is_from_metadata: false })).is_some()
    }
}

/// A call of `abort`, or statements with one among them.
fn aborts<'t>(node: &'t Expr<'t>) -> bool {
    let is_abort = |node: &Expr<'_>| Call::of(node).is_some_and(|call| call.name == b"abort");
    match node.kind {
        Kind::Chain { operator: Chain::Sequence, .. } => node.operands().into_iter().any(is_abort),
        _ => is_abort(node),
    }
}

/// What lies too deep to tell counts as one.
fn checks_hash<'t>(node: &'t Expr<'t>, depth: u8) -> bool {
    let Some(depth) = depth.checked_sub(1) else { return true };
    Call::of(node).is_some_and(|call| super::HASH_CHECKS.iter().any(|name| name.as_bytes() == call.name))
        || node.operands().iter().any(|operand| checks_hash(operand, depth))
}
