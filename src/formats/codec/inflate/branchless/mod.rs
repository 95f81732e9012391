//! A decoder of RFC 1951 for wide processors, which lose most of their time guessing between literals and matches.
//!
//! Here a literal and a short match take the same instructions.
//! `None` means that the stream is not right, or could not be read.

mod code;
mod input;
mod steps;
mod tables;
mod window;

use std::io::Read;

use input::Input;
use tables::{FIXED, LONGEST_HEADER, Tables};
#[cfg(all(test, feature = "internals"))]
pub(super) use window::FULL;
use window::{Stop, Window};

pub(super) struct Decoder {
    input: Input,
    tables: Tables,
    window: Window,
    block: Block,
    is_last_block: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    Ended,
    Stored { left: usize },
    Coded { is_fixed: bool },
}

impl Decoder {
    /// `None` on a processor where it would not be quicker.
    pub fn new() -> Option<Box<Self>> {
        let (window, block) = (Window::new()?, Block::Ended);
        Some(Box::new(Self { input: Input::new(), tables: Tables::NONE, window, block, is_last_block: false }))
    }

    pub fn read(&mut self, source: &mut dyn Read, buffer: &mut [u8]) -> Option<usize> {
        while self.window.is_drained() && !(self.is_last_block && self.block == Block::Ended) {
            self.window.make_room();
            self.input.top_up(source, LONGEST_HEADER)?;
            self.block = match self.block {
                Block::Ended => self.start_block()?,
                Block::Stored { left: 0 } => Block::Ended,
                Block::Stored { left } => {
                    let bytes = self.input.bytes(left.min(self.window.room()))?;
                    self.window.append(bytes);
                    Block::Stored { left: left - bytes.len() }
                }
                Block::Coded { is_fixed } => {
                    let tables = if is_fixed { &FIXED } else { &self.tables };
                    match self.window.decode(&mut self.input, tables)? {
                        Stop::Paused => self.block,
                        Stop::BlockEnd => Block::Ended,
                    }
                }
            };
            self.input.is_within_source().then_some(())?;
        }
        Some(self.window.give(buffer))
    }

    fn start_block(&mut self) -> Option<Block> {
        let input = &mut self.input;
        self.is_last_block = input.take(1) == 1;
        match input.take(2) {
            0 => {
                input.pass_padding();
                let (left, complement) = (input.take(16), input.take(16));
                (left ^ complement == 0xffff).then_some(Block::Stored { left })
            }
            1 => Some(Block::Coded { is_fixed: true }),
            2 => self.tables.read(input).map(|()| Block::Coded { is_fixed: false }),
            _ => None,
        }
    }
}
