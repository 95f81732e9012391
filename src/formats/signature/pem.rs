//! Keys and certificates as files: DER as it is, or PEM however it was saved.

use base64ct::{Base64, Encoding};

use super::asn1;
use crate::base::text;

/// One DER document of a file.
pub(super) struct Document {
    /// What follows `BEGIN`. A DER file has none.
    pub label: Option<String>,
    /// OpenSSL's old encryption says so in a header.
    pub has_headers: bool,
    /// Empty if the Base64 is damaged.
    pub der: Vec<u8>,
}

pub(super) fn documents(file: &[u8]) -> Vec<Document> {
    if asn1::Elements(file).tagged(asn1::SEQUENCE).is_some_and(|all| all.whole.len() >= file.trim_ascii_end().len()) {
        let der = asn1::Elements(file).next().map_or(file, |all| all.whole).into();
        return vec![Document { label: None, has_headers: false, der }];
    }
    let Ok(decoded) = text::decode(file) else { return Vec::new() };
    let text = String::from_utf8_lossy(&decoded.bytes);
    let document = |rest: &str| {
        let (label, rest) = rest.split_once("-----")?;
        let body = rest.split_once("-----END").map_or("", |(body, _)| body);
        let digits: String = body.split_whitespace().collect();
        let der = Base64::decode_vec(&digits).unwrap_or_default();
        Some(Document { label: Some(label.into()), has_headers: body.contains("Proc-Type:"), der })
    };
    text.split("-----BEGIN ").skip(1).filter_map(document).collect()
}
