//! Forwarded headers: on an allow, each is either overwritten or removed.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::tz::TimeZone;

use crate::engine::facts::Facts;
use crate::engine::value::{Operand, Value};
use crate::identity::provider::{Encoding, ForwardedHeader, Provider, Providers};
use crate::routing::message::Message;

const WARNING_INTERVAL: Duration = Duration::from_secs(60);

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
    for ForwardedHeader {
        name,
        path,
        encoding,
    } in provider.forward_headers.iter().flatten()
    {
        let Some(path) = path else { continue };
        let operand = facts.get(path, &TimeZone::UTC);
        if facts.budget.hold_values(operand.weight()).is_err() {
            continue;
        }
        let value = match encoding {
            Encoding::Text => render(operand),
            Encoding::Json => render_json(operand),
        };
        match value {
            Some(value) => headers.push((name.clone(), value)),
            None if *encoding == Encoding::Text && has_content(operand) => warn_of_removal(name),
            None => {}
        }
    }
    headers
}

fn has_content(operand: Operand<'_>) -> bool {
    !matches!(
        operand,
        Operand::Absent | Operand::Unknown | Operand::Text("") | Operand::List([])
    )
}

/// At most once a minute for each header, because the same users come again and again.
fn warn_of_removal(header: &str) {
    static LAST_WARNINGS: Mutex<BTreeMap<String, Instant>> = Mutex::new(BTreeMap::new());
    let mut last_warnings = LAST_WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
    last_warnings.retain(|_, time| time.elapsed() < WARNING_INTERVAL);
    if !last_warnings.contains_key(header) {
        last_warnings.insert(header.into(), Instant::now());
        tracing::warn!(
            header,
            "a forwarded header is removed, because its value cannot be written as plain text; `encoding: json` can"
        );
    }
}

/// JSON in ASCII alone, because servers decode other bytes in a header in different ways.
fn render_json(operand: Operand<'_>) -> Option<String> {
    let value = operand.to_value();
    if value == Value::Null || value.holds(&|part| *part == Value::Unknown) {
        return None;
    }
    let mut text = String::new();
    for unit in value.to_string().encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ b' '..=b'~') => text.push(byte.into()),
            _ => text += &format!("\\u{unit:04x}"),
        }
    }
    Some(text)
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
