//! Calls: core functions become instructions, eager ones get values, and all others get thunks.

use smallvec::SmallVec;

use super::emitter::{Held, Label, PENDING};
use super::{Compiler, FALSE, Want};
use crate::bytecode::instruction::Instruction;
use crate::bytecode::operand::{EagerCall, LazyCall, Register};
use crate::catalog::{self, Core, Declaration, Evaluation};
use crate::syntax::ast::Expr;

/// A name, and in one number the count of arguments and whether the result must be a string.
pub(super) type CallShape<'a> = (&'a [u8], u32);

#[derive(Clone, Copy)]
pub(super) enum Callee {
    Core(Core),
    CoreWithWrongCount(&'static Declaration),
    Eager {
        import: u32,
        declaration: &'static Declaration,
    },
    /// Also any unknown function, and any with a wrong count, which must abort before its arguments run.
    Lazy {
        import: u32,
    },
}

impl<'a> Compiler<'a> {
    pub(super) fn call(
        &mut self,
        node: &'a Expr<'a>,
        name: &'a Expr<'a>,
        arguments: &'a [&'a Expr<'a>],
        to: Register,
        want: Want,
    ) -> Held<'a> {
        let at = name.span.start;
        match self.callee(name, arguments.len(), want == Want::String) {
            Callee::Eager { import, declaration } => self.eager_call(import, declaration, arguments, at, to),
            Callee::Lazy { import } => self.lazy_call(import, arguments, at, to),
            Callee::Core(Core::IfElse) => {
                self.conditional(arguments[0], arguments[1], arguments.get(2).copied(), to, want)
            }
            Callee::Core(Core::Concat) => self.concat(node, to),
            Callee::Core(Core::IsSubstring | Core::LessThanInt | Core::GreaterThanInt) => self.truth(node, to, want),
            Callee::Core(Core::Assert) => {
                arguments.iter().for_each(|argument| self.assert(argument, to));
                FALSE
            }
            Callee::Core(Core::Abort) => match arguments.split_first() {
                Some((message, ignored)) => {
                    let message = self.value(message, to, Want::String);
                    self.abort(message, ignored, at)
                }
                None => self.abort(Held::Constant(b"called abort()"), &[], at),
            },
            Callee::CoreWithWrongCount(declaration) => {
                let message = declaration.arity.complaint(declaration.name.as_bytes(), arguments.len());
                self.abort(Held::Constant(self.arena.alloc_slice_copy(message.as_bytes())), arguments, at)
            }
        }
    }

    #[inline]
    fn callee(&mut self, name: &'a Expr<'a>, count: usize, needs_string: bool) -> Callee {
        let shape = (name.as_literal().unwrap_or_default(), (count as u32) << 1 | u32::from(needs_string));
        if let Some(&callee) = self.callees.get(&shape) {
            return callee;
        }
        self.out.at(name.span.start);
        let mut import = |passes_thunks| self.out.import(shape.0, count as u32, passes_thunks, needs_string);
        let callee = match catalog::find(shape.0).map(|found| (found, found.evaluation, found.arity.accepts(count))) {
            Some((_, Evaluation::Inline(core), true)) => Callee::Core(core),
            Some((declaration, Evaluation::Inline(_), false)) => Callee::CoreWithWrongCount(declaration),
            Some((declaration, Evaluation::Eager, true)) => Callee::Eager { import: import(false), declaration },
            _ => Callee::Lazy { import: import(true) },
        };
        self.callees.insert(shape, callee);
        callee
    }

    fn abort(&mut self, message: Held<'a>, ignored: &[&'a Expr<'a>], at: u32) -> Held<'a> {
        let message = self.out.slot(message);
        self.out.at(at);
        self.out.emit_ending(Instruction::Abort { message });
        self.skip(ignored);
        FALSE
    }

    #[inline]
    fn eager_call(
        &mut self,
        import: u32,
        declaration: &Declaration,
        arguments: &[&'a Expr<'a>],
        at: u32,
        to: Register,
    ) -> Held<'a> {
        let (mut slots, mut free, mut may_hold_blobs) = (SmallVec::<[u32; 12]>::new(), to, false);
        for (index, argument) in arguments.iter().enumerate() {
            let held = match argument.as_literal() {
                Some(bytes) => Held::Constant(bytes),
                None if declaration.parameter(index).takes_blob() => {
                    may_hold_blobs = true;
                    self.value(argument, free, Want::Any)
                }
                None => self.value(argument, free, Want::String),
            };
            slots.push(self.out.slot(held).0);
            free.0 += u32::from(matches!(held, Held::Register(_)));
        }
        let call = EagerCall { import, slots: self.out.list(&slots) };
        self.out.at(at);
        let result = self.out.emit_into(to, Instruction::Call { to, call });
        if may_hold_blobs {
            // A patch can be huge, and must not stay in memory until its register happens to be used again.
            (to.0 + 1..free.0).for_each(|register| self.out.settle(FALSE, Register(register)));
        }
        result
    }

    fn lazy_call(&mut self, import: u32, arguments: &[&'a Expr<'a>], at: u32, to: Register) -> Held<'a> {
        if !self.out.is_live() {
            self.skip(arguments);
            return FALSE;
        }
        let mut thunks = SmallVec::<[u32; 12]>::new();
        for argument in arguments {
            let mut end = Label::default();
            thunks.push(self.out.next_index());
            self.out.at(argument.span.start);
            self.out.emit_towards(&mut end, Instruction::Thunk { end: PENDING });
            let held = self.value(argument, to, Want::Any);
            let value = self.out.slot(held);
            self.out.emit_even_if_dead(Instruction::Return { value });
            self.out.bind(end);
        }
        let call = LazyCall { import, thunks: self.out.list(&thunks) };
        self.out.at(at);
        self.out.emit_into(to, Instruction::CallLazy { to, call })
    }
}
