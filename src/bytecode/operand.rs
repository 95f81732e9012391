//! The kinds of operand: what each means, and how it is stored.

use super::decoder::Decoder;

/// A slot that may be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Register(pub u32);

/// A value to read. Registers come first and constants after them, so the VM reads both in the same way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(pub u32);

impl Slot {
    const UNPLACED: u32 = 1 << 31;

    /// A constant, before the number of registers is known. Encoding gives it its place.
    pub fn constant(index: u32) -> Self {
        Self(Self::UNPLACED | index)
    }
}

/// The index of a later instruction. Nothing jumps back, so every program ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Target(pub u32);

/// A thunk's body: the instructions after this one, up to `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Body {
    pub end: Target,
}

/// Bytes of the source that `assert` may quote. Nested asserts share them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Quote {
    pub start: u32,
    pub length: u32,
}

/// A part of the program's `lists`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Run {
    pub start: u32,
    pub end: u32,
}

/// Slots to join.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Parts(pub Run);

/// An import with one argument, and the slot of that.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct UnaryCall {
    pub import: u32,
    pub argument: Slot,
}

/// An import, and the slots of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct EagerCall {
    pub import: u32,
    pub slots: Run,
}

/// An import, and the indices of the `Thunk` instructions of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct LazyCall {
    pub import: u32,
    pub thunks: Run,
}

/// Any operand, for code that reads instructions without running them.
#[derive(Debug, Clone, Copy)]
pub(crate) enum View {
    Register(Register),
    Slot(Slot),
    Target(Target),
    Quote(Quote),
    Parts(Parts),
    UnaryCall(UnaryCall),
    EagerCall(EagerCall),
    LazyCall(LazyCall),
}

pub(crate) struct Encoder<'a> {
    pub bytes: Vec<u8>,
    /// The index of the instruction being written.
    pub index: u32,
    pub registers: u32,
    pub lists: &'a [u32],
}

impl<'a> Encoder<'a> {
    #[inline(always)]
    fn number(&mut self, value: u32) {
        push_number(&mut self.bytes, value);
    }

    fn list(&self, run: Run) -> &'a [u32] {
        &self.lists[run.start as usize..run.end as usize]
    }

    #[inline(always)]
    fn slots(&mut self, run: Run) {
        self.list(run).iter().for_each(|&slot| Slot(slot).encode(self));
    }
}

/// The counterpart of `Reader::number`.
#[inline(always)]
pub(super) fn push_number(bytes: &mut Vec<u8>, mut value: u32) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

pub(crate) trait Operand: Sized {
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self>;
    fn encode(self, output: &mut Encoder<'_>);
    fn view(self) -> View;

    fn as_target(&mut self) -> Option<&mut Target> {
        None
    }
}

impl Operand for Register {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.register().map(Self)
    }

    #[inline(always)]
    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.0);
    }

    fn view(self) -> View {
        View::Register(self)
    }
}

impl Operand for Slot {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.slot().map(Self)
    }

    #[inline(always)]
    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.0.checked_sub(Self::UNPLACED).map_or(self.0, |constant| output.registers + constant));
    }

    fn view(self) -> View {
        View::Slot(self)
    }
}

/// Stored as the number of instructions that it skips.
impl Operand for Target {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.jump()
    }

    #[inline(always)]
    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.0 - output.index - 1);
    }

    fn view(self) -> View {
        View::Target(self)
    }

    fn as_target(&mut self) -> Option<&mut Target> {
        Some(self)
    }
}

impl Operand for Body {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.body().map(|end| Self { end })
    }

    fn encode(self, output: &mut Encoder<'_>) {
        self.end.encode(output);
    }

    fn view(self) -> View {
        self.end.view()
    }

    fn as_target(&mut self) -> Option<&mut Target> {
        Some(&mut self.end)
    }
}

/// The offset is seldom short, so it has four bytes.
impl Operand for Quote {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.quote().map(|(start, length)| Self { start, length })
    }

    fn encode(self, output: &mut Encoder<'_>) {
        output.bytes.extend(self.start.to_le_bytes());
        output.number(self.length);
    }

    fn view(self) -> View {
        View::Quote(self)
    }
}

impl Operand for Parts {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        let count = input.count()?;
        input.slots(count).map(Self)
    }

    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.0.end - self.0.start);
        output.slots(self.0);
    }

    fn view(self) -> View {
        View::Parts(self)
    }
}

impl Operand for UnaryCall {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        Some(Self { import: input.unary_import()?, argument: Slot::decode(input)? })
    }

    #[inline(always)]
    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.import);
        self.argument.encode(output);
    }

    fn view(self) -> View {
        View::UnaryCall(self)
    }
}

impl Operand for EagerCall {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        let (import, count) = input.import(false)?;
        Some(Self { import, slots: input.slots(count)? })
    }

    #[inline(always)]
    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.import);
        output.slots(self.slots);
    }

    fn view(self) -> View {
        View::EagerCall(self)
    }
}

/// Only the distance back to the first thunk is stored. Each of the others starts where the one before ends.
impl Operand for LazyCall {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        let (import, count) = input.import(true)?;
        Some(Self { import, thunks: input.thunks(count)? })
    }

    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.import);
        output.number(output.list(self.thunks).first().map_or(0, |first| output.index - first));
    }

    fn view(self) -> View {
        View::LazyCall(self)
    }
}
