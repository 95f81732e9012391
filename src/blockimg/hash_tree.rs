//! dm-verity's hash tree, which a device can compute for less than it costs to ship.

use sha2::Digest;

use super::disk::Disk;
use super::error::StepError;
use super::ranges::{BLOCK, Ranges};
use crate::parallel;
use crate::text::hex;

/// Each hash is padded with zeros to a power of two, which is the same for both algorithms.
const HASH: usize = 32;
const HASHES_A_BLOCK: u64 = BLOCK / HASH as u64;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Algorithm {
    Sha1,
    Sha256,
}

impl Algorithm {
    pub(super) fn named(name: &[u8]) -> Option<Self> {
        match &name.to_ascii_lowercase()[..] {
            b"sha1" => Some(Self::Sha1),
            b"sha256" => Some(Self::Sha256),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(crate) struct HashTree {
    /// Exactly the tree's blocks.
    pub target: Ranges,
    pub source: Ranges,
    pub algorithm: Algorithm,
    pub salt: Vec<u8>,
    pub root: Vec<u8>,
}

impl HashTree {
    pub(super) fn blocks_for(data_blocks: u64) -> u64 {
        let above = |&blocks: &u64| (blocks > 1).then(|| blocks.div_ceil(HASHES_A_BLOCK));
        std::iter::successors(Some(data_blocks.div_ceil(HASHES_A_BLOCK)), above).sum()
    }

    /// The tree's bytes, top level first, once its root is right. `source` is where its data can be read now.
    pub(super) fn compute(&self, disk: &Disk<'_>, source: &Ranges) -> Result<Vec<u8>, StepError> {
        let pieces: Vec<_> = source.in_pieces(256).collect();
        let leaves = parallel::try_map(&pieces, |buffer: &mut Vec<u8>, piece| {
            disk.read_piece(piece.clone(), buffer).map(|blocks| self.hashes(blocks))
        })?;
        let mut levels = vec![whole_blocks(leaves.into_iter().flatten().collect())];
        while let Some(level) = levels.last().filter(|level| level.len() > BLOCK as usize) {
            levels.push(whole_blocks(self.hashes(level)));
        }
        levels.reverse();
        let (found, mut expected) = (self.hashes(&levels[0]), self.root.clone());
        expected.resize(expected.len().max(HASH), 0);
        if found != expected {
            return Err(StepError::HashTree { expected: hex(&expected), found: hex(&found) });
        }
        Ok(levels.concat())
    }

    fn hashes(&self, blocks: &[u8]) -> Vec<u8> {
        let mut hashes = Vec::with_capacity(blocks.len() / HASHES_A_BLOCK as usize);
        for block in blocks.chunks(BLOCK as usize) {
            match self.algorithm {
                Algorithm::Sha1 => {
                    hashes.extend(sha1::Sha1::new_with_prefix(&self.salt).chain_update(block).finalize())
                }
                Algorithm::Sha256 => {
                    hashes.extend(sha2::Sha256::new_with_prefix(&self.salt).chain_update(block).finalize())
                }
            }
            hashes.resize(hashes.len().next_multiple_of(HASH), 0);
        }
        hashes
    }
}

fn whole_blocks(mut level: Vec<u8>) -> Vec<u8> {
    level.resize(level.len().next_multiple_of(BLOCK as usize), 0);
    level
}
