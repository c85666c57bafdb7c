//! Reads and changes the lists in a pod's spec.

use serde_json::{Map, Value as Json};

const CONTAINER_LISTS: [&str; 2] = ["initContainers", "containers"];

pub struct PodSpec<'a>(pub &'a mut Map<String, Json>);

pub enum Position {
    First,
    Last,
}

impl PodSpec<'_> {
    /// Empty if the spec has no list under `key`.
    pub fn list(&self, key: &str) -> &[Json] {
        match self.0.get(key) {
            Some(Json::Array(items)) => items,
            _ => &[],
        }
    }

    /// The init containers too.
    pub fn containers(&self) -> impl Iterator<Item = &Json> {
        CONTAINER_LISTS.into_iter().flat_map(|key| self.list(key))
    }

    /// Every entry of every container's `ports`.
    pub fn ports(&self) -> impl Iterator<Item = &Json> {
        let lists = self
            .containers()
            .filter_map(|container| container.get("ports")?.as_array());
        lists.flatten()
    }

    /// The user that the pod names for all its containers.
    pub fn user(&self) -> Option<u64> {
        self.0.get("securityContext")?.get("runAsUser")?.as_u64()
    }

    /// Returns those that it removed.
    pub fn remove_containers(&mut self, name: &str) -> Vec<Json> {
        let mut removed = Vec::new();
        for key in CONTAINER_LISTS {
            if let Some(Json::Array(containers)) = self.0.get_mut(key) {
                let has_name =
                    |container: &mut Json| container.get("name").is_some_and(|own| own == name);
                removed.extend(containers.extract_if(.., has_name));
            }
        }
        removed
    }

    /// Puts `item` in place of the one with its name, or else at `position`.
    pub fn upsert(&mut self, key: &str, item: Json, position: Position) {
        let mut items = self.list(key).to_vec();
        let name = item.get("name");
        let existing = items.iter_mut().find(|other| other.get("name") == name);
        match (existing, position) {
            (Some(existing), _) => *existing = item,
            (None, Position::First) => items.insert(0, item),
            (None, Position::Last) => items.push(item),
        }
        self.0.insert(key.into(), items.into());
    }
}
