//! `jwt`: which of an issuer's tokens a provider accepts.

use std::time::Duration;

use super::subject::{Audiences, SubjectMapping};
use crate::engine::value::Value;
use crate::identity::keys::PublicKey;
use crate::outbound::trust::Trust;

/// For clocks that differ a little.
pub const DEFAULT_LEEWAY_SECONDS: u32 = 5;

/// An issuer signs these with the same keys as its access tokens, but they say nothing of who is calling.
const FOREIGN_TYPES: [&str; 3] = [LOGOUT_TYPE, "secevent+jwt", "dpop+jwt"];
const LOGOUT_TYPE: &str = "logout+jwt";
const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";

/// Which tokens a provider accepts.
#[derive(Debug, PartialEq)]
pub struct Jwt {
    pub issuer: Issuer,
    pub audiences: Audiences,
    /// Each as `normal_type` writes it. Empty: any but the foreign ones.
    pub types: Vec<String>,
    pub leeway_seconds: u32,
    pub keys: KeyOrigin,
    pub subject: SubjectMapping,
}

/// Where an issuer's keys come from.
#[derive(Clone, Debug, PartialEq)]
pub enum KeyOrigin {
    Inline(Vec<PublicKey>),
    Remote(RemoteKeys),
    /// The API server publishes them.
    Cluster,
}

/// Keys that are fetched.
#[derive(Clone, Debug, PartialEq)]
pub struct RemoteKeys {
    pub issuer: String,
    /// `None`: found by OIDC discovery.
    pub uri: Option<String>,
    pub trust: Trust,
    pub refresh: Duration,
}

impl Jwt {
    /// Whether it accepts a token with this `typ` header.
    pub fn accepts_type(&self, stated: Option<&str>, claims: &Value<'_>) -> bool {
        // A logout token need not state its type, but it must hold this event.
        let events = claims.get("events");
        let actual = match events.and_then(|events| events.get(LOGOUT_EVENT)) {
            Some(_) => LOGOUT_TYPE.into(),
            None => normal_type(stated.unwrap_or("jwt")),
        };
        if self.types.is_empty() {
            return !FOREIGN_TYPES.contains(&actual.as_str());
        }
        self.types.contains(&actual)
    }
}

/// A `typ` is a media type: its letter case means nothing, and `application/` may be left out.
pub fn normal_type(text: &str) -> String {
    let lower = text.to_ascii_lowercase();
    lower.trim_start_matches("application/").into()
}

/// An issuer's name, in which `{x}` stands for the token's claim x.
#[derive(Clone, Debug, PartialEq)]
pub struct Issuer {
    /// As written.
    pub text: String,
    /// What comes before the first placeholder.
    start: String,
    /// Each placeholder's claim, with the text that follows it.
    placeholders: Vec<(String, String)>,
}

impl Issuer {
    /// Braces around anything but a plain name are text.
    pub fn new(text: &str) -> Self {
        let mut pieces = text.split('{');
        let mut start = pieces.next().unwrap_or_default().to_owned();
        let mut placeholders: Vec<(String, String)> = Vec::new();
        for piece in pieces {
            match piece.split_once('}') {
                Some((claim, after)) if is_claim_name(claim) => {
                    placeholders.push((claim.into(), after.into()));
                }
                _ => {
                    let last = placeholders.last_mut().map(|(_, after)| after);
                    last.unwrap_or(&mut start).extend(["{", piece]);
                }
            }
        }
        Self {
            text: text.into(),
            start,
            placeholders,
        }
    }

    /// Whether it stands for many issuers.
    pub fn has_placeholders(&self) -> bool {
        !self.placeholders.is_empty()
    }

    /// Whether `iss` is this issuer, with each placeholder filled from the same claims.
    pub fn has_issued(&self, claims: &Value<'_>) -> bool {
        let text = |claim: &str| claims.get(claim).and_then(Value::as_str);
        let mut rest = text("iss").and_then(|issuer| issuer.strip_prefix(&self.start));
        for (claim, after) in &self.placeholders {
            let value = text(claim).filter(|value| is_filling(value));
            rest = rest
                .zip(value)
                .and_then(|(rest, value)| rest.strip_prefix(value)?.strip_prefix(after));
        }
        rest == Some("")
    }

    /// Whether `issuer` has this one's form, whatever stands in the placeholders.
    pub fn fits(&self, issuer: &str) -> bool {
        let Some(mut rest) = issuer.strip_prefix(&self.start) else {
            return false;
        };
        let Some(((_, end), middle)) = self.placeholders.split_last() else {
            return rest.is_empty();
        };
        for (_, after) in middle {
            match rest.split_once(after) {
                Some((_, later)) => rest = later,
                None => return false,
            }
        }
        rest.ends_with(end)
    }
}

fn is_claim_name(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A placeholder stays within its part of the URL.
fn is_filling(value: &str) -> bool {
    !value.is_empty() && !value.contains(['/', '?', '#'])
}
