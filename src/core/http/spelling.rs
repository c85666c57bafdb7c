//! Keys that a client chose, and that the application may read under another spelling.
//!
//! Go and .NET ignore letter case in JSON and queries, and CGI reads `_` in a header's name as `-`. So where
//! a policy reads `force` and the request holds `Force`, `force` is unknown and not absent.

use jiff::Timestamp;

use super::{fold, mapping::Mapped};
use crate::core::{
    path::{Party, Root},
    snapshot::Snapshot,
    value::Value,
};

pub fn same_header(one: &str, other: &str) -> bool {
    let plain = |byte: u8| if byte == b'_' { b'-' } else { byte };
    one.len() == other.len() && one.bytes().map(plain).eq(other.bytes().map(plain))
}

fn same_key(sent: &str, read: &str) -> bool {
    fold(sent) == fold(read)
}

/// Some servers also read `id[]` or `id[0]` as `id`.
pub fn same_parameter(sent: &str, read: &str) -> bool {
    fold(sent.trim_start())
        .strip_prefix(&*fold(read))
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
}

pub fn doubt_other_spellings(snapshot: &Snapshot, mapped: &mut Mapped<'_>, now: Timestamp) {
    let has_objects = mapped.resource.attributes.iter().any(|(_, value)| value.as_map().is_some());
    if !has_objects && !snapshot.reads_context {
        return;
    }
    for (_, policy) in snapshot.index.candidates(&mapped.resource.kind, &mapped.action.name, now) {
        policy.condition.each_path(|path| match (path.root, &*path.keys) {
            (Root::Attributes(Party::Resource), [name, keys @ ..]) => {
                doubt(mapped.resource.attributes.get_mut(name), keys, same_key)
            }
            (Root::Context, [http, part, keys @ ..]) if &**http == "http" => {
                if let Some(Value::Map(http)) = mapped.context.get_mut(http) {
                    doubt(
                        http.get_mut(part),
                        keys,
                        if &**part == "headers" { same_header } else { same_parameter },
                    );
                }
            }
            _ => {}
        });
    }
}

fn doubt(value: Option<&mut Value<'_>>, keys: &[Box<str>], is_same: fn(&str, &str) -> bool) {
    let (Some(Value::Map(map)), Some((key, rest))) = (value, keys.split_first()) else { return };
    if map.iter().any(|(sent, _)| sent != &**key && is_same(sent, key)) {
        map.insert(key.to_string(), Value::Unknown);
    }
    doubt(map.get_mut(key), rest, is_same);
}
