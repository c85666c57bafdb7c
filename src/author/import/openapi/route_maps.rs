//! Packs routes into RouteMaps that Kubernetes can store.

use serde_json::{Value as Json, json};

use super::route::Route;
use crate::author::import::names::UniqueNames;

/// `kubectl apply` copies an object into an annotation, and those may hold 256 KiB in all.
const MAX_ROUTES_BYTES: usize = 200 * 1024;

/// The RouteMaps are named after `title`: `shop`, `shop-2` and so on.
pub fn pack(title: Option<&str>, routes: &[Route]) -> Vec<Json> {
    let has_name = |title: &&str| title.contains(|letter: char| letter.is_ascii_alphanumeric());
    let title = title.filter(has_name).unwrap_or("api");
    let mut names = UniqueNames::default();
    let to_route_map = |routes: Vec<Json>| {
        json!({
            "apiVersion": "sidegate.dev/v1alpha1",
            "kind": "RouteMap",
            "metadata": {"name": names.name_for(title)},
            "spec": {"routes": routes},
        })
    };
    split(routes).into_iter().map(to_route_map).collect()
}

fn split(routes: &[Route]) -> Vec<Vec<Json>> {
    let mut groups: Vec<Vec<Json>> = Vec::new();
    let mut group_bytes = 0;
    for route in routes.iter().map(Route::to_json) {
        let bytes = route.to_string().len() + ",".len();
        match groups.last_mut() {
            Some(group) if group_bytes + bytes <= MAX_ROUTES_BYTES => {
                group.push(route);
                group_bytes += bytes;
            }
            _ => {
                groups.push(vec![route]);
                group_bytes = bytes;
            }
        }
    }
    groups
}
