//! Objects from files and folders. A reload compiles only the documents whose text has changed.

use std::{
    fs::Metadata,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::{Duration, SystemTime},
};

use foldhash::{HashMap, HashMapExt};
use jiff::Timestamp;

use super::{
    diagnostic::{Diagnostic, Excerpt, Severity},
    listing::{Listing, POLICY_EXTENSIONS, Scope},
    manifest::{self, Contents},
    text,
    yaml::{self, Places},
};
use crate::{
    core::snapshot::Snapshot,
    resources::{
        fault::{Fault, Step},
        lint,
        object::Object,
        workload::Workload,
    },
};

struct Compiled {
    /// Filled when a fault is first shown.
    places: OnceLock<Places>,
    text: Arc<str>,
    contents: Result<Contents, yaml::SyntaxError>,
}

struct File {
    path: PathBuf,
    /// `None` if the file is so new that a second write might leave the same stamp.
    stamp: Option<[i64; 5]>,
    /// Each document with its first line.
    documents: Vec<(usize, Arc<Compiled>)>,
}

/// The outcome of one load. It may be used only if `errors` is empty.
#[derive(Default)]
pub struct Loaded {
    files: Vec<Arc<File>>,
    pub scope: Scope,
    pub errors: Vec<Diagnostic>,
}

impl Loaded {
    /// Objects without a namespace get `namespace`, which must be the same as for `previous`.
    pub fn read(paths: &[PathBuf], namespace: &str, previous: &Self) -> Self {
        let Listing { files, scope, errors, .. } = Listing::new(paths, &POLICY_EXTENSIONS);
        let earlier: HashMap<&Path, &Arc<File>> =
            previous.files.iter().map(|file| (&*file.path, file)).collect();
        let mut loaded = Self { files: Vec::new(), scope, errors };
        for (path, metadata) in files {
            match File::read(&path, &metadata, namespace, earlier.get(&*path).copied()) {
                Ok(file) => loaded.files.push(file),
                Err(message) => loaded.errors.push(Diagnostic::of_file(&path, message)),
            }
        }
        let errors = loaded.faults();
        loaded.errors.extend(errors);
        loaded
    }

    fn documents(&self) -> impl Iterator<Item = (Excerpt<'_>, &Compiled)> {
        self.files.iter().flat_map(|file| {
            file.documents.iter().map(|(first_line, document)| {
                (
                    Excerpt {
                        file: &file.path,
                        first_line: *first_line,
                        text: &document.text,
                        places: &document.places,
                    },
                    &**document,
                )
            })
        })
    }

    fn placed_objects(&self) -> impl Iterator<Item = (Excerpt<'_>, &[Step], &Object)> {
        self.documents().flat_map(|(excerpt, document)| {
            let objects = document.contents.iter().flat_map(|contents| &contents.objects);
            objects.map(move |(place, object)| (excerpt, place.as_slice(), object))
        })
    }

    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.placed_objects().map(|(_, _, object)| object)
    }

    /// A failed `helm template > file` leaves an empty file, which must not remove the denies in it.
    pub fn forbid_emptied_files(&mut self, good: &Self) {
        let held_objects = |file: &File| {
            file.documents.iter().any(|(_, document)| {
                document.contents.as_ref().is_ok_and(|contents| !contents.objects.is_empty())
            })
        };
        for blank in self
            .files
            .iter()
            .filter(|file| file.documents.iter().all(|(_, document)| document.text.trim().is_empty()))
        {
            if good.files.iter().any(|file| file.path == blank.path && held_objects(file)) {
                self.errors.push(Diagnostic::of_file(
                    &blank.path,
                    "has become empty; to remove its objects, delete it or leave a comment in it",
                ));
            }
        }
    }

    /// Says so if nothing was found, or if some objects are for other workloads.
    pub fn describe_gap(&self, workload: &Workload, snapshot: &Snapshot) -> Option<String> {
        let (all, namespace) = (self.objects().count(), &workload.namespace);
        if all == 0 {
            return Some("found no Sidegate object, so all is denied; in folders, only *.yaml, *.yml and *.json are read".into());
        }
        let skipped = Some(all - snapshot.parts.len()).filter(|skipped| *skipped > 0)?;
        let others = self.objects().filter(|object| workload.part(object).is_none());
        let names: Vec<String> = others.take(10).map(|object| object.identity.to_string()).collect();
        Some(format!(
            "{skipped} of {all} objects do not select this workload in `{namespace}` (see --namespace and --labels): {}",
            names.join(", ")
        ))
    }

    /// Whether every document is the very one that `other` holds.
    pub fn is_same(&self, other: &Self) -> bool {
        let address = |(_, document): (Excerpt<'_>, &Compiled)| std::ptr::from_ref(document);
        self.documents().map(address).eq(other.documents().map(address))
    }

    fn faults(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for (excerpt, document) in self.documents() {
            match &document.contents {
                Err(error) => errors.push(excerpt.error(error.span.clone(), &error.message)),
                Ok(contents) => {
                    errors.extend(contents.faults.iter().map(|fault| excerpt.fault(Severity::Error, fault)))
                }
            }
        }
        let mut first_places =
            HashMap::with_capacity(self.files.iter().map(|file| file.documents.len()).sum());
        for (excerpt, place, object) in
            self.placed_objects().filter(|(.., object)| !object.identity.name.is_empty())
        {
            if let Some((earlier, earlier_place)) = first_places.insert(&object.identity, (excerpt, place)) {
                let at_name = |excerpt: Excerpt<'_>, place, message| {
                    placed(excerpt, place, Severity::Error, Fault::at(&["metadata", "name"], message))
                };
                let Diagnostic { file, line, .. } = at_name(earlier, earlier_place, String::new());
                errors.push(at_name(
                    excerpt,
                    place,
                    format!("{} is also defined at {file}:{line}", object.identity),
                ));
            }
        }
        errors.sort_by(|a, b| (&a.file, a.line, a.column).cmp(&(&b.file, b.line, b.column)));
        errors
    }

    pub fn warnings(&self, now: Timestamp) -> Vec<Diagnostic> {
        let all: Vec<_> = self.placed_objects().collect();
        let objects: Vec<&Object> = all.iter().map(|(.., object)| *object).collect();
        let alone = objects.iter().enumerate().flat_map(|(position, object)| {
            lint::alone(object, now).into_iter().map(move |warning| (position, warning))
        });
        let located = alone.chain(lint::together(&objects)).filter_map(|(position, warning)| {
            all.get(position).map(|(excerpt, place, _)| placed(*excerpt, place, Severity::Warning, warning))
        });
        located.collect()
    }
}

fn placed(excerpt: Excerpt<'_>, place: &[Step], severity: Severity, fault: Fault) -> Diagnostic {
    excerpt.fault(severity, &Fault { path: [place, &fault.path].concat(), ..fault })
}

impl File {
    fn read(
        path: &Path,
        metadata: &Metadata,
        namespace: &str,
        earlier: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, String> {
        let stamp = [
            metadata.ino() as i64,
            metadata.len() as i64,
            metadata.mtime(),
            metadata.ctime(),
            metadata.ctime_nsec(),
        ];
        // A pipe, such as `<(helm template .)`, can be read only once.
        if let Some(file) = earlier.filter(|file| file.stamp == Some(stamp) || !metadata.is_file()) {
            return Ok(file.clone());
        }
        let changed = SystemTime::UNIX_EPOCH + Duration::from_secs(metadata.ctime().try_into().unwrap_or(0));
        let is_settled = changed.elapsed().is_ok_and(|age| age > Duration::from_secs(2));
        let whole = text::read(path)?;
        let known: HashMap<&str, &Arc<Compiled>> = earlier
            .iter()
            .flat_map(|file| &file.documents)
            .map(|(_, document)| (&*document.text, document))
            .collect();
        let mut line = 1;
        let documents = yaml::split(&whole).into_iter().filter_map(|range| whole.get(range)).map(|text| {
            let first_line = line;
            line += text.bytes().filter(|byte| *byte == b'\n').count();
            let compile = || {
                let contents = yaml::parse(text).map(|document| manifest::read(document, namespace));
                Arc::new(Compiled { text: text.into(), contents, places: OnceLock::new() })
            };
            (first_line, known.get(text).map_or_else(compile, |document| Arc::clone(document)))
        });
        Ok(Arc::new(Self {
            path: path.into(),
            stamp: is_settled.then_some(stamp),
            documents: documents.collect(),
        }))
    }
}
