//! The shared memory in which init keeps the properties: one file up to Android 6, and a folder of such files since.
//!
//! A file is a header and a tree of the names' parts. Every property has its full name with it, so a walk of the whole
//! tree needs nothing from a node but its links, which all releases keep in the same place.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::property_files;

const HEADER: usize = 128;
const MAGIC: u32 = 0x504f_5250;
const VERSION: u32 = 0xfc6e_d0ab;
/// Android's have 128 KiB, and some vendors' 1 MiB.
const LARGEST_FILE: u64 = 16 << 20;

/// A node starts with its name's length, its property, and its left, right and first child.
const NODE_BYTES: usize = 20;
const VALUE_BYTES: usize = 92;
/// In a serial: the value is elsewhere, and the field for it has the offset.
const IS_LONG: u32 = 1 << 16;
const LONG_OFFSET_AT: usize = 60;
const LONGEST_NAME: usize = 1024;

type Property = (Vec<u8>, Vec<u8>);

/// What cannot be read is passed over, as is the index that lies among the files.
pub(super) fn read(path: &Path) -> Vec<Property> {
    let (mut properties, mut bytes) = (Vec::new(), Vec::new());
    for file in property_files::find(path).iter().filter(|file| file.is_file()) {
        bytes.clear();
        if File::open(file).and_then(|file| file.take(LARGEST_FILE).read_to_end(&mut bytes)).is_ok() {
            properties.extend(parse(&bytes));
        }
    }
    properties
}

fn parse(file: &[u8]) -> Vec<Property> {
    let is_area = word(file, 8) == Some(MAGIC) && word(file, 12) == Some(VERSION);
    let Some(data) = file.get(HEADER..).filter(|_| is_area) else { return Vec::new() };
    let link = |node: usize, index: usize| word(data, node.checked_add(4 * index)?).filter(|&offset| offset != 0);
    let (mut properties, mut pending) = (Vec::new(), vec![0]);
    // Nothing in a sound file overlaps, so a walk that has seen more than the file holds is going round in a loop.
    let mut seen = 0;
    while let Some(node) = pending.pop().filter(|_| seen < data.len()) {
        let property = link(node, 1).and_then(|offset| property(data.get(offset as usize..)?));
        seen += NODE_BYTES + property.as_ref().map_or(0, |(name, value)| name.len() + value.len());
        properties.extend(property);
        pending.extend((2..5).filter_map(|index| link(node, index)).map(|offset| offset as usize));
    }
    properties
}

fn property(bytes: &[u8]) -> Option<Property> {
    let (serial, name) = (word(bytes, 0)?, bytes.get(4 + VALUE_BYTES..)?);
    // A value that has changed often enough has that bit too, in its count of changes.
    let offset = word(bytes, LONG_OFFSET_AT).filter(|&offset| serial & IS_LONG != 0 && offset as usize > VALUE_BYTES);
    let long = offset.and_then(|offset| bytes.get(offset as usize..)).map(until_nul);
    let value = long.unwrap_or(&bytes[4..][..VALUE_BYTES.min(serial as usize >> 24)]);
    Some((until_nul(&name[..name.len().min(LONGEST_NAME)]).into(), value.into()))
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

fn word(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().copied().map(u32::from_le_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A root whose child `ro` has the child `b`, with `a` to its left.
    fn area() -> Vec<u8> {
        let mut file = vec![0; 1024];
        let mut put = |at: usize, words: &[u32], text: &[u8]| {
            let bytes: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).chain(text.iter().copied()).collect();
            file[at..][..bytes.len()].copy_from_slice(&bytes);
        };
        put(8, &[MAGIC, VERSION], b"");
        put(HEADER, &[0, 0, 0, 0, 24], b"");
        put(HEADER + 24, &[2, 0, 0, 0, 48], b"ro");
        put(HEADER + 48, &[1, 100, 72, 0, 0], b"b");
        put(HEADER + 72, &[1, 300, 0, 0, 0], b"a");
        put(HEADER + 100, &[5 << 24], b"short, and then stale");
        put(HEADER + 196, &[], b"ro.b");
        put(HEADER + 300, &[50 << 24 | IS_LONG], b"Must use __system_property_read_callback() to read");
        put(HEADER + 360, &[120], b"");
        put(HEADER + 396, &[], b"ro.a");
        put(HEADER + 420, &[], &[b'x'; 200]);
        file
    }

    #[test]
    fn finds_short_and_long_values() {
        assert_eq!(parse(&area()), [(b"ro.b".into(), b"short".into()), (b"ro.a".into(), vec![b'x'; 200])]);
    }

    #[test]
    fn damage_never_gives_more_than_the_file_holds() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut file = area();
            let offset = random.choice([24, 48, 72, 100, 300, 890, u32::MAX]).unwrap();
            file[HEADER + 4 * random.usize(..100)..][..4].copy_from_slice(&offset.to_le_bytes());
            file.truncate(random.usize(..2048));
            assert!(parse(&file).len() <= file.len() / NODE_BYTES);
        }
    }
}
