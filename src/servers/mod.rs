//! The listeners: the JSON APIs, the proxies' edge, and the admin port. They know no source of objects.

pub mod admin;
pub mod api;
mod console;
pub mod edge;
pub mod state;
