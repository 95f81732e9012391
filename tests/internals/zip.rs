//! Small zips for tests, made in memory.

use std::io::Write;
use std::sync::Arc;

use rawzip::{CompressionMethod, ZipArchiveWriter};
use zlib_rs::{InflateFlush, Status};

use crate::formats::codec::Inflate;
use crate::formats::manifest::Manifest;
use crate::formats::package::Package;
use crate::formats::patch::deflate;
use crate::formats::patch::deflate::Settings;

pub fn deflated(plain: &[u8], level: i32) -> Vec<u8> {
    let settings = Settings { level, method: 8, window_bits: -15, memory_level: 8, strategy: 0 };
    deflate::compress(plain, settings).expect("usual settings")
}

/// As in Android's packages, patch data and what is compressed already are stored, and the rest is deflated.
pub fn zip_of(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = Vec::new();
    let mut archive = ZipArchiveWriter::new(&mut zip);
    for &(name, contents) in entries {
        let is_stored = [".patch.dat", ".br", ".zst"].iter().any(|suffix| name.ends_with(suffix));
        let method = if is_stored { CompressionMethod::STORE } else { CompressionMethod::DEFLATE };
        let name = rawzip::path::EntryPath::verbatim(name.as_bytes());
        let (mut entry, config) = archive.new_file(name).compression_method(method).start().expect("a zip in memory");
        let mut counted = config.wrap(std::io::sink());
        counted.write_all(contents).expect("a sink");
        entry.write_all(&if is_stored { contents.into() } else { deflated(contents, 1) }).expect("a zip in memory");
        entry.finish(counted.finish().expect("a sink").1).expect("a zip in memory");
    }
    archive.finish().expect("a zip in memory");
    zip
}

/// Gives whether the stream has ended, or why it is damaged.
pub fn inflate(stream: &[u8], mut take: impl FnMut(&[u8])) -> Result<bool, String> {
    let (mut stream, mut buffer) = (Inflate::new(stream, stream.len() as u64), vec![0; 32 << 10]);
    while let count @ 1.. = stream.read(&mut buffer).map_err(|error| error.to_string())? {
        take(&buffer[..count]);
    }
    Ok(stream.has_ended())
}

/// The same by zlib-rs alone.
pub fn inflate_by_zlib(stream: &[u8], mut take: impl FnMut(&[u8])) -> Result<bool, String> {
    let (mut state, mut buffer) = (zlib_rs::Inflate::new(false, 15), vec![0; 32 << 10]);
    loop {
        let (rest, before) = (&stream[state.total_in() as usize..], state.total_out());
        let status = state.decompress(rest, &mut buffer, InflateFlush::NoFlush);
        let status = status.map_err(|error| state.error_message().unwrap_or(error.as_str()))?;
        take(&buffer[..(state.total_out() - before) as usize]);
        if status == Status::StreamEnd || state.total_out() == before {
            return Ok(status == Status::StreamEnd);
        }
    }
}

/// Any bytes inflate to what zlib-rs makes of them, or are damaged for its reason.
pub fn any_deflate_stream_agrees(stream: &[u8]) {
    let (mut found, mut expected) = (Vec::new(), Vec::new());
    let ending = inflate(stream, |bytes| found.extend_from_slice(bytes));
    assert_eq!(ending, inflate_by_zlib(stream, |bytes| expected.extend_from_slice(bytes)));
    assert!(ending.is_err() || found == expected, "the bytes differ");
}

pub(super) fn package_of(zip: Vec<u8>) -> Package {
    let size = zip.len() as u64;
    Package::from_source(Arc::new(zip), size).expect("a whole zip")
}

/// Any bytes are refused as a manifest, or are one that reads back as it is written.
pub fn any_manifest_is_safe(bytes: &[u8]) {
    for file in [bytes, &[b"edify-manifest 1\n", bytes].concat()] {
        if let Ok(manifest) = Manifest::parse(file) {
            assert_eq!(Manifest::parse(manifest.to_text().as_bytes()), Ok(manifest));
        }
    }
}
