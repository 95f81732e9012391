//! Keys that the tests make for themselves. They are no secrets: each follows from a small number.

use base64ct::{Base64, Encoding};
use pkcs8::{EncodePrivateKey, EncodePublicKey, ObjectIdentifier};
use rsa::BoxedUint;

use crate::support::Scratch;

pub const RSA_SHA1: &str = "1.2.840.113549.1.1.5";
pub const RSA_SHA256: &str = "1.2.840.113549.1.1.11";
pub const RSA_SHA512: &str = "1.2.840.113549.1.1.13";
const ECDSA_SHA256: &str = "1.2.840.10045.4.3.2";

impl Scratch {
    /// Writes `NAME.pk8` and `NAME.x509.pem`.
    pub fn p256_key(&self, name: &str) -> &Self {
        let key = p256::SecretKey::from_slice(&[name.as_bytes()[0]; 32]).unwrap();
        let public = key.public_key().to_public_key_der().unwrap();
        self.key_pair(name, key.to_pkcs8_der().unwrap().as_bytes(), public.as_bytes(), ECDSA_SHA256)
    }

    /// Always the same key: searching for primes takes too long, so they are the two just below 2^1024.
    pub fn rsa_key(&self, name: &str, algorithm: &str) -> &Self {
        let prime = |below: u8| BoxedUint::from_be_slice(&[&[0xff; 127][..], &[below.wrapping_neg()]].concat(), 1024);
        let key = rsa::PrivateKey::from_p_q(prime(105).unwrap(), prime(179).unwrap(), 65537_u32.into()).unwrap();
        let public = key.to_public_key().to_public_key_der().unwrap();
        self.key_pair(name, key.to_pkcs8_der().unwrap().as_bytes(), public.as_bytes(), algorithm)
    }

    /// Recovery never verifies a certificate's own signature, so this one has none.
    fn key_pair(&self, name: &str, private: &[u8], public: &[u8], algorithm: &str) -> &Self {
        let oid = |text| der(6, &[ObjectIdentifier::new_unwrap(text).as_bytes()]);
        let subject = der(0x30, &[&der(0x31, &[&der(0x30, &[&oid("2.5.4.3"), &der(12, &[name.as_bytes()])])])]);
        let algorithm = der(0x30, &[&oid(algorithm)]);
        let fields = der(0x30, &[&der(2, &[&[1]]), &algorithm, &subject, &der(0x30, &[]), &subject, public]);
        let certificate = der(0x30, &[&fields, &algorithm, &der(3, &[&[0]])]);
        self.write(&format!("{name}.pk8"), private).write(&format!("{name}.x509.pem"), pem("CERTIFICATE", &certificate))
    }

    #[track_caller]
    pub fn sign(&self, zip: &str, key: &str, output: &str) -> &Self {
        self.expect(0, &format!("sign {zip} --key {key}.pk8 --cert {key}.x509.pem -o {output}"));
        self
    }
}

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let contents = parts.concat();
    [&[tag, 0x82][..], &(contents.len() as u16).to_be_bytes(), &contents].concat()
}

pub fn pem(label: &str, der: &[u8]) -> String {
    let lines: Vec<_> = der.chunks(48).map(Base64::encode_string).collect();
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", lines.join("\n"))
}
