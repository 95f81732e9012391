//! Sparse images and super layouts, written from the formats' descriptions and not by the code under test.

use std::ops::Range;

use sha2::{Digest, Sha256};

use crate::support::{BLOCK, Scratch, words};

/// A sparse image that holds only these blocks of `raw`.
pub fn sparse_chunk(raw: &[u8], held: Range<usize>, skips_zeros: bool) -> Vec<u8> {
    let blocks = (raw.len() / BLOCK) as u32;
    let mut sparse = words(&[0xed26_ff3a, 1, 28 | 12 << 16, BLOCK as u32, blocks, blocks, 0]);
    for (number, block) in raw.chunks(BLOCK).enumerate() {
        let is_fill = block[4..] == block[..BLOCK - 4];
        sparse.extend(match is_fill {
            _ if !held.contains(&number) || (skips_zeros && is_fill && block[..4] == [0; 4]) => words(&[0xcac3, 1, 12]),
            true => [&words(&[0xcac2, 1, 16]), &block[..4]].concat(),
            false => [&words(&[0xcac1, 1, 12 + BLOCK as u32]), block].concat(),
        });
    }
    sparse
}

/// As `NAME_sparsechunk.0` and so on.
pub fn write_chunks(scratch: &Scratch, name: &str, raw: &[u8], count: usize) {
    let start = |number: usize| raw.len() / BLOCK * number / count;
    for number in 0..count {
        scratch
            .write(&format!("{name}_sparsechunk.{number}"), sparse_chunk(raw, start(number)..start(number + 1), false));
    }
}

pub struct Layout {
    pub minor_version: u32,
    /// Whether each name but `default` asks for the slot's suffix, as in a retrofit.
    pub is_suffixed: bool,
    pub disks: Vec<(&'static str, u64)>,
    /// With their limits. `default` comes before them.
    pub groups: Vec<(&'static str, u64)>,
    /// With their groups' numbers.
    pub partitions: Vec<(&'static str, u32)>,
}

impl Layout {
    /// Partitions start at this offset of each disk, and at multiples of it.
    pub const START: usize = 32768;

    pub fn plain(size: u64, partitions: &[&'static str]) -> Self {
        let (disks, partitions) = (vec![("super", size)], partitions.iter().map(|&name| (name, 1)).collect());
        Self { minor_version: 0, is_suffixed: false, disks, groups: vec![("main", 0)], partitions }
    }
}

/// It has two slots, and 4,096 bytes for each copy of the table.
pub fn super_empty(layout: &Layout) -> Vec<u8> {
    let name = |name: &str| name.bytes().chain([0; 36]).take(36).collect::<Vec<_>>();
    let sealed =
        |before: &[u8], after: &[u8]| [before, &Sha256::digest([before, &[0; 32], after].concat()), after].concat();
    let (flag, start) = (u32::from(layout.is_suffixed), Layout::START as u32);
    let group = |(text, limit): (&str, u64), flag| [name(text), words(&[flag]), limit.to_le_bytes().into()].concat();
    let disk = |&(text, size): &(&str, u64)| {
        [words(&[start / 512, 0, start, 0]), size.to_le_bytes().into(), name(text), words(&[flag])].concat()
    };
    let partitions =
        layout.partitions.iter().flat_map(|&(text, group)| [name(text), words(&[1 | flag << 1, 0, 0, group])]);
    let groups = [group(("default", 0), 0)].into_iter().chain(layout.groups.iter().map(|&it| group(it, flag)));
    let kinds: [(Vec<_>, _); 4] = [
        (partitions.flatten().collect(), 52),
        (Vec::new(), 24),
        (groups.flatten().collect(), 48),
        (layout.disks.iter().flat_map(disk).collect(), 64),
    ];
    let (mut tables, mut descriptors) = (Vec::new(), Vec::new());
    for (entries, size) in kinds {
        descriptors.extend(words(&[tables.len() as u32, entries.len() as u32 / size, size]));
        tables.extend(entries);
    }
    let tail = if layout.minor_version == 2 { [words(&[1]), vec![0; 124]].concat() } else { Vec::new() };
    let rest = [&words(&[tables.len() as u32])[..], &Sha256::digest(&tables), &descriptors, &tail].concat();
    let header = sealed(&words(&[0x414c_5030, 10 | layout.minor_version << 16, 128 + tail.len() as u32]), &rest);
    let mut geometry = sealed(&words(&[0x616c_4467, 52]), &words(&[4096, 2, 4096]));
    geometry.resize(4096, 0);
    [geometry, header, tables].concat()
}
