//! What an ext4 superblock tells of earlier mounts. One read-write mount changes blocks that an incremental needs.

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("it was mounted read-write {times} time{}, last on {}", if *times == 1 { "" } else { "s" }, date(*last))]
pub(crate) struct Mounted {
    pub times: u16,
    /// Seconds since 1970.
    pub last: u32,
}

impl Mounted {
    pub(crate) fn of_first_block(block: &[u8]) -> Option<Self> {
        let superblock = block.get(1024..)?;
        let half = |offset: usize| superblock.get(offset..)?.first_chunk().copied().map(u16::from_le_bytes);
        let (last, times, magic) = (u32::from(half(0x2c)?) | u32::from(half(0x2e)?) << 16, half(0x34)?, half(0x38)?);
        (magic == 0xef53 && times > 0).then_some(Self { times, last })
    }
}

pub(crate) fn date(seconds: u32) -> String {
    let time = rawzip::time::UtcDateTime::from_unix(seconds.into());
    format!("{}-{:02}-{:02} {:02}:{:02} UTC", time.year(), time.month(), time.day(), time.hour(), time.minute())
}
