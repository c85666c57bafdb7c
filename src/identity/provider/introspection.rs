//! `introspection`: opaque tokens, which only their issuer can read (RFC 7662).

use std::time::Duration;

use super::subject::{Audiences, SubjectMapping};
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::outbound::secret_name::SecretName;
use crate::outbound::trust::Trust;

/// The members in which issuers say what a token is for.
const TYPE_MEMBERS: [&str; 3] = ["token_type", "token_use", "typ"];

/// Whom a provider asks, and which answers it accepts.
#[derive(Clone, Debug, PartialEq)]
pub struct Introspection {
    pub url: String,
    pub trust: Trust,
    pub client_id: String,
    pub client_secret: SecretName,
    pub audiences: Audiences,
    pub cache_time: Duration,
    pub subject: SubjectMapping,
}

impl Introspection {
    /// The subject of an answer, or why its token is refused. The answer's times are not read here.
    pub fn subject(&self, answer: &Value<'static>) -> Result<Entity<'static>, &'static str> {
        if answer.get("active") != Some(&Value::Bool(true)) {
            return Err("The issuer says that the token is not active");
        }
        if !is_bearer_token(answer) {
            return Err("The token is a refresh token, or needs a proof of possession");
        }
        self.audiences.check(answer)?;
        self.subject
            .subject(answer)
            .ok_or("The issuer's answer has no subject: `subject.id.claim` can name another member")
    }
}

/// An endpoint calls these other tokens active too.
fn is_bearer_token(answer: &Value<'_>) -> bool {
    let mut types = TYPE_MEMBERS
        .into_iter()
        .filter_map(|member| answer.get(member)?.as_str())
        .map(str::to_ascii_lowercase);
    let dpop_key = answer.get("cnf").and_then(|binding| binding.get("jkt"));
    dpop_key.is_none()
        && !types.any(|kind| kind.contains("refresh") || kind == "offline" || kind == "dpop")
}
