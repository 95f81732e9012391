//! What must hold for any bytes that are read as a signed zip, a certificate or a key.

use std::io::Cursor;

use crate::formats::signature::{Certificate, PrivateKey, Signature, Verdict};

/// Panics if a zip still verifies after a change.
pub fn read_signature(bytes: &[u8]) {
    let _ = Certificate::parse(bytes).map(|certificate| (certificate.usable(), certificate.to_string()));
    // Without a password, because a key names its own count of rounds.
    let _ = PrivateKey::parse(bytes, None);

    let mut zip = Cursor::new(bytes);
    let Ok(signature) = Signature::read(&mut zip).expect("bytes in memory") else { return };
    let own: Vec<_> = signature.signer().cloned().into_iter().collect();
    if let Verdict::Valid(_) = signature.verify(&mut zip, &own).expect("bytes in memory") {
        let mut changed = bytes.to_vec();
        changed[0] ^= 1;
        let verdict = signature.verify(&mut Cursor::new(changed), &own).expect("bytes in memory");
        assert!(matches!(verdict, Verdict::Changed { is_trusted: true, .. }));
    }
}
