//! Reads the instructions, and verifies them in the same pass.

use super::instruction::Instruction;
use super::operand::{Run, Target};
use super::reader::Reader;
use super::{Damage, Import, LoadError, Program};
use crate::limits;

/// Fills in the program's `code` and `lists`.
pub(super) fn decode(program: &mut Program<'_>, count: u32, bytes: &[u8]) -> Result<(), LoadError> {
    let mut tables = Tables {
        lists: Vec::new(),
        is_landing: vec![false; count as usize],
        outer_ends: Vec::new(),
        damage: Damage::EndsEarly,
    };
    let mut input = Decoder {
        bytes: bytes.iter(),
        code: Vec::with_capacity(count as usize),
        body_end: count,
        registers: Limit::new(program.registers),
        slots: Limit::new(program.registers + program.constants.len() as u32),
        import_count: Limit::new(program.imports.len() as u32),
        imports: &program.imports,
        quote_bytes: program.quotes.len() as u32,
        tables: &mut tables,
    };
    let (decoded, code) = (input.all_bodies(), input.code);
    decoded.ok_or(LoadError::InvalidCode { index: code.len(), damage: tables.damage })?;
    (program.code, program.lists) = (code, tables.lists);
    Ok(())
}

/// Each method gives `None` for invalid code, and leaves the reason in `tables`. That keeps the loop tight.
pub(crate) struct Decoder<'a> {
    bytes: std::slice::Iter<'a, u8>,
    pub code: Vec<Instruction>,
    /// The end of the innermost body: a thunk's, or the program's.
    body_end: u32,
    registers: Limit,
    slots: Limit,
    import_count: Limit,
    imports: &'a [Import<'a>],
    quote_bytes: u32,
    tables: &'a mut Tables,
}

/// What the loop needs seldom.
struct Tables {
    lists: Vec<u32>,
    /// Whether a jump that has been read goes to this instruction.
    is_landing: Vec<bool>,
    /// The ends of the bodies around the innermost.
    outer_ends: Vec<u32>,
    damage: Damage,
}

impl Tables {
    #[cold]
    fn fail<T>(&mut self, damage: Damage) -> Option<T> {
        self.damage = damage;
        None
    }

    /// Any number below `limit`, and the bytes after it.
    #[inline(never)]
    fn number<'a>(&mut self, bytes: &'a [u8], limit: u32, what: &'static str) -> Option<(u32, &'a [u8])> {
        let mut reader = Reader::new(bytes);
        reader.number_below(limit, what).map_or_else(|damage| self.fail(damage), |number| Some((number, reader.rest())))
    }
}

#[derive(Clone, Copy)]
struct Limit {
    /// A byte below this is a whole number, and in range.
    short: u8,
    full: u32,
}

impl Limit {
    fn new(full: u32) -> Self {
        Self { short: full.min(0x80) as u8, full }
    }
}

impl Decoder<'_> {
    #[inline(always)]
    fn all_bodies(&mut self) -> Option<()> {
        loop {
            while self.code.len() < self.body_end as usize {
                Instruction::decode_onto(self)?;
            }
            self.require(matches!(self.code.last(), Some(Instruction::Return { .. })), Damage::NoReturn)?;
            match self.tables.outer_ends.pop() {
                Some(end) => self.body_end = end,
                None => return self.require(self.bytes.len() == 0, Damage::LeftOver),
            }
        }
    }

    #[inline(always)]
    pub fn require(&mut self, holds: bool, damage: Damage) -> Option<()> {
        if holds { Some(()) } else { self.tables.fail(damage) }
    }

    #[inline(always)]
    pub fn opcode(&mut self) -> Option<u8> {
        self.bytes.next().copied()
    }

    #[inline(always)]
    fn number(&mut self, limit: Limit, what: &'static str) -> Option<u32> {
        let first = *self.bytes.as_slice().first()?;
        if first < limit.short {
            self.bytes.next();
            return Some(first.into());
        }
        std::hint::cold_path();
        let (number, rest) = self.tables.number(self.bytes.as_slice(), limit.full, what)?;
        self.bytes = rest.iter();
        Some(number)
    }

    #[inline(always)]
    pub fn count(&mut self) -> Option<u32> {
        self.number(Limit::new(u32::MAX), "count")
    }

    #[inline(always)]
    pub fn register(&mut self) -> Option<u32> {
        self.number(self.registers, "register")
    }

    #[inline(always)]
    pub fn slot(&mut self) -> Option<u32> {
        self.number(self.slots, "slot")
    }

    /// An offset and a length.
    #[inline(always)]
    pub fn quote(&mut self) -> Option<(u32, u32)> {
        // Offsets are seldom short, so these two skip the test for that.
        let mut reader = Reader::new(self.bytes.as_slice());
        let quote = reader.number().and_then(|start| Ok((start, reader.number()?)));
        self.bytes = reader.rest().iter();
        let (start, length) = quote.map_or_else(|damage| self.tables.fail(damage), Some)?;
        self.require(u64::from(start) + u64::from(length) <= self.quote_bytes.into(), Damage::Quote)?;
        Some((start, length))
    }

    /// An import's index, and its number of arguments.
    #[inline(always)]
    pub fn import(&mut self, passes_thunks: bool) -> Option<(u32, u32)> {
        let index = self.number(self.import_count, "import")?;
        let import = self.imports.get(index as usize)?;
        self.require(import.passes_thunks == passes_thunks, Damage::CallForm)?;
        Some((index, import.arguments))
    }

    #[inline(always)]
    pub fn list(&mut self, count: u32, item: impl Fn(&mut Self) -> Option<u32>) -> Option<Run> {
        let start = self.tables.lists.len() as u32;
        for _ in 0..count {
            let item = item(self)?;
            self.tables.lists.push(item);
        }
        Some(Run { start, end: start + count })
    }

    /// A later instruction before the end of this body.
    #[inline(always)]
    fn later(&mut self) -> Option<usize> {
        let target = self.code.len() as u64 + 1 + u64::from(self.count()?);
        self.require(target < self.body_end.into(), Damage::JumpsOut)?;
        Some(target as usize)
    }

    #[inline(always)]
    pub fn jump(&mut self) -> Option<Target> {
        let target = self.later()?;
        *self.tables.is_landing.get_mut(target)? = true;
        Some(Target(target as u32))
    }

    /// Enters a thunk's body, into which no jump from before it may lead.
    #[inline(always)]
    pub fn body(&mut self) -> Option<Target> {
        let end = self.later()?;
        let is_jumped_into = self.tables.is_landing[self.code.len() + 1..end].contains(&true);
        self.require(!is_jumped_into, Damage::JumpsIn)?;
        self.require(self.tables.outer_ends.len() < limits::NESTING, Damage::TooDeep)?;
        self.tables.outer_ends.push(std::mem::replace(&mut self.body_end, end as u32));
        Some(Target(end as u32))
    }

    /// A call's thunks, which follow each other up to the call. So each belongs to one call, and cannot force itself.
    #[inline(always)]
    pub fn thunks(&mut self, count: u32) -> Option<Run> {
        let (call, start) = (self.code.len() as u32, self.tables.lists.len() as u32);
        let mut next = call - self.number(Limit::new(call + 1), "thunk distance")?;
        for _ in 0..count {
            let Some(&Instruction::Thunk { body }) = self.code.get(next as usize) else {
                return self.tables.fail(Damage::StrayThunk);
            };
            self.tables.lists.push(std::mem::replace(&mut next, body.end.0));
        }
        self.require(next == call, Damage::StrayThunk)?;
        Some(Run { start, end: start + count })
    }
}
