//! One call to an introspection endpoint. No message here quotes the token, the secret or the answer.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use reqwest::Method;
use reqwest::header::{ACCEPT, CONTENT_TYPE};

use super::answers::Answer;
use crate::engine::value::Value;
use crate::engine::{json, limits};
use crate::identity::provider::introspection::Introspection;
use crate::identity::provider::jwt::DEFAULT_LEEWAY_SECONDS;
use crate::outbound::client::{CallError, Client};
use crate::outbound::secrets::{SecretError, Secrets};
use crate::routing::segment::encode;

const TIMEOUT: Duration = Duration::from_secs(5);

/// Why it is not known whether a token is good.
#[derive(Debug, thiserror::Error)]
pub enum IntrospectionError {
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error(transparent)]
    Call(#[from] CallError),
    #[error("the endpoint answers 401: check `clientId` and `clientSecret`")]
    ClientRefused,
    #[error(
        "the answer is not a JSON object whose `active` is true or false, and whose times are numbers"
    )]
    Unreadable,
}

pub async fn introspect(
    client: &Client,
    settings: &Introspection,
    secrets: &Secrets,
    token: &[u8],
) -> Result<Answer, IntrospectionError> {
    let secret = secrets.read(&settings.client_secret).await?;
    let request = client
        .request(Method::POST, &settings.url)
        .timeout(TIMEOUT)
        // RFC 6749 has both encoded before they are joined.
        .basic_auth(
            encode(settings.client_id.as_bytes()),
            Some(encode(secret.as_bytes())),
        )
        .header(ACCEPT, "application/json")
        .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
        .body(format!(
            "token={}&token_type_hint=access_token",
            encode(token)
        ));
    let body = match client.send(request, limits::INTROSPECTION_BYTES).await {
        Err(CallError::Status(401)) => return Err(IntrospectionError::ClientRefused),
        result => result?.body,
    };
    let mut members = json::parse(&body)
        .map_err(|_| IntrospectionError::Unreadable)?
        .into_owned();
    if !matches!(members.get("active"), Some(Value::Bool(_))) {
        return Err(IntrospectionError::Unreadable);
    }
    hide(&mut members, &String::from_utf8_lossy(token));
    read_answer(settings, &members)
}

fn read_answer(
    settings: &Introspection,
    members: &Value<'static>,
) -> Result<Answer, IntrospectionError> {
    let subject = match settings.subject(members) {
        Ok(subject) => Arc::new(subject),
        Err(reason) => return Ok(Answer::Refused(reason)),
    };
    let (start, expires) = (seconds(members, "nbf")?, seconds(members, "exp")?);
    let (now, leeway) = (
        Timestamp::now().as_second(),
        i64::from(DEFAULT_LEEWAY_SECONDS),
    );
    if start.is_some_and(|start| start > now + leeway)
        || expires.is_some_and(|end| end <= now - leeway)
    {
        return Ok(Answer::Refused(
            "The token has expired, or is not valid yet",
        ));
    }
    Ok(Answer::Active { subject, expires })
}

fn seconds(members: &Value<'_>, name: &str) -> Result<Option<i64>, IntrospectionError> {
    match members.get(name) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::Number(number)) => Ok(Some(number.rounded() as i64)),
        Some(_) => Err(IntrospectionError::Unreadable),
    }
}

/// Some issuers repeat the token, for instance as `jti`. It must not become an attribute that logs show.
fn hide(value: &mut Value<'_>, token: &str) {
    match value {
        Value::Text(text) if text == token => *value = Value::Unknown,
        Value::List(items) => items.iter_mut().for_each(|item| hide(item, token)),
        Value::Map(map) => map.iter_mut().for_each(|(_, item)| hide(item, token)),
        _ => {}
    }
}
