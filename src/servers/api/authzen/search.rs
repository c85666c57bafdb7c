//! AuthZEN's searches: each stored entity, or each action that policies name, is checked in turn.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::members::{Members, read_body};
use crate::engine::budget::cost;
use crate::engine::path::Party;
use crate::engine::request::{Action, Check};
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;
use crate::servers::api::error::ApiError;
use crate::servers::api::exchange::Exchange;

const LARGEST_PAGE: usize = 1_000;
/// Where each candidate costs a look-up, a page tries as many as its limit, but at least this many.
const LEAST_TRIED: usize = 100;
const SEARCH_HASH_BYTES: usize = 12;

/// A token holds the last name that was returned, so it works on any replica and across policy changes.
struct Page {
    /// A hash of the search, so that a token fits no other.
    search: String,
    after: String,
    limit: usize,
}

/// The fields of a `Page`, in order.
#[derive(Serialize, Deserialize)]
struct Token(String, String, usize);

impl Token {
    fn encode(&self) -> String {
        URL_SAFE_NO_PAD.encode(json!(self).to_string())
    }

    fn decode(text: &str) -> Option<Self> {
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(text).ok()?).ok()
    }
}

impl Page {
    fn take(exchange: &Exchange<'_>, body: &mut Map<'_>) -> Result<Self, ApiError> {
        let mut problems = Problems::default();
        let page = problems.optional_object("", "page", body.remove("page").unwrap_or_default());
        let [limit, token] = problems.fields("page", page, ["limit", "token"], false);
        let limit = read_limit(&limit)?;
        let members = ["subject", "action", "resource", "context"].map(|name| body.get(name));
        let hash = Sha256::digest(exchange.answer(&(exchange.head.uri.path(), members))?);
        let search = URL_SAFE_NO_PAD.encode(hash.get(..SEARCH_HASH_BYTES).unwrap_or_default());
        if token == Value::Null || token.as_str() == Some("") {
            let first = Self {
                search,
                after: String::new(),
                limit: limit.unwrap_or(LARGEST_PAGE),
            };
            return Ok(problems.or(first)?);
        }
        match token.as_str().and_then(Token::decode) {
            Some(Token(own_search, after, own_limit))
                if own_search == search && limit.is_none_or(|limit| limit == own_limit) =>
            {
                Ok(problems.or(Self {
                    search,
                    after,
                    limit: own_limit.min(LARGEST_PAGE),
                })?)
            }
            _ => Err(Problems::one(
                "page.token",
                "does not belong to this search and this limit",
            )
            .into()),
        }
    }

    /// `last_tried` is given if `allowed` ends before the candidates do.
    fn answer<'a>(
        &self,
        mut allowed: impl Iterator<Item = &'a str>,
        last_tried: Option<&str>,
        result: impl Fn(&str) -> Json,
    ) -> Json {
        let names: Vec<&str> = allowed.by_ref().take(self.limit).collect();
        let resume_after = match allowed.next() {
            Some(_) => Some(names.last().copied().unwrap_or(&self.after)),
            None => last_tried,
        };
        let next_token = resume_after
            .map(|last| Token(self.search.clone(), last.into(), self.limit).encode())
            .unwrap_or_default();
        json!({
            "page": {"next_token": next_token, "count": names.len()},
            "results": names.into_iter().map(result).collect::<Vec<_>>(),
        })
    }
}

fn read_limit(limit: &Value<'_>) -> Result<Option<usize>, Problems> {
    match limit {
        Value::Null => Ok(None),
        Value::Number(number) if number.whole().is_some_and(|whole| whole >= 0) => {
            Ok(Some((number.rounded() as usize).min(LARGEST_PAGE)))
        }
        _ => Err(Problems::one(
            "page.limit",
            "must be a whole number that is not negative",
        )),
    }
}

pub fn subjects(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    entities(exchange, Party::Subject)
}

pub fn resources(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    entities(exchange, Party::Resource)
}

fn entities(exchange: &Exchange<'_>, party: Party) -> Result<Vec<u8>, ApiError> {
    let session = exchange.session;
    let mut body = read_body(exchange)?;
    let page = Page::take(exchange, &mut body)?;
    let members = Members::read(body, Some(party))?;
    let check = members.check(&members)?;
    let sought = check.entity(party);
    session.budget.hold_values(sought.weight())?;
    let mut candidate = sought.clone();
    let stored = || {
        session
            .snapshot
            .policies
            .store
            .ids(party, &sought.kind, &page.after)
    };
    let (mut most_tried, mut last_tried) = (usize::MAX, None);
    if session.lookups().is_needed(party, check) {
        most_tried = page.limit.max(LEAST_TRIED);
        let mut from_last = stored().skip(most_tried - 1);
        last_tried = from_last.next().filter(|_| from_last.next().is_some());
    }
    let allowed = stored()
        .take(most_tried)
        .take_while(|_| session.budget.check().is_ok())
        .filter(|id| {
            candidate.id = Value::text(*id);
            session.is_allowed(match party {
                Party::Subject => Check {
                    subject: &candidate,
                    ..check
                },
                Party::Resource => Check {
                    resource: &candidate,
                    ..check
                },
            })
        });
    exchange.answer(&page.answer(
        allowed,
        last_tried,
        |id| json!({"type": sought.kind, "id": id}),
    ))
}

pub fn actions(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let session = exchange.session;
    let mut body = read_body(exchange)?;
    body.remove("action");
    let page = Page::take(exchange, &mut body)?;
    let members = Members {
        action: Some(Action::default()),
        ..Members::read(body, None)?
    };
    let check = members.check(&members)?;
    let mut names: BTreeSet<&str> = BTreeSet::new();
    // A deny's actions count too, since an allow for every action names none.
    for policy in session.snapshot.policies.all() {
        session.budget.spend(cost::CONDITION)?;
        if policy.resources.matches(&check.resource.kind) {
            let named = policy.actions.entries().iter().map(|name| &**name);
            names.extend(named.filter(|name| !name.contains('*') && **name > *page.after));
        }
    }
    let allowed = names.into_iter().filter(|name| {
        session.is_allowed(Check {
            action: &Action::new(*name),
            ..check
        })
    });
    exchange.answer(&page.answer(allowed, None, |name| json!({"name": name})))
}
