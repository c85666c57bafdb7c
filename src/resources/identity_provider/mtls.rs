//! The `mtls` part of an IdentityProvider.

use crate::resources::is_plain_name;
use crate::resources::shape::{parsed, shape};

shape! {
    pub struct MtlsSpec {
        /// The SPIFFE trust domain, such as cluster.local.
        trust_domain "trustDomain" required: TrustDomain,
    }
}

impl MtlsSpec {
    /// `None` if the trust domain is absent or unreadable.
    pub fn into_trust_domain(self) -> Option<String> {
        let Self { trust_domain } = self;
        trust_domain.ok().map(|TrustDomain(name)| name)
    }
}

pub struct TrustDomain(String);

parsed!(TrustDomain, parse_trust_domain);

fn parse_trust_domain(text: &str) -> Result<TrustDomain, String> {
    if !is_plain_name(text, ".-_") {
        return Err(format!(
            "`{text}` is not a trust domain: write it like cluster.local, without spiffe://"
        ));
    }
    Ok(TrustDomain(text.into()))
}
