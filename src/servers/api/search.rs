//! AuthZEN's searches: each stored entity, or each action that policies name, is checked in turn.

use std::collections::BTreeSet;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::authzen::{Members, read_body};
use super::{ApiError, Exchange};
use crate::engine::path::Party;
use crate::engine::request::{Action, Check};
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;

pub const SUBJECTS: &str = "/access/v1/search/subject";
pub const RESOURCES: &str = "/access/v1/search/resource";
pub const ACTIONS: &str = "/access/v1/search/action";
const LARGEST_PAGE: usize = 1_000;

/// A token holds the last name that was returned, so it works on any replica and across policy changes.
struct Page {
    /// A hash of the search, so that a token fits no other.
    search: String,
    after: String,
    limit: usize,
}

impl Page {
    fn take(exchange: &Exchange<'_>, body: &mut Map<'_>) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let page = problems.optional_object("", "page", body.remove("page").unwrap_or_default());
        let [limit, token] = problems.fields("page", page, ["limit", "token"], false);
        let members = ["subject", "action", "resource", "context"].map(|name| body.get(name));
        let hash = Sha256::digest(json!([exchange.head.uri.path(), members]).to_string());
        let search = URL_SAFE_NO_PAD.encode(hash.get(..12).unwrap_or_default());
        let limit = match &limit {
            Value::Null => None,
            Value::Number(number) if number.whole().is_some_and(|whole| whole >= 0) => {
                Some((number.rounded() as usize).min(LARGEST_PAGE))
            }
            _ => {
                return Err(Problems::one(
                    "page.limit",
                    "must be a whole number that is not negative",
                ));
            }
        };
        if token == Value::Null || token.as_str() == Some("") {
            return problems.or(Self {
                search,
                after: String::new(),
                limit: limit.unwrap_or(LARGEST_PAGE),
            });
        }
        let bytes = token
            .as_str()
            .and_then(|token| URL_SAFE_NO_PAD.decode(token).ok());
        match bytes.and_then(|bytes| serde_json::from_slice::<(String, String, usize)>(&bytes).ok())
        {
            Some((own, after, size))
                if own == search && limit.is_none_or(|limit| limit == size) =>
            {
                problems.or(Self {
                    search,
                    after,
                    limit: size.min(LARGEST_PAGE),
                })
            }
            _ => Err(Problems::one(
                "page.token",
                "does not belong to this search and this limit",
            )),
        }
    }

    fn answer<'a>(
        self,
        mut allowed: impl Iterator<Item = &'a str>,
        result: impl Fn(&str) -> Json,
    ) -> Vec<u8> {
        let names: Vec<&str> = allowed.by_ref().take(self.limit).collect();
        let next = allowed.next().map(|_| {
            json!([
                self.search,
                names.last().unwrap_or(&&*self.after),
                self.limit
            ])
            .to_string()
        });
        let page = json!({"next_token": URL_SAFE_NO_PAD.encode(next.unwrap_or_default()), "count": names.len()});
        json!({"page": page, "results": names.into_iter().map(result).collect::<Vec<_>>()})
            .to_string()
            .into()
    }
}

fn is_allowed(exchange: &Exchange<'_>, check: Check<'_>) -> bool {
    exchange
        .snapshot
        .decide(check, exchange.call.now, None)
        .is_allowed()
}

pub fn subjects(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    entities(exchange, Party::Subject)
}

pub fn resources(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    entities(exchange, Party::Resource)
}

fn entities(exchange: &Exchange<'_>, party: Party) -> Result<Vec<u8>, ApiError> {
    let mut body = read_body(exchange)?;
    let page = Page::take(exchange, &mut body)?;
    let members = Members::read(body, Some(party))?;
    let check = members.check(&members)?;
    let sought = if party == Party::Subject {
        check.subject
    } else {
        check.resource
    };
    let mut candidate = sought.clone();
    let allowed = exchange
        .snapshot
        .store
        .ids(party, &sought.kind, &page.after)
        .filter(|id| {
            candidate.id = Value::text(*id);
            match party {
                Party::Subject => is_allowed(
                    exchange,
                    Check {
                        subject: &candidate,
                        ..check
                    },
                ),
                Party::Resource => is_allowed(
                    exchange,
                    Check {
                        resource: &candidate,
                        ..check
                    },
                ),
            }
        });
    Ok(page.answer(allowed, |id| json!({"type": sought.kind, "id": id})))
}

pub fn actions(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let mut body = read_body(exchange)?;
    body.remove("action");
    let page = Page::take(exchange, &mut body)?;
    let members = Members {
        action: Some(Action::default()),
        ..Members::read(body, None)?
    };
    let check = members.check(&members)?;
    // A deny's actions count too, since an allow for every action names none.
    let policies = exchange
        .snapshot
        .index
        .policies()
        .iter()
        .filter(|policy| policy.resources.matches(&check.resource.kind));
    let named = policies
        .flat_map(|policy| policy.actions.entries())
        .map(|name| &**name);
    let names: BTreeSet<&str> = named
        .filter(|name| !name.contains('*') && **name > *page.after)
        .collect();
    let allowed = names.into_iter().filter(|name| {
        is_allowed(
            exchange,
            Check {
                action: &Action::new(*name),
                ..check
            },
        )
    });
    Ok(page.answer(allowed, |name| json!({"name": name})))
}
