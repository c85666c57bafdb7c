//! Objects from files and folders. A reload compiles only the documents whose text has changed.

mod diagnostics;
mod document;
mod file;
mod reuse;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use self::document::{CompiledDocument, IdentityHash};
use self::file::PolicyFile;
use super::diagnostic::Diagnostic;
use super::listing::{Listing, POLICY_EXTENSIONS, Scope};
use crate::resources::object::Object;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::Workload;

const MAX_UNUSED_NAMES_SHOWN: usize = 10;

/// The result of one load. Its objects may be used only if `errors` is empty.
#[derive(Default)]
pub struct Loaded {
    files: Vec<Arc<PolicyFile>>,
    identities: HashSet<IdentityHash>,
    /// The files and folders to watch for changes.
    pub scope: Scope,
    pub errors: Vec<Diagnostic>,
}

impl Loaded {
    /// Reads all files under `paths`, and reuses what has not changed since `previous`.
    ///
    /// Objects without a namespace get `namespace`, which must be the same as for `previous`.
    pub fn read(paths: &[PathBuf], namespace: &str, previous: &Self) -> Self {
        let listing = Listing::new(paths, &POLICY_EXTENSIONS);
        let previous_files: HashMap<&Path, &Arc<PolicyFile>> = previous
            .files
            .iter()
            .map(|file| (file.path.as_path(), file))
            .collect();
        let mut loaded = Self {
            scope: listing.scope,
            errors: listing.errors,
            ..Self::default()
        };
        for (path, metadata) in listing.files {
            let previous_file = previous_files.get(path.as_path()).copied();
            match PolicyFile::read(&path, &metadata, namespace, previous_file) {
                Ok(file) => loaded.files.push(file),
                Err(error) => loaded
                    .errors
                    .push(Diagnostic::of_file(&path, error.to_string())),
            }
        }
        let identities = loaded.files.iter().flat_map(|file| &file.identities);
        loaded.identities = identities.copied().collect();
        // Finding errors visits every document, which most reloads can avoid.
        if loaded.may_have_duplicates() || loaded.files.iter().any(|file| file.has_errors) {
            let errors = loaded.find_errors();
            loaded.errors.extend(errors);
        }
        loaded
    }

    /// Whether `read` is sure to find the same files, unchanged. It looks at no document.
    pub fn is_current(&self, paths: &[PathBuf]) -> bool {
        let listing = Listing::new(paths, &POLICY_EXTENSIONS);
        let mut pairs = self.files.iter().zip(&listing.files);
        self.errors.is_empty()
            && listing.errors.is_empty()
            && listing.scope == self.scope
            && listing.files.len() == self.files.len()
            && pairs.all(|(file, (path, metadata))| file.path == *path && file.is_current(metadata))
    }

    /// The objects as they would be with another default namespace. No file is read again.
    pub fn in_namespace(&self, namespace: &str) -> Self {
        Self {
            files: self
                .files
                .iter()
                .map(|file| Arc::new(file.in_namespace(namespace)))
                .collect(),
            ..Self::default()
        }
    }

    /// Every object, valid or not, in the order of the files.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        let entries = self.documents().flat_map(|document| document.objects());
        entries.map(|(_, object)| object)
    }

    /// Adds an error for each file that had objects in `last_good` and is now blank.
    ///
    /// A failed `helm template > file` leaves an empty file, which must not remove its denies.
    pub fn forbid_emptied_files(&mut self, last_good: &Self) {
        for file in &self.files {
            if file.is_blank() && last_good.has_objects_in(&file.path) {
                self.errors.push(Diagnostic::of_file(
                    &file.path,
                    "has become empty; to remove its objects, delete it or leave a comment in it",
                ));
            }
        }
    }

    /// A message for the user if nothing was found, or if some objects are for other workloads.
    pub fn describe_unused(&self, workload: &Workload, snapshot: &Snapshot) -> Option<String> {
        let total = self.identities.len();
        if total == 0 {
            let message = "found no Sidegate object, so all is denied; \
                           in folders, only *.yaml, *.yml and *.json are read";
            return Some(message.into());
        }
        let unused_count = total.saturating_sub(snapshot.parts.len());
        if unused_count == 0 {
            return None;
        }
        let unused = self
            .objects()
            .filter(|object| workload.part(object).is_none());
        let names: Vec<String> = unused
            .take(MAX_UNUSED_NAMES_SHOWN)
            .map(|object| object.identity.to_string())
            .collect();
        Some(format!(
            "{unused_count} of {total} objects do not select this workload in `{}` \
             (see --namespace and --labels): {}",
            workload.namespace,
            names.join(", ")
        ))
    }

    /// Whether `other` has an object that this load does not have.
    pub fn lacks_objects_of(&self, other: &Self) -> bool {
        !self.identities.is_superset(&other.identities)
    }

    /// Whether every document was reused from `other`, in the same order.
    pub fn has_same_documents(&self, other: &Self) -> bool {
        let addresses = self.documents().map(Arc::as_ptr);
        addresses.eq(other.documents().map(Arc::as_ptr))
    }

    fn documents(&self) -> impl Iterator<Item = &Arc<CompiledDocument>> {
        let in_files = self.files.iter().flat_map(|file| &file.documents);
        in_files.map(|document| &document.compiled)
    }

    fn has_objects_in(&self, path: &Path) -> bool {
        self.files
            .iter()
            .any(|file| file.path == path && !file.identities.is_empty())
    }

    fn may_have_duplicates(&self) -> bool {
        let object_count: usize = self.files.iter().map(|file| file.identities.len()).sum();
        self.identities.len() < object_count
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    /// Links lead to files that are old enough for their times to be trusted.
    #[test]
    fn a_load_is_current_until_a_file_comes_goes_or_changes() {
        let folder = tempfile::tempdir().unwrap();
        let paths = [folder.path().to_owned()];
        let link = |name: &str, example: &str| {
            let target = Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("examples")
                .join(example);
            symlink(target, folder.path().join(name)).unwrap();
        };
        let remove = |name: &str| std::fs::remove_file(folder.path().join(name)).unwrap();
        link("a.yaml", "istio/policies.yaml");
        let loaded = Loaded::read(&paths, "shop", &Loaded::default());
        assert!(loaded.is_current(&paths));

        link("b.yaml", "kubernetes/policies.yaml");
        assert!(!loaded.is_current(&paths));
        remove("b.yaml");
        assert!(loaded.is_current(&paths));
        remove("a.yaml");
        assert!(!loaded.is_current(&paths));

        std::fs::write(folder.path().join("a.yaml"), "# one").unwrap();
        let loaded = Loaded::read(&paths, "shop", &loaded);
        std::fs::write(folder.path().join("a.yaml"), "# two").unwrap();
        assert!(!loaded.is_current(&paths));
    }
}
