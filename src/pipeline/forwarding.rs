//! Forwarded headers: on an allow, each is either overwritten or removed.

use jiff::tz::TimeZone;

use crate::engine::facts::Facts;
use crate::engine::value::Operand;
use crate::identity::provider::{Provider, Providers};
use crate::routing::message::Message;

/// No name is in both lists, because Envoy removes after it sets.
pub struct HeaderChanges {
    pub set: Vec<(String, String)>,
    pub remove: Vec<String>,
}

impl HeaderChanges {
    /// Sets these headers, and removes every other that an application could take for a forwarded one.
    pub(super) fn new(
        providers: &Providers,
        message: &Message<'_>,
        set: Vec<(String, String)>,
    ) -> Self {
        let sent = message.headers.iter().map(|(name, _)| *name);
        let lookalikes = sent.filter(|name| providers.forwarded.contains(name));
        let mut remove: Vec<&str> = providers.forwarded.names().chain(lookalikes).collect();
        remove.retain(|name| !set.iter().any(|(own, _)| own == name));
        remove.sort_unstable();
        remove.dedup();
        Self {
            remove: remove.into_iter().map(String::from).collect(),
            set,
        }
    }
}

/// The headers that the provider forwards for a check, less those that have no value.
pub(super) fn values(provider: &Provider, facts: &Facts<'_>) -> Vec<(String, String)> {
    let mut headers = Vec::new();
    for (name, path) in provider.forward_headers.iter().flatten() {
        let Some(path) = path else { continue };
        let operand = facts.get(path, &TimeZone::UTC);
        if facts.budget.hold_values(operand.weight()).is_ok()
            && let Some(value) = render(operand)
        {
            headers.push((name.clone(), value));
        }
    }
    headers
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
