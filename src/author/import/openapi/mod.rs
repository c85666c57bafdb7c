//! Converts an OpenAPI 3 or Swagger 2 description to RouteMaps.

mod document;
mod notes;
mod operation;
mod parameters;
mod route;
mod route_maps;
mod security;
mod servers;
mod ties;

use std::collections::BTreeMap;

use self::document::Document;
pub use self::document::DocumentError;
use self::notes::Notes;
use self::operation::Operation;
use self::route::Route;
use super::Import;

/// Makes a route of each operation. One that cannot be a route is left out, and is among the refusals.
pub fn openapi(text: &str) -> Result<Import, DocumentError> {
    let document = Document::parse(text)?;
    let mut notes = Notes::default();
    let mut refusals = Vec::new();
    let mut routes = Vec::new();
    let mut operations_by_action: BTreeMap<String, Vec<String>> = BTreeMap::new();

    for (path, item) in document.paths()? {
        let item = match operation::read_path_item(&document, item) {
            Ok(item) => item,
            Err(error) => {
                refusals.push(format!("{path} is skipped: {error}"));
                continue;
            }
        };
        for key in operation::unsupported_keys(&item) {
            refusals.push(format!(
                "`{key}` in {path} is skipped: it is not a method such as `get` or `post`"
            ));
        }
        for operation in Operation::all_in(path, &item) {
            match Route::all_for(&document, &operation, &mut notes) {
                Ok(new_routes) => routes.extend(new_routes),
                Err(error) => refusals.push(format!("{operation} is skipped: {error}")),
            }
            let sharing = operations_by_action.entry(operation.action()).or_default();
            sharing.push(operation.to_string());
        }
    }
    if routes.is_empty() && refusals.is_empty() {
        return Err(DocumentError::NoOperations);
    }

    if !refusals.is_empty() && !routes.is_empty() {
        notes.add(
            "a request for what is skipped takes any other route that fits, such as one with a parameter \
             in that place: write its own route by hand",
        );
    }
    for (action, operations) in operations_by_action {
        if operations.len() > 1 {
            notes.add(format!(
                "{} share the action `{action}`, so a policy for one holds for all",
                operations.join(" and ")
            ));
        }
    }
    for tie in ties::find(&routes) {
        if tie.is_total {
            refusals.push(tie.to_string());
        } else {
            notes.add(tie.to_string());
        }
    }
    for key in document.unread_sections() {
        notes.add(format!("`{key}` is not carried over"));
    }
    let objects = route_maps::pack(document.title(), &routes);
    if objects.len() > 1 {
        notes.add(format!(
            "the routes are split into {} RouteMaps, to fit Kubernetes: apply all of them",
            objects.len()
        ));
    }
    Ok(Import {
        objects,
        notes: notes.into_lines(),
        refusals,
    })
}
