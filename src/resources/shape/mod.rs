//! Types that are read strictly from a document and that describe themselves as a schema.
//!
//! serde stops at the first fault and keeps nothing. Here every fault is reported, and what was
//! readable is kept, because an invalid deny must still know its target.

mod collections;
mod field;
mod macros;
mod reader;
mod scalars;
mod schema;
mod unread;

use serde_json::Value as Json;

pub use self::collections::{List, Named};
pub use self::field::{Field, Presence};
pub(crate) use self::macros::{parsed, shape, words};
pub use self::reader::Reader;
pub use self::scalars::{Bounded, OptionalText, read_word};
pub use self::schema::{Audience, Property, Style, merge};
pub use self::unread::UnreadValue;
use crate::engine::value::Value;

/// A type that a document can hold.
pub trait Shape: Sized {
    /// Returns `None` only after it has reported a fault to `reader`.
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self>;
    /// The JSON Schema of the values that `read` accepts.
    fn schema(style: Style) -> Json;
}
