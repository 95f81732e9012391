//! What an image holds, by its first bytes.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Ext2,
    Ext3,
    Ext4,
    Erofs,
    F2fs,
    Squashfs,
    Fat,
    Ubi,
    Boot,
    VendorBoot,
    Vbmeta,
    Dtbo,
    Super,
    Disk,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Contents {
    pub kind: Kind,
    /// The bytes that a file system says it has, or the least that a boot image's parts take.
    pub size: Option<u64>,
}

/// Each kind that a mark alone tells, with that mark's offset.
const MARKS: &[(usize, &[u8], Kind)] = &[
    (4096, b"gDla", Kind::Super),
    (0, b"gDla", Kind::Super),
    (0, b"ANDROID!", Kind::Boot),
    (0, b"VNDRBOOT", Kind::VendorBoot),
    (0, b"AVB0", Kind::Vbmeta),
    (0, b"\xd7\xb7\xab\x1e", Kind::Dtbo),
    (0, b"UBI#", Kind::Ubi),
    (512, b"EFI PART", Kind::Disk),
    (4096, b"EFI PART", Kind::Disk),
    (54, b"FAT12   ", Kind::Fat),
    (54, b"FAT16   ", Kind::Fat),
    (82, b"FAT32   ", Kind::Fat),
];

impl Contents {
    /// The bytes that [`Self::of`] looks at.
    pub const START: usize = 8192;

    /// `start` is of the raw image, and may be shorter.
    pub fn of(start: &[u8]) -> Option<Self> {
        let marked = MARKS.iter().find(|(at, mark, _)| start.get(*at..).is_some_and(|rest| rest.starts_with(mark)));
        match marked {
            Some(&(.., kind @ Kind::Boot)) => Some(Self { kind, size: end_of_boot_image(start) }),
            Some(&(.., kind)) => Some(Self { kind, size: None }),
            None if start.starts_with(b"hsqs") => Some(Self { kind: Kind::Squashfs, size: number(start, 40, 8) }),
            None => Self::of_superblock(start.get(1024..)?),
        }
    }

    fn of_superblock(block: &[u8]) -> Option<Self> {
        let at = |offset, width| number(block, offset, width);
        let (kind, blocks, shift) = match at(0, 4)? {
            0xe0f5_e1e2 => (Kind::Erofs, at(36, 4)?, at(12, 1)?),
            0xf2f5_2010 => (Kind::F2fs, at(36, 8)?, at(16, 4)?),
            _ if at(0x38, 2)? == 0xef53 => {
                let (compatible, incompatible) = (at(0x5c, 4)?, at(0x60, 4)?);
                let (has_journal, has_extents, is_wide) = (compatible & 4, incompatible & 0x40, incompatible & 0x80);
                let kind = match (has_extents, has_journal) {
                    (0, 0) => Kind::Ext2,
                    (0, _) => Kind::Ext3,
                    _ => Kind::Ext4,
                };
                (kind, at(4, 4)? | if is_wide == 0 { 0 } else { at(0x150, 4)? << 32 }, at(0x18, 4)? + 10)
            }
            _ => return None,
        };
        // ext's mark has two bytes, which other data has by chance.
        (9..=16).contains(&shift).then(|| Self { kind, size: blocks.checked_mul(1 << shift) })
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ext2 => "ext2",
            Self::Ext3 => "ext3",
            Self::Ext4 => "ext4",
            Self::Erofs => "erofs",
            Self::F2fs => "f2fs",
            Self::Squashfs => "squashfs",
            Self::Fat => "vfat",
            Self::Ubi => "ubi",
            Self::Boot => "boot",
            Self::VendorBoot => "vendor_boot",
            Self::Vbmeta => "vbmeta",
            Self::Dtbo => "dtbo",
            Self::Super => "super",
            Self::Disk => "gpt",
        }
    }

    pub fn is_file_system(self) -> bool {
        matches!(self, Self::Ext2 | Self::Ext3 | Self::Ext4 | Self::Erofs | Self::F2fs | Self::Squashfs | Self::Fat)
    }
}

impl std::fmt::Display for Kind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name())
    }
}

/// After the header, each part starts on a page. A vendor's own kind of header gives none.
fn end_of_boot_image(header: &[u8]) -> Option<u64> {
    let (page, size_fields): (_, &[usize]) = match (number(header, 40, 4)?, number(header, 20, 4)?) {
        (3 | 4, 1580..=1596) => (4096, &[8, 12]),
        (3 | 4, _) => return None,
        (2, _) => (number(header, 36, 4)?, &[8, 16, 24, 1632, 1648]),
        (1, _) => (number(header, 36, 4)?, &[8, 16, 24, 1632]),
        _ => (number(header, 36, 4)?, &[8, 16, 24]),
    };
    if !page.is_power_of_two() || !(2048..=1 << 17).contains(&page) {
        return None;
    }
    size_fields.iter().try_fold(page, |end, &field| match number(header, field, 4)? {
        0 => Some(end),
        size => Some(end.next_multiple_of(page) + size),
    })
}

fn number(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    Some(bytes.get(offset..offset + width)?.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}
