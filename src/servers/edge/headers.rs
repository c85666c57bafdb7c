//! Forwarded headers: on an allow, each is either overwritten or removed.

use jiff::{Timestamp, tz::TimeZone};

use crate::engine::facts::{Facts, Operand};
use crate::engine::request::Check;
use crate::identity::provider::Provider;
use crate::resources::snapshot::Snapshot;
use crate::routing::message::Message;

/// No name is in both lists, because Envoy removes after it sets.
pub struct HeaderChanges {
    pub set: Vec<(String, String)>,
    pub remove: Vec<String>,
}

impl HeaderChanges {
    pub fn new(
        snapshot: &Snapshot,
        message: &Message<'_>,
        vouched: Option<(&Provider, Check<'_>)>,
        now: Timestamp,
    ) -> Self {
        let mut set = Vec::new();
        if let Some((provider, check)) = vouched {
            let facts = Facts::new(check, &snapshot.store, now);
            set.extend(
                provider
                    .forward_headers
                    .iter()
                    .flatten()
                    .filter_map(|(name, path)| {
                        Some((
                            name.clone(),
                            render(facts.get(path.as_ref()?, &TimeZone::UTC))?,
                        ))
                    }),
            );
        }
        let providers = &snapshot.providers;
        let lookalikes = message
            .headers
            .iter()
            .map(|(name, _)| *name)
            .filter(|name| providers.forwards(name));
        let mut remove: Vec<&str> = providers
            .forwarded
            .iter()
            .map(String::as_str)
            .chain(lookalikes)
            .collect();
        remove.retain(|name| !set.iter().any(|(own, _)| own == name));
        remove.sort_unstable();
        remove.dedup();
        Self {
            remove: remove.into_iter().map(Into::into).collect(),
            set,
        }
    }
}

/// `None` for a value that the application could not read back as it is.
fn render(operand: Operand<'_>) -> Option<String> {
    let text = match operand {
        Operand::Absent | Operand::Unknown => return None,
        Operand::Text(text) => text.to_owned(),
        Operand::Time(time) => time.to_string(),
        Operand::List(items) => {
            let each = items
                .iter()
                .map(|item| render(item.into()).filter(|text| !text.contains(',')));
            each.collect::<Option<Vec<_>>>()?.join(",")
        }
        other => other.to_value().to_string(),
    };
    (!text.is_empty() && text.trim() == text && !text.contains(char::is_control)).then_some(text)
}
