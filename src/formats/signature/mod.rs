//! The whole-file signature that recovery checks. It lies in the zip's comment, and covers all before that.

mod asn1;
mod block;
mod certificate;
mod key;
mod parts;
mod pem;
mod sign;
mod verify;

use std::io::{self, Read, Seek, SeekFrom};

use sha1::Digest;

pub(crate) use block::Malformed;
pub(crate) use certificate::{Certificate, CertificateError, KeyKind};
pub(crate) use key::{KeyError, Locked, PrivateKey};
pub(crate) use parts::{is_signature_comment, is_signature_entry};
pub(crate) use sign::{SignError, Signer};
pub(crate) use verify::{Signature, Verdict};

/// What a zip's end record starts with.
const END_MARK: &[u8] = b"PK\x05\x06";
/// That record's size without the comment. Its last two bytes are the comment's length, which is not signed.
const END_BYTES: usize = 22;
/// The distance from the file's end to the block, 0xffff, and the comment's length.
const FOOTER_BYTES: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Hash {
    #[error("SHA-1")]
    Sha1,
    #[error("SHA-256")]
    Sha256,
}

impl Hash {
    fn of_start(self, file: &mut (impl Read + Seek), length: u64) -> io::Result<Vec<u8>> {
        file.rewind()?;
        match self {
            Self::Sha1 => digest::<sha1::Sha1>(file, length),
            Self::Sha256 => digest::<sha2::Sha256>(file, length),
        }
    }
}

fn digest<D: Digest>(file: &mut impl Read, mut length: u64) -> io::Result<Vec<u8>> {
    let (mut hash, mut buffer) = (D::new(), vec![0; length.min(256 << 10) as usize]);
    while length > 0 {
        let piece = &mut buffer[..length.min(256 << 10) as usize];
        file.read_exact(piece)?;
        hash.update(&piece);
        length -= piece.len() as u64;
    }
    Ok(hash.finalize().to_vec())
}

/// As much of a file's end as an end record can take, and the offset at which that starts.
fn read_tail(file: &mut (impl Read + Seek)) -> io::Result<(Vec<u8>, u64)> {
    let start = file.seek(SeekFrom::End(0))?.saturating_sub(END_BYTES as u64 + u64::from(u16::MAX));
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(start))?;
    file.read_to_end(&mut tail)?;
    Ok((tail, start))
}

/// The two lengths of the footer that `bytes` end with: from the block's start, and from the comment's.
fn footer(bytes: &[u8]) -> Option<(usize, usize)> {
    let &[block_low, block_high, 0xff, 0xff, low, high] = bytes.last_chunk()? else { return None };
    Some((u16::from_le_bytes([block_low, block_high]).into(), u16::from_le_bytes([low, high]).into()))
}
