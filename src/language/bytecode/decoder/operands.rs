//! Reads each instruction of the table, and each kind of operand.

use super::Decoder;
use crate::language::bytecode::Damage;
use crate::language::bytecode::instruction::{Instruction, instruction_table};
use crate::language::bytecode::operand::{Body, EagerCall, LazyCall, Parts, Quote, Register, Slot, Target, UnaryCall};

macro_rules! decoding {
    ($($(#[$doc:meta])* $opcode:literal $name:ident { $($field:ident: $kind:ty),* })*) => {
        impl Instruction {
            /// Reads one instruction onto the end of the code, and checks each operand. Gives its size.
            #[inline(always)]
            pub(super) fn decode_onto<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<usize> {
                match input.byte()? {
                    $($opcode => {
                        let instruction = Self::$name { $($field: Decode::decode(input)?),* };
                        input.accept(instruction)
                    })*
                    opcode => input.require(false, Damage::Opcode(opcode)).and(None),
                }
            }
        }
    };
}

instruction_table!(decoding);

trait Decode: Sized {
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self>;
}

impl Decode for Register {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.register().map(Self)
    }
}

impl Decode for Slot {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.slot().map(Self)
    }
}

impl Decode for Target {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.jump()
    }
}

impl Decode for Body {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.body().map(|end| Self { end })
    }
}

impl Decode for Quote {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        input.quote().map(|(start, length)| Self { start, length })
    }
}

impl Decode for Parts {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        let count = input.count()?;
        input.slots(count).map(Self)
    }
}

impl Decode for UnaryCall {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        Some(Self { import: input.unary_import()?, argument: Slot::decode(input)? })
    }
}

impl Decode for EagerCall {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        let (import, count) = input.import(false)?;
        Some(Self { import, slots: input.slots(count)? })
    }
}

impl Decode for LazyCall {
    #[inline(always)]
    fn decode<const QUICK: bool>(input: &mut Decoder<'_, '_, QUICK>) -> Option<Self> {
        let (import, count) = input.import(true)?;
        Some(Self { import, thunks: input.thunks(count)? })
    }
}
