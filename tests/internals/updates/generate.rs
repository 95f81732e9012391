//! Makes a small block update, and learns its result by carrying out each command at once on an image in memory.

use sha1::Digest;

use super::{Choices, ERASED};
use crate::base::text::hex;
use crate::internals::patches::bsdiff;

const BLOCK: usize = 4096;

pub struct BlockUpdate {
    pub list: String,
    pub new_data: Vec<u8>,
    pub patch_data: Vec<u8>,
    pub source: Vec<u8>,
    pub target: Vec<u8>,
}

#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub version: u8,
    pub blocks: usize,
    pub commands: usize,
    /// The most blocks in a command.
    pub width: usize,
    /// As Android's release tools make them: no block is written twice, or read after it is written.
    pub is_orderly: bool,
}

struct Generator<'a, 'c> {
    choices: &'a mut Choices<'c>,
    shape: Shape,
    update: BlockUpdate,
    /// The blocks that a command may still read or write.
    usable: Vec<usize>,
    stashes: Vec<(String, Vec<u8>)>,
}

impl BlockUpdate {
    pub fn generate(shape: Shape, choices: &mut Choices<'_>) -> Self {
        Self::generate_from(choices.data(shape.blocks * BLOCK), shape, choices)
    }

    /// An update that reads nothing: `erase`, and then `new` and `zero` over most of the blocks.
    pub fn full(source: Vec<u8>, choices: &mut Choices<'_>) -> Self {
        let list = format!("4\n0\n0\n0\nerase 2,0,{}\n", source.len() / BLOCK);
        let target = vec![ERASED; source.len()];
        let mut update = Self { list, new_data: Vec::new(), patch_data: Vec::new(), source, target };
        for (index, blocks) in update.target.chunks_exact_mut(3 * BLOCK).enumerate() {
            let is_new = index == 0 || choices.below(4) > 0;
            blocks.copy_from_slice(&if is_new { choices.data(blocks.len()) } else { vec![0; blocks.len()] });
            update.new_data.extend(if is_new { &*blocks } else { &[] });
            update.list += &format!("{} 2,{},{}\n", if is_new { "new" } else { "zero" }, 3 * index, 3 * index + 3);
        }
        update
    }

    pub(super) fn generate_from(source: Vec<u8>, shape: Shape, choices: &mut Choices<'_>) -> Self {
        let list = format!("{}\n0\n{}", shape.version, if shape.version > 1 { "0\n0\n" } else { "" });
        let update = Self { list, new_data: Vec::new(), patch_data: Vec::new(), target: source.clone(), source };
        let mut generator =
            Generator { choices, shape, update, usable: (0..shape.blocks).collect(), stashes: Vec::new() };
        for number in 0..shape.commands {
            if generator.usable.len() >= 2 * shape.width {
                let command = generator.command(number);
                generator.update.list += &(command + "\n");
            }
        }
        generator.update
    }
}

fn ranges(blocks: &[usize]) -> String {
    let runs: Vec<_> = blocks.chunk_by(|block, next| block + 1 == *next).collect();
    runs.iter().fold((2 * runs.len()).to_string(), |text, run| format!("{text},{},{}", run[0], run[0] + run.len()))
}

pub(super) fn sha1(bytes: &[u8]) -> String {
    hex(&sha1::Sha1::digest(bytes))
}

impl Generator<'_, '_> {
    /// Neighbouring blocks near the front, where commands meet, in an order that may wrap.
    fn pick(&mut self, count: usize) -> Vec<usize> {
        let start = self.choices.below((self.usable.len() - count + 1).min(3 * self.shape.width));
        let mut blocks = self.usable[start..][..count].to_vec();
        blocks.rotate_left(self.choices.below(count.max(1)) * self.choices.below(2));
        blocks
    }

    fn pick_some(&mut self) -> Vec<usize> {
        let count = 1 + self.choices.below(self.shape.width);
        self.pick(count)
    }

    fn read(&self, blocks: &[usize]) -> Vec<u8> {
        blocks.iter().map(|block| &self.update.target[block * BLOCK..][..BLOCK]).collect::<Vec<_>>().concat()
    }

    fn write(&mut self, blocks: &[usize], bytes: &[u8]) -> String {
        for (block, bytes) in blocks.iter().zip(bytes.chunks(BLOCK)) {
            self.update.target[block * BLOCK..][..BLOCK].copy_from_slice(bytes);
        }
        if self.shape.is_orderly {
            self.usable.retain(|block| !blocks.contains(block));
        }
        ranges(blocks)
    }

    fn command(&mut self, number: usize) -> String {
        let blocks = self.pick_some();
        let size = blocks.len() * BLOCK;
        match self.choices.below(12) {
            0 | 1 => {
                let bytes = self.choices.data(size);
                self.update.new_data.extend(&bytes);
                format!("new {}", self.write(&blocks, &bytes))
            }
            2 if self.choices.below(2) == 0 => format!("erase {}", self.write(&blocks, &vec![ERASED; size])),
            2 => format!("zero {}", self.write(&blocks, &vec![0; size])),
            3..=5 if self.shape.version > 1 => {
                let bytes = self.read(&blocks);
                let name = if self.shape.version > 2 { sha1(&bytes) } else { number.to_string() };
                self.stashes.retain(|(other, _)| *other != name);
                self.stashes.push((name.clone(), bytes));
                format!("stash {name} {}", ranges(&blocks))
            }
            _ => self.transform(&blocks),
        }
    }

    fn transform(&mut self, blocks: &[usize]) -> String {
        let (mut source, mut parts, mut after) = (self.read(blocks), ranges(blocks), String::new());
        if !self.stashes.is_empty() && self.choices.below(3) > 0 {
            let (name, stashed) = self.stashes.remove(self.choices.below(self.stashes.len()));
            let count = stashed.len() / BLOCK;
            if self.choices.below(2) == 0 {
                (source, parts) = (stashed.clone(), format!("- {name}:2,0,{count}"));
            } else {
                source.splice(..0, stashed.iter().copied());
                parts += &format!(" 2,{count},{} {name}:2,0,{count}", count + blocks.len());
            }
            if self.choices.below(4) == 0 {
                self.stashes.push((name, stashed))
            } else {
                after = format!("\nfree {name}")
            }
        }
        let (count, is_move) = (source.len() / BLOCK, self.choices.below(2) == 0);
        let target = if is_move { self.pick(count) } else { self.pick_some() };
        let result = if is_move { source.clone() } else { self.choices.data(target.len() * BLOCK) };
        let mut command = String::from("move");
        if !is_move {
            let patch = bsdiff(&source, &result);
            command = format!("bsdiff {} {}", self.update.patch_data.len(), patch.len());
            self.update.patch_data.extend(patch);
        }
        if self.shape.version > 2 {
            command +=
                &format!(" {}{}", sha1(&source), if is_move { String::new() } else { format!(" {}", sha1(&result)) });
        }
        match self.write(&target, &result) {
            target if self.shape.version == 1 => format!("{command} {parts} {target}"),
            target => format!("{command} {target} {count} {parts}{after}"),
        }
    }
}
