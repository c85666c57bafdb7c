//! The `introspection` part of an IdentityProvider.

use std::time::Duration;

use super::subject;
use crate::engine::json::Pointer;
use crate::identity::provider::Method;
use crate::identity::provider::introspection::Introspection;
use crate::identity::provider::subject::SubjectMapping;
use crate::resources::endpoint::{self, CaBundle, Secret};
use crate::resources::shape::{Bounded, Reader, shape};

const DEFAULT_CACHE_SECONDS: u32 = 30;

shape! {
    pub struct IntrospectionSpec {
        /// The issuer's introspection endpoint (RFC 7662).
        url "url" required: String,
        /// The client that Sidegate authenticates as.
        client_id "clientId" required: String,
        /// That client's secret, as {secret: NAME}.
        client_secret "clientSecret" required: Secret,
        /// The answer's aud must hold one of these.
        audiences "audiences" required: Vec<String>,
        /// A JSON pointer to the member that names the audience. Default: /aud.
        audience_claim "audienceClaim": Pointer,
        /// How long an answer is kept, and so how long a revoked token may still work. Default: 30.
        cache_seconds "cacheSeconds": Bounded<0, 3600>,
        /// Allow plain HTTP, for an issuer inside the cluster.
        allow_http "allowHttp": bool,
        /// PEM certificates to trust, in place of the system's.
        ca_bundle "caBundle": CaBundle,
    }
}

impl IntrospectionSpec {
    pub fn compile(self, subject: SubjectMapping, reader: &mut Reader) -> Option<Method> {
        let Self {
            url,
            client_id,
            client_secret,
            audiences,
            audience_claim,
            cache_seconds,
            allow_http,
            ca_bundle,
        } = self;
        let url = url.ok()?;
        let trust = endpoint::trust(allow_http, ca_bundle);
        reader.within("url", |reader| reader.check(trust.permits(&url)))?;
        let cache_seconds = cache_seconds.number_or(DEFAULT_CACHE_SECONDS);
        Some(Method::Introspection(Box::new(Introspection {
            url,
            trust,
            client_id: client_id.ok()?,
            client_secret: client_secret.ok().map(|Secret(name)| name)?,
            audiences: subject::audiences(audiences, audience_claim)?,
            cache_time: Duration::from_secs(cache_seconds.into()),
            subject,
        })))
    }
}
