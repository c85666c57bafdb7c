//! The `apiKeys` part of an IdentityProvider.

use std::sync::Arc;

use jiff::Timestamp;

use crate::engine::value::{Map, Value};
use crate::identity::provider::Method;
use crate::identity::provider::api_keys::{ApiKey, ApiKeys, Digest, digest};
use crate::identity::provider::subject::SubjectMapping;
use crate::resources::shape::{List, Reader, parsed, shape};

shape! {
    pub struct ApiKeySpec {
        /// The key's SHA-256 hash, in hexadecimal. `sidegate keygen` makes a key and its entry.
        sha256 "sha256" required: Hash,
        /// The subject's id. Two keys may share one, as while a key is replaced.
        id "id" required: String,
        /// The subject's attributes.
        attributes "attributes": Map<'static>,
        /// From this time on, the key is refused.
        expires_at "expiresAt": Timestamp,
    }
}

pub struct Hash(Digest);

parsed!(Hash, parse_hash);

/// The message does not quote the text, which may be the key itself.
fn parse_hash(text: &str) -> Result<Hash, &'static str> {
    let digits: Option<Vec<u32>> = text.chars().map(|digit| digit.to_digit(16)).collect();
    let digits = digits.filter(|digits| digits.len() == 64).ok_or(
        "must be the key's SHA-256 hash as 64 hexadecimal digits, and never the key itself",
    )?;
    let mut hash = Digest::default();
    for (byte, [high, low]) in hash.iter_mut().zip(digits.as_chunks().0) {
        *byte = (high << 4 | low) as u8;
    }
    if hash == digest(b"") {
        return Err("is the hash of an empty key; was the key left out of the command?");
    }
    Ok(Hash(hash))
}

pub fn compile(
    List(specs): List<ApiKeySpec>,
    subject: &SubjectMapping,
    reader: &mut Reader,
) -> Method {
    let mut keys = ApiKeys::with_capacity(specs.len());
    for (index, spec) in specs.into_iter().enumerate() {
        if let Some((hash, key)) = spec.compile(subject)
            && let Some(earlier) = keys.insert(hash, key)
        {
            let message = format!("is the same key as that of `{}`", earlier.id);
            reader.within(index, |reader| reader.report_at("sha256", message));
        }
    }
    Method::ApiKeys(keys)
}

impl ApiKeySpec {
    /// `None` only if a fault has been reported.
    fn compile(self, mapping: &SubjectMapping) -> Option<(Digest, ApiKey)> {
        let Self {
            sha256,
            id,
            attributes,
            expires_at,
        } = self;
        let (Hash(hash), id) = (sha256.ok()?, id.ok()?);
        let attributes = Value::Map(attributes.ok().unwrap_or_default());
        let subject = Arc::new(mapping.subject_with_id(&Value::text(&id), &attributes)?);
        let expires_at = expires_at.ok();
        Some((
            hash,
            ApiKey {
                id,
                subject,
                expires_at,
            },
        ))
    }
}
