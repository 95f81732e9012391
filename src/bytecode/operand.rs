//! The kinds of operand: what each means, how it is stored, and its valid range.

use super::reader::Reader;
use super::{Damage, Import};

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
    EagerCall(EagerCall),
    LazyCall(LazyCall),
}

/// The code's bytes, and the bounds that operands must keep.
pub(crate) struct Decoder<'a, 'b> {
    pub bytes: Reader<'a>,
    /// The index of the instruction being read.
    pub index: u32,
    pub instructions: u32,
    pub registers: u32,
    pub slots: u32,
    pub quote_bytes: u32,
    pub imports: &'b [Import<'a>],
    pub lists: &'b mut Vec<u32>,
}

impl Decoder<'_, '_> {
    /// An import's index, and its number of arguments.
    #[inline(always)]
    fn import(&mut self, passes_thunks: bool) -> Result<(u32, u32), Damage> {
        let index = self.bytes.number_below(self.imports.len() as u32, "import")?;
        let import = &self.imports[index as usize];
        if import.passes_thunks == passes_thunks { Ok((index, import.arguments)) } else { Err(Damage::CallForm) }
    }

    #[inline(always)]
    fn list(&mut self, count: u32, item: impl Fn(&mut Self) -> Result<u32, Damage>) -> Result<Run, Damage> {
        let start = self.lists.len() as u32;
        for _ in 0..count {
            let item = item(self)?;
            self.lists.push(item);
        }
        Ok(Run { start, end: start + count })
    }

    #[inline(always)]
    fn slot(&mut self) -> Result<u32, Damage> {
        self.bytes.number_below(self.slots, "slot")
    }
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

/// The counterpart of [`Reader::number`].
#[inline(always)]
pub(super) fn push_number(bytes: &mut Vec<u8>, mut value: u32) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

pub(crate) trait Operand: Sized {
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage>;
    fn encode(self, output: &mut Encoder<'_>);
    fn view(self) -> View;

    fn as_target(&mut self) -> Option<&mut Target> {
        None
    }
}

impl Operand for Register {
    #[inline(always)]
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
        input.bytes.number_below(input.registers, "register").map(Self)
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
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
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
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
        let next = input.index + 1;
        Ok(Self(next + input.bytes.number_below(input.instructions - next, "jump distance")?))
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

impl Operand for Quote {
    #[inline(always)]
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
        let start = input.bytes.number_below(input.quote_bytes + 1, "quote offset")?;
        Ok(Self { start, length: input.bytes.number_below(input.quote_bytes - start + 1, "quote length")? })
    }

    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.start);
        output.number(self.length);
    }

    fn view(self) -> View {
        View::Quote(self)
    }
}

impl Operand for Parts {
    #[inline(always)]
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
        let count = input.bytes.number()?;
        input.list(count, Decoder::slot).map(Self)
    }

    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.0.end - self.0.start);
        output.slots(self.0);
    }

    fn view(self) -> View {
        View::Parts(self)
    }
}

impl Operand for EagerCall {
    #[inline(always)]
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
        let (import, count) = input.import(false)?;
        Ok(Self { import, slots: input.list(count, Decoder::slot)? })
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

/// Each thunk is stored as the number of instructions between it and the call.
impl Operand for LazyCall {
    #[inline(always)]
    fn decode(input: &mut Decoder<'_, '_>) -> Result<Self, Damage> {
        let (import, count) = input.import(true)?;
        let thunk = |input: &mut Decoder<'_, '_>| {
            let between = input.bytes.number_below(input.index, "thunk distance")?;
            Ok(input.index - 1 - between)
        };
        Ok(Self { import, thunks: input.list(count, thunk)? })
    }

    fn encode(self, output: &mut Encoder<'_>) {
        output.number(self.import);
        output.list(self.thunks).iter().for_each(|thunk| output.number(output.index - 1 - thunk));
    }

    fn view(self) -> View {
        View::LazyCall(self)
    }
}
