//! One GET for one entity. No message here quotes the id, a secret or the answer.

use reqwest::Method;
use reqwest::header::{ACCEPT, HeaderValue};

use super::definition::{HeaderContent, Lookup, Source};
use crate::engine::looked_up::{Answer, Outcome};
use crate::engine::value::Value;
use crate::engine::{json, limits};
use crate::outbound::client::{CallError, Client, Reply};
use crate::outbound::secrets::{SecretError, Secrets};

/// Why an entity's attributes are not known.
#[derive(Debug, thiserror::Error)]
pub enum LookupError {
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error("the value for the header {0} is not one line of text")]
    Header(String),
    #[error(transparent)]
    Call(#[from] CallError),
    #[error(
        "the answer is not a JSON object or list, or has a key twice, broken Unicode or a number out of range"
    )]
    NotJson,
    #[error("no answer within {0} ms; `timeoutMilliseconds` sets that")]
    TimedOut(u128),
}

pub async fn get(
    client: &Client,
    lookup: &Lookup,
    secrets: &Secrets,
    id: &str,
) -> Result<Answer, LookupError> {
    let mut request = client.request(Method::GET, lookup.url.for_id(id));
    if !lookup.headers.iter().any(|(name, _)| name == "accept") {
        request = request.header(ACCEPT, "application/json");
    }
    for (name, content) in &lookup.headers {
        let value = match content {
            HeaderContent::Text(text) => HeaderValue::from_str(text),
            HeaderContent::Secret(secret) => HeaderValue::from_str(&secrets.read(secret).await?),
        };
        let mut value = value.map_err(|_| LookupError::Header(name.clone()))?;
        value.set_sensitive(true);
        request = request.header(name, value);
    }
    match client.send(request, limits::LOOKUP_BYTES).await {
        Ok(Reply { status: 200, body }) => read_answer(&lookup.sources, &body),
        // The body of a 202 or a 206 is not the entity, and would make its attributes look absent.
        Ok(Reply { status, .. }) => Err(CallError::Status(status).into()),
        Err(CallError::Status(404)) => Ok(Answer::without_values(Outcome::NotFound)),
        Err(error) => Err(error.into()),
    }
}

fn read_answer(sources: &[Source], body: &[u8]) -> Result<Answer, LookupError> {
    let Ok(document @ (Value::Map(_) | Value::List(_))) = json::parse(body) else {
        return Err(LookupError::NotJson);
    };
    let values = sources
        .iter()
        .map(|source| source.require(source.pointer.follow(&document).clone().into_owned()));
    Ok(Answer::found(values))
}
