//! What a script will call next, read from its verified bytecode.
//!
//! Nothing jumps back, so one pass forward sees every way through the code. Where one side of a branch can only end
//! in an abort, that side is left out: what remains is what happens unless something fails.

use std::collections::BTreeMap;

use crate::language::bytecode::Program;
use crate::language::bytecode::instruction::Instruction;
use crate::language::bytecode::operand::{Register, Slot};
use crate::language::vm::Site;

/// What lies on the way, in the order of the code.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Upcoming<'p> {
    Call(Call<'p>),
    /// The script aborts unless this value is true.
    Requires(Argument<'p>),
    /// Any other test, on which the script may abort or branch.
    Check,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Call<'p> {
    pub site: Site,
    pub function: &'p [u8],
    /// A function that gets thunks has only unknown ones, and the calls inside them are not listed.
    pub arguments: Vec<Argument<'p>>,
    /// Whether every way on that does not abort makes this call.
    pub is_sure: bool,
    /// The script aborts if the call gives a blob.
    pub needs_string: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Argument<'p> {
    Constant(&'p [u8]),
    /// Of the call that the view starts from, or of a later one. `constant` is its only argument, if that is known.
    ResultOf {
        function: &'p [u8],
        constant: Option<&'p [u8]>,
    },
    Unknown,
}

impl<'p> Argument<'p> {
    pub fn constant(self) -> Option<&'p [u8]> {
        if let Self::Constant(bytes) = self { Some(bytes) } else { None }
    }

    /// The `x` of an argument that is `name("x")`.
    pub fn passed_to(self, name: &[u8]) -> Option<&'p [u8]> {
        match self {
            Self::ResultOf { function, constant } if function == name => constant,
            _ => None,
        }
    }
}

/// Making one takes a pass over the program. After that, a view costs only as much as is read of it.
pub(crate) struct Outlook<'p> {
    program: &'p Program<'p>,
    /// For each instruction, whether every way from there ends in an abort.
    is_doomed: Vec<bool>,
}

impl<'p> Outlook<'p> {
    pub fn new(program: &'p Program<'p>) -> Self {
        let mut is_doomed = vec![false; program.code.len()];
        for (index, &instruction) in program.code.iter().enumerate().rev() {
            let mut ways = ways_on(instruction, index as u32).into_iter().flatten();
            is_doomed[index] =
                !matches!(instruction, Instruction::Return { .. }) && ways.all(|way| is_doomed[way as usize]);
        }
        Self { program, is_doomed }
    }

    /// What follows the call at `site`, up to the end of the script, or of the thunk that the call is in.
    pub fn after(&self, site: Site) -> impl Iterator<Item = Upcoming<'p>> {
        let ways = BTreeMap::from([(site.0, site.0)]);
        View { outlook: self, ways, has_ended: false, registers: BTreeMap::new(), writes: Vec::new() }.skip(1)
    }
}

/// The next instruction and the jump's target, each if this one can lead there.
fn ways_on(instruction: Instruction, index: u32) -> [Option<u32>; 2] {
    use Instruction::{Abort, AssertFailed, Jump, MoveAndJump, Return, Thunk};
    let runs_on = !matches!(
        instruction,
        Return { .. } | Abort { .. } | AssertFailed { .. } | Jump { .. } | MoveAndJump { .. } | Thunk { .. }
    );
    [runs_on.then_some(index + 1), instruction.target().map(|target| target.0)]
}

struct View<'a, 'p> {
    outlook: &'a Outlook<'p>,
    /// Each instruction that is yet to be reached, and the first one that a way there passes over.
    ways: BTreeMap<u32, u32>,
    /// Some way has reached a `Return`.
    has_ended: bool,
    /// The values that are the same on every way here.
    registers: BTreeMap<u32, Argument<'p>>,
    /// The instruction and the register of each write, in order.
    writes: Vec<(u32, u32)>,
}

impl<'p> Iterator for View<'_, 'p> {
    type Item = Upcoming<'p>;

    fn next(&mut self) -> Option<Upcoming<'p>> {
        loop {
            let (index, first_skipped) = self.ways.pop_first()?;
            self.forget_writes_from(first_skipped);
            if let Some(upcoming) = self.step(index) {
                return Some(upcoming);
            }
        }
    }
}

impl<'p> View<'_, 'p> {
    fn step(&mut self, index: u32) -> Option<Upcoming<'p>> {
        let Outlook { program, is_doomed } = self.outlook;
        let (instruction, is_sure) = (program.code[index as usize], self.ways.is_empty() && !self.has_ended);
        let is_hopeful = |&way: &u32| is_doomed[index as usize] || !is_doomed[way as usize];
        let [next, target] = ways_on(instruction, index).map(|way| way.filter(is_hopeful));
        for way in next.into_iter().chain(target) {
            self.ways.entry(way).or_insert(index + 1);
        }
        let (to, import, arguments) = match instruction {
            Instruction::CallUnary { to, call } => (to, call.import, vec![self.read(call.argument)]),
            Instruction::Call { to, call } => {
                (to, call.import, program.list(call.slots).iter().map(|&slot| self.read(Slot(slot))).collect())
            }
            Instruction::CallLazy { to, call } => {
                self.forget_writes_from(0);
                (to, call.import, vec![Argument::Unknown; program.list(call.thunks).len()])
            }
            Instruction::Move { to, from } | Instruction::MoveAndJump { to, from, .. } => {
                self.write(index, to, self.read(from));
                return None;
            }
            Instruction::Concat { to, .. } => {
                self.write(index, to, Argument::Unknown);
                return None;
            }
            Instruction::Return { .. } => {
                self.has_ended = true;
                return None;
            }
            Instruction::Jump { .. } | Instruction::Thunk { .. } => return None,
            Instruction::Assert { value, .. } => return Some(Upcoming::Requires(self.read(value))),
            Instruction::JumpIfTrue { value, .. } if next.is_none() => {
                return Some(Upcoming::Requires(self.read(value)));
            }
            Instruction::JumpIfFalse { value, .. } if target.is_none() => {
                return Some(Upcoming::Requires(self.read(value)));
            }
            _ => return Some(Upcoming::Check),
        };
        let import = &program.imports[import as usize];
        let (function, needs_string) = (import.name, import.needs_string);
        let constant = if let [only] = arguments[..] { only.constant() } else { None };
        self.write(index, to, Argument::ResultOf { function, constant });
        Some(Upcoming::Call(Call { site: Site(index), function, arguments, is_sure, needs_string }))
    }

    fn read(&self, slot: Slot) -> Argument<'p> {
        let program = self.outlook.program;
        match slot.0.checked_sub(program.registers) {
            Some(constant) => Argument::Constant(program.constants[constant as usize]),
            None => self.registers.get(&slot.0).copied().unwrap_or(Argument::Unknown),
        }
    }

    fn write(&mut self, index: u32, to: Register, value: Argument<'p>) {
        self.registers.insert(to.0, value);
        self.writes.push((index, to.0));
    }

    fn forget_writes_from(&mut self, first: u32) {
        while let Some((_, register)) = self.writes.pop_if(|&mut (index, _)| index >= first) {
            self.registers.remove(&register);
        }
    }
}

#[cfg(feature = "compiler")]
#[cfg(test)]
mod tests {
    use super::*;

    /// What follows the first call of `unmount`. A call that is not sure has a `?`.
    fn after_unmount(script: &str) -> String {
        let bytecode = crate::compile(script.as_bytes()).unwrap();
        let program = Program::load(&bytecode).unwrap();
        let site = (0..).map(Site).find(|&site| program.function_at(site) == b"unmount").unwrap();
        let text = |bytes| str::from_utf8(bytes).unwrap();
        let argument = |argument| match argument {
            Argument::Constant(bytes) => text(bytes).to_owned(),
            Argument::ResultOf { function, constant } => format!("{}({})", text(function), constant.map_or("_", text)),
            Argument::Unknown => "_".into(),
        };
        let describe = |upcoming| match upcoming {
            Upcoming::Call(Call { function, arguments, is_sure, .. }) => {
                let arguments: Vec<_> = arguments.into_iter().map(argument).collect();
                format!("{}({}){}", text(function), arguments.join(","), if is_sure { "" } else { "?" })
            }
            Upcoming::Requires(value) => format!("!{}", argument(value)),
            Upcoming::Check => "check".into(),
        };
        Outlook::new(&program).after(site).map(describe).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn follows_the_way_that_does_not_abort() {
        for (script, expected) in [
            ("unmount(1) || (ui_print(no); abort()); ui_print(a + b)", "!unmount(1) ui_print(ab)"),
            ("assert(unmount(1)); ui_print(a)", "!unmount(1) ui_print(a)"),
            ("if unmount(1) then ui_print(a) else abort() endif; ui_print(b)", "!unmount(1) ui_print(a) ui_print(b)"),
            ("unmount(1) && abort(); ui_print(a)", "check ui_print(a)"),
            ("unmount(1); getprop(p) == v || abort(); ui_print(a)", "getprop(p) check ui_print(a)"),
            ("if getprop(p) then unmount(1) else ui_print(a) endif; ui_print(b)", "ui_print(b)"),
            ("unmount(1); abort(); ui_print(a)", "check"),
        ] {
            assert_eq!(after_unmount(script), expected, "{script}");
        }
    }

    #[test]
    fn a_call_that_a_branch_can_pass_over_is_not_sure() {
        assert_eq!(
            after_unmount("if unmount(1) then ui_print(a) else ui_print(b) endif; ui_print(c)"),
            "check ui_print(a)? ui_print(b)? ui_print(c)"
        );
    }

    #[test]
    fn knows_an_argument_only_if_it_is_the_same_on_every_way() {
        for (script, expected) in [
            ("unmount(1); range_sha1(map_partition(a), r)", "map_partition(a) range_sha1(map_partition(a),r)"),
            ("unmount(1); ui_print(getprop(a), getprop(b) + c)", "getprop(a) getprop(b) ui_print(getprop(a),_)"),
            ("ui_print(getprop(a), unmount(1))", "ui_print(_,unmount(1))"),
            ("ui_print(if unmount(1) then a else b endif)", "check ui_print(_)"),
            ("ui_print(unmount(1) || getprop(a))", "check getprop(a)? ui_print(_)"),
        ] {
            assert_eq!(after_unmount(script), expected, "{script}");
        }
    }

    #[test]
    fn does_not_look_into_a_thunk_or_out_of_one() {
        assert_eq!(after_unmount("unmount(1); vendor.f(ui_print(a)); ui_print(b)"), "vendor.f(_) ui_print(b)");
        assert_eq!(after_unmount("vendor.f((unmount(1); ui_print(a)), ui_print(b)); ui_print(c)"), "ui_print(a)");
    }
}
