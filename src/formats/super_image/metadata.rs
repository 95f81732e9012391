//! The super partition's metadata as bytes: a geometry that says where the copies are, and each copy.

use sha2::{Digest, Sha256};

use super::table::{DISK_BYTES, Disk, EXTENT_BYTES, Extent, GROUP_BYTES, Group, PARTITION_BYTES, Partition, Table};
use crate::base::text::printable;
use crate::formats::op_list::LONGEST_NAME;

/// The room for one copy of the geometry, and also the unused bytes before the first.
pub(crate) const GEOMETRY_BYTES: usize = 4096;
const GEOMETRY_MAGIC: u32 = 0x616c_4467;
const GEOMETRY_FIELDS: usize = 52;
const GEOMETRY_CHECKSUM_AT: usize = 8;

const HEADER_MAGIC: u32 = 0x414c_5030;
const HEADER_CHECKSUM_AT: usize = 12;
const MAJOR_VERSION: u16 = 10;
const NEWEST_MINOR_VERSION: u16 = 2;
/// Version 10.2 has flags and spare room after the fields that all versions have.
const SHORT_HEADER: usize = 128;
const LONG_HEADER: usize = 256;

const SECTOR: u64 = 512;
const LINEAR: u32 = 0;
const ZERO: u32 = 1;
/// The flag by which an entry asks for the slot's suffix on its name.
const PARTITION_SUFFIXED: u32 = 2;
const OTHER_SUFFIXED: u32 = 1;

/// Phones have 64 KiB and two or three slots. Below these limits no sum of sizes can overflow.
const LARGEST_COPY: u32 = 1 << 20;
const MOST_SLOTS: u32 = 64;
const LARGEST_SIZE: u64 = 1 << 48;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum MetadataError {
    #[error("it has no table of logical partitions")]
    Absent,
    #[error("its table of logical partitions has version {0}.{1}, and edify knows 10.0 to 10.2")]
    Version(u16, u16),
    #[error("its table of logical partitions is damaged: {0}")]
    Damaged(&'static str),
}

use MetadataError::Damaged;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Geometry {
    /// The room for one copy of the metadata.
    pub copy_size: u32,
    pub slots: u32,
    pub block_size: u32,
}

/// What a copy has besides its table, and keeps through an update.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Header {
    minor_version: u16,
    tail: Vec<u8>,
    /// The groups and the disks whose names still ask for a suffix. A partition has that in its attributes.
    suffixed_groups: Vec<String>,
    suffixed_disks: Vec<String>,
}

#[cfg(feature = "tools")]
impl Header {
    pub fn version(&self) -> (u16, u16) {
        (MAJOR_VERSION, self.minor_version)
    }

    pub fn is_virtual_ab(&self) -> bool {
        self.tail.first().is_some_and(|flags| flags & 1 != 0)
    }
}

#[cfg(test)]
impl Header {
    pub const OLDEST: Self =
        Self { minor_version: 0, tail: Vec::new(), suffixed_groups: Vec::new(), suffixed_disks: Vec::new() };
}

impl Geometry {
    pub fn parse(bytes: &[u8]) -> Result<Self, MetadataError> {
        let mut fields = Fields(bytes);
        if fields.u32() != Ok(GEOMETRY_MAGIC) {
            return Err(MetadataError::Absent);
        }
        let (size, _checksum) = (fields.u32()?, fields.take(32)?);
        let geometry = Self { copy_size: fields.u32()?, slots: fields.u32()?, block_size: fields.u32()? };
        if size as usize != GEOMETRY_FIELDS || !is_sealed(&bytes[..GEOMETRY_FIELDS], GEOMETRY_CHECKSUM_AT) {
            return Err(Damaged("the geometry's checksum is wrong"));
        }
        let is_sectors = |size: u32| (1..=LARGEST_COPY).contains(&size) && u64::from(size) % SECTOR == 0;
        if is_sectors(geometry.copy_size)
            && is_sectors(geometry.block_size)
            && (1..=MOST_SLOTS).contains(&geometry.slots)
        {
            Ok(geometry)
        } else {
            Err(Damaged("the geometry has impossible sizes"))
        }
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = words(&[GEOMETRY_MAGIC, GEOMETRY_FIELDS as u32]);
        bytes.extend([0; 32]);
        bytes.extend(words(&[self.copy_size, self.slots, self.block_size]));
        seal(&mut bytes, GEOMETRY_CHECKSUM_AT);
        bytes.resize(GEOMETRY_BYTES, 0);
        bytes
    }

    /// Where a slot's primary copy and its backup are. All primary copies come before all backups.
    pub fn copies(self, slot: u32) -> [u64; 2] {
        [slot, self.slots + slot].map(|index| self.copy_offset(index))
    }

    fn copy_offset(self, index: u32) -> u64 {
        3 * GEOMETRY_BYTES as u64 + u64::from(index) * u64::from(self.copy_size)
    }
}

/// Reads one copy. Names that ask for it get `slot_suffix`; if that is empty, they go on asking when written.
pub(crate) fn parse(bytes: &[u8], geometry: Geometry, slot_suffix: &str) -> Result<(Header, Table), MetadataError> {
    let mut fields = Fields(bytes);
    if fields.u32() != Ok(HEADER_MAGIC) {
        return Err(MetadataError::Absent);
    }
    let (version, header_size) = (fields.u32()?, fields.u32()? as usize);
    let header = bytes.get(..header_size).filter(|header| header.len() >= SHORT_HEADER);
    let header = header.filter(|header| is_sealed(header, HEADER_CHECKSUM_AT));
    let header = header.ok_or(Damaged("the header's checksum is wrong"))?;
    let (major_version, minor_version) = (version as u16, (version >> 16) as u16);
    if major_version != MAJOR_VERSION || minor_version > NEWEST_MINOR_VERSION {
        return Err(MetadataError::Version(major_version, minor_version));
    }
    if header_size != if minor_version < 2 { SHORT_HEADER } else { LONG_HEADER } {
        return Err(Damaged("the header's size does not fit its version"));
    }
    let (_checksum, tables_size, tables_checksum) = (fields.take(32)?, fields.u32()? as usize, fields.take(32)?);
    let capacity = geometry.copy_size as usize - header_size; // A copy has at least one sector.
    let tables = bytes[header_size..].get(..tables_size).filter(|_| tables_size <= capacity);
    let tables = tables.filter(|tables| Sha256::digest(tables)[..] == *tables_checksum);
    let tables = tables.ok_or(Damaged("the entries' checksum is wrong"))?;

    let partitions = fields.entries(tables, PARTITION_BYTES)?;
    let extents = fields.entries(tables, EXTENT_BYTES)?;
    let groups = fields.entries(tables, GROUP_BYTES)?;
    let disks = fields.entries(tables, DISK_BYTES)?;
    let (mut suffixed_groups, mut suffixed_disks) = (Vec::new(), Vec::new());
    let disks: Vec<_> = disks.map(|entry| entry.disk(slot_suffix, &mut suffixed_disks)).collect::<Result<_, _>>()?;
    if disks.first().is_none_or(|first| first.usable.start < geometry.copy_offset(2 * geometry.slots)) {
        return Err(Damaged("it leaves no room for itself"));
    }
    let groups: Vec<_> =
        groups.map(|entry| entry.group(slot_suffix, &mut suffixed_groups)).collect::<Result<_, _>>()?;
    let mut extents: Vec<_> = extents.map(|entry| entry.extent(&disks).map(Some)).collect::<Result<_, _>>()?;
    let partitions = partitions.map(|entry| entry.partition(&mut extents, &groups, slot_suffix));
    let partitions = partitions.collect::<Result<_, _>>()?;
    let table = Table { partitions, groups, disks, block_size: geometry.block_size.into(), capacity };
    Ok((Header { minor_version, tail: header[SHORT_HEADER..].into(), suffixed_groups, suffixed_disks }, table))
}

/// One copy. Every partition's group must be in the table.
pub(crate) fn to_bytes(header: &Header, table: &Table) -> Vec<u8> {
    let [mut partitions, mut extents, mut groups, mut disks] = [const { Vec::new() }; 4];
    for partition in &table.partitions {
        let group = table.groups.iter().take_while(|group| group.name != partition.group).count();
        let (first, count) = (extents.len() / EXTENT_BYTES, partition.extents.len());
        partitions.extend(name_field(&partition.name));
        partitions.extend(words(&[partition.attributes, first as u32, count as u32, group as u32]));
        for extent in &partition.extents {
            let (disk, offset) = extent.place.unwrap_or_default();
            extents.extend((extent.length / SECTOR).to_le_bytes());
            extents.extend(if extent.place.is_some() { LINEAR } else { ZERO }.to_le_bytes());
            extents.extend((offset / SECTOR).to_le_bytes());
            extents.extend((disk as u32).to_le_bytes());
        }
    }
    let flags = |suffixed: &[String], name| if suffixed.contains(name) { OTHER_SUFFIXED } else { 0 }.to_le_bytes();
    for group in &table.groups {
        groups.extend(name_field(&group.name).chain(flags(&header.suffixed_groups, &group.name)));
        groups.extend(group.limit.to_le_bytes());
    }
    for disk in &table.disks {
        disks.extend((disk.usable.start / SECTOR).to_le_bytes());
        disks.extend(words(&[disk.alignment, disk.alignment_offset]));
        disks.extend(disk.usable.end.to_le_bytes().into_iter().chain(name_field(&disk.name)));
        disks.extend(flags(&header.suffixed_disks, &disk.name));
    }

    let (mut tables, mut descriptors) = (Vec::new(), Vec::new());
    let kinds = [(partitions, PARTITION_BYTES), (extents, EXTENT_BYTES), (groups, GROUP_BYTES), (disks, DISK_BYTES)];
    for (entries, entry_size) in kinds {
        descriptors.extend([tables.len(), entries.len() / entry_size, entry_size].map(|number| number as u32));
        tables.extend(entries);
    }
    let version = u32::from(MAJOR_VERSION) | u32::from(header.minor_version) << 16;
    let mut bytes = words(&[HEADER_MAGIC, version, (SHORT_HEADER + header.tail.len()) as u32]);
    bytes.extend([0; 32].into_iter().chain((tables.len() as u32).to_le_bytes()).chain(Sha256::digest(&tables)));
    bytes.extend(words(&descriptors).iter().chain(&header.tail));
    seal(&mut bytes, HEADER_CHECKSUM_AT);
    bytes.extend(tables);
    bytes
}

/// Reads a `super_empty.img`, which is a geometry and one copy.
pub(crate) fn parse_image(image: &[u8], slot_suffix: &str) -> Result<(Geometry, Header, Table), MetadataError> {
    let geometry = Geometry::parse(image)?;
    let copy = image.get(GEOMETRY_BYTES..).unwrap_or_default();
    let (header, table) = parse(copy, geometry, slot_suffix)?;
    Ok((geometry, header, table))
}

/// Reads little-endian fields from the front.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], MetadataError> {
        self.0.split_off(..count).ok_or(Damaged("it is cut short"))
    }

    fn u32(&mut self) -> Result<u32, MetadataError> {
        Ok(self.take(4)?.iter().rfold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    fn u64(&mut self) -> Result<u64, MetadataError> {
        Ok(u64::from(self.u32()?) | u64::from(self.u32()?) << 32)
    }

    /// A size or an offset that counts in `unit`s, as bytes.
    fn size(&mut self, unit: u64) -> Result<u64, MetadataError> {
        self.u64()?.checked_mul(unit).filter(|&size| size <= LARGEST_SIZE).ok_or(Damaged("a size is impossible"))
    }

    /// A name, and the flags after it without the one that asked for the suffix, if it got one.
    fn name(&mut self, suffixed: u32, slot_suffix: &str) -> Result<(String, u32), MetadataError> {
        let (field, flags) = (self.take(LONGEST_NAME)?, self.u32()?);
        let stored = &field[..memchr::memchr(0, field).unwrap_or(LONGEST_NAME)];
        let name = printable(stored) + if flags & suffixed == 0 { "" } else { slot_suffix };
        if stored.is_empty() || !name.as_bytes().starts_with(stored) || name.len() > LONGEST_NAME {
            return Err(Damaged("a name is not valid"));
        }
        Ok((name, if slot_suffix.is_empty() { flags } else { flags & !suffixed }))
    }

    /// A group's or a disk's name. It is added to `suffixed` if it still asks for a suffix.
    fn other_name(&mut self, slot_suffix: &str, suffixed: &mut Vec<String>) -> Result<String, MetadataError> {
        let (name, flags) = self.name(OTHER_SUFFIXED, slot_suffix)?;
        suffixed.extend((flags & OTHER_SUFFIXED != 0).then(|| name.clone()));
        Ok(name)
    }

    /// The entries that the next descriptor points at.
    fn entries(
        &mut self,
        tables: &'a [u8],
        entry_size: usize,
    ) -> Result<impl Iterator<Item = Self> + use<'a>, MetadataError> {
        let (offset, count, size) = (self.u32()? as usize, self.u32()? as usize, self.u32()? as usize);
        let entries = tables.get(offset..).and_then(|rest| rest.get(..count.checked_mul(size)?));
        let entries = entries.filter(|_| size == entry_size).ok_or(Damaged("its entries are out of bounds"))?;
        Ok(entries.chunks(entry_size).map(Fields))
    }

    fn disk(mut self, slot_suffix: &str, suffixed: &mut Vec<String>) -> Result<Disk, MetadataError> {
        let (start, alignment, alignment_offset, end) = (self.size(SECTOR)?, self.u32()?, self.u32()?, self.size(1)?);
        if start > end {
            return Err(Damaged("a block device ends before it starts"));
        }
        Ok(Disk { name: self.other_name(slot_suffix, suffixed)?, usable: start..end, alignment, alignment_offset })
    }

    fn group(mut self, slot_suffix: &str, suffixed: &mut Vec<String>) -> Result<Group, MetadataError> {
        Ok(Group { name: self.other_name(slot_suffix, suffixed)?, limit: self.u64()? })
    }

    fn extent(mut self, disks: &[Disk]) -> Result<Extent, MetadataError> {
        let (length, kind, offset, disk) = (self.size(SECTOR)?, self.u32()?, self.size(SECTOR)?, self.u32()? as usize);
        let holds_it = |disk: &Disk| disk.usable.start <= offset && offset + length <= disk.usable.end;
        match kind {
            ZERO => Ok(Extent { length, place: None }),
            LINEAR if disks.get(disk).is_some_and(holds_it) => Ok(Extent { length, place: Some((disk, offset)) }),
            _ => Err(Damaged("an extent lies outside the super partition")),
        }
    }

    /// Takes its extents out of `extents`, so that no other partition can have them too.
    fn partition(
        mut self,
        extents: &mut [Option<Extent>],
        groups: &[Group],
        slot_suffix: &str,
    ) -> Result<Partition, MetadataError> {
        let (name, attributes) = self.name(PARTITION_SUFFIXED, slot_suffix)?;
        let (first, count, group) = (self.u32()? as usize, self.u32()? as usize, self.u32()? as usize);
        let own = extents.get_mut(first..).and_then(|rest| rest.get_mut(..count));
        let extents = own.and_then(|own| own.iter_mut().map(Option::take).collect());
        let (extents, group) =
            extents.zip(groups.get(group)).ok_or(Damaged("a partition has no extents or no group"))?;
        Ok(Partition { name, group: group.name.clone(), attributes, extents })
    }
}

fn words(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn name_field(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().chain(std::iter::repeat(0)).take(LONGEST_NAME)
}

/// A structure's checksum is the SHA-256 of its bytes, with zeros in the checksum's own place.
fn checksum(bytes: &[u8], at: usize) -> [u8; 32] {
    Sha256::new().chain_update(&bytes[..at]).chain_update([0; 32]).chain_update(&bytes[at + 32..]).finalize().into()
}

fn seal(bytes: &mut [u8], at: usize) {
    let checksum = checksum(bytes, at);
    bytes[at..at + 32].copy_from_slice(&checksum);
}

fn is_sealed(bytes: &[u8], at: usize) -> bool {
    bytes[at..at + 32] == checksum(bytes, at)
}
