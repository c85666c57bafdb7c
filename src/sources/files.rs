//! Objects from files and folders. A reload compiles only the documents whose text has changed.

use std::{
    fs::Metadata,
    hash::BuildHasher,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::{Duration, SystemTime},
};

use foldhash::{HashMap, HashSet, fast::FixedState};
use jiff::Timestamp;
use smallvec::SmallVec;

use super::diagnostic::{Diagnostic, Excerpt, Severity};
use super::listing::{Listing, POLICY_EXTENSIONS, Scope};
use super::manifest::{self, Contents};
use super::text;
use super::yaml::{self, Places};
use crate::resources::fault::{Fault, Step};
use crate::resources::lint;
use crate::resources::object::Object;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::Workload;

struct Compiled {
    /// Filled when a fault is first shown.
    places: OnceLock<Places>,
    text: Box<str>,
    lines: usize,
    /// A hash of each object's identity, and whether there is no fault.
    names: SmallVec<[u64; 1]>,
    is_clean: bool,
    contents: Result<Contents, yaml::SyntaxError>,
}

struct File {
    path: PathBuf,
    /// `None` if the file is so new that a second write might leave the same stamp.
    stamp: Option<[i64; 5]>,
    /// Each document with its first line.
    documents: Vec<(usize, Arc<Compiled>)>,
    /// Those of all its documents, so that a reload need not visit them.
    names: Vec<u64>,
    is_clean: bool,
}

/// The outcome of one load. It may be used only if `errors` is empty.
#[derive(Default)]
pub struct Loaded {
    files: Vec<Arc<File>>,
    names: HashSet<u64>,
    pub scope: Scope,
    pub errors: Vec<Diagnostic>,
}

impl Loaded {
    /// Objects without a namespace get `namespace`, which must be the same as for `previous`.
    pub fn read(paths: &[PathBuf], namespace: &str, previous: &Self) -> Self {
        let Listing {
            files,
            scope,
            errors,
            ..
        } = Listing::new(paths, &POLICY_EXTENSIONS);
        let earlier: HashMap<&Path, &Arc<File>> = previous
            .files
            .iter()
            .map(|file| (&*file.path, file))
            .collect();
        let mut loaded = Self {
            files: Vec::new(),
            names: HashSet::default(),
            scope,
            errors,
        };
        for (path, metadata) in files {
            match File::read(&path, &metadata, namespace, earlier.get(&*path).copied()) {
                Ok(file) => loaded.files.push(file),
                Err(message) => loaded.errors.push(Diagnostic::of_file(&path, message)),
            }
        }
        loaded.names = loaded
            .files
            .iter()
            .flat_map(|file| &file.names)
            .copied()
            .collect();
        let count: usize = loaded.files.iter().map(|file| file.names.len()).sum();
        if loaded.names.len() < count || loaded.files.iter().any(|file| !file.is_clean) {
            let errors = loaded.faults();
            loaded.errors.extend(errors);
        }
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
            let objects = document
                .contents
                .iter()
                .flat_map(|contents| &contents.objects);
            objects.map(move |(place, object)| (excerpt, place.as_slice(), object))
        })
    }

    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.placed_objects().map(|(_, _, object)| object)
    }

    /// A failed `helm template > file` leaves an empty file, which must not remove the denies in it.
    pub fn forbid_emptied_files(&mut self, good: &Self) {
        for blank in self.files.iter().filter(|file| file.is_blank()) {
            if good
                .files
                .iter()
                .any(|file| file.path == blank.path && !file.names.is_empty())
            {
                self.errors.push(Diagnostic::of_file(
                    &blank.path,
                    "has become empty; to remove its objects, delete it or leave a comment in it",
                ));
            }
        }
    }

    /// Says so if nothing was found, or if some objects are for other workloads.
    pub fn describe_gap(&self, workload: &Workload, snapshot: &Snapshot) -> Option<String> {
        let (all, namespace) = (self.names.len(), &workload.namespace);
        if all == 0 {
            return Some("found no Sidegate object, so all is denied; in folders, only *.yaml, *.yml and *.json are read".into());
        }
        let skipped = all
            .checked_sub(snapshot.parts.len())
            .filter(|skipped| *skipped > 0)?;
        let others = self
            .objects()
            .filter(|object| workload.part(object).is_none());
        let names: Vec<String> = others
            .take(10)
            .map(|object| object.identity.to_string())
            .collect();
        Some(format!(
            "{skipped} of {all} objects do not select this workload in `{namespace}` (see --namespace and --labels): {}",
            names.join(", ")
        ))
    }

    pub fn lacks_objects_of(&self, other: &Self) -> bool {
        !self.names.is_superset(&other.names)
    }

    /// Whether every document is the very one that `other` holds.
    pub fn is_same(&self, other: &Self) -> bool {
        let address = |(_, document): (Excerpt<'_>, &Compiled)| std::ptr::from_ref(document);
        self.documents()
            .map(address)
            .eq(other.documents().map(address))
    }

    fn faults(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for (excerpt, document) in self.documents() {
            match &document.contents {
                Err(error) => errors.push(excerpt.error(error.span.clone(), &error.message)),
                Ok(contents) => errors.extend(
                    contents
                        .faults
                        .iter()
                        .map(|fault| excerpt.fault(Severity::Error, fault)),
                ),
            }
        }
        let mut first_places = HashMap::default();
        for (excerpt, place, object) in self
            .placed_objects()
            .filter(|(.., object)| !object.identity.name.is_empty())
        {
            if let Some((earlier, earlier_place)) =
                first_places.insert(&object.identity, (excerpt, place))
            {
                let at_name = |excerpt: Excerpt<'_>, place, message| {
                    placed(
                        excerpt,
                        place,
                        Severity::Error,
                        Fault::at(&["metadata", "name"], message),
                    )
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
            lint::alone(object, now)
                .into_iter()
                .map(move |warning| (position, warning))
        });
        let located = alone
            .chain(lint::together(&objects))
            .filter_map(|(position, warning)| {
                all.get(position)
                    .map(|(excerpt, place, _)| placed(*excerpt, place, Severity::Warning, warning))
            });
        let blank = self
            .files
            .iter()
            .filter(|file| file.is_empty())
            .map(|file| {
                let mut warning = Diagnostic::of_file(
                    &file.path,
                    "is empty; if that is meant, say so in a comment",
                );
                warning.severity = Severity::Warning;
                warning
            });
        located.chain(blank).collect()
    }

    pub fn notes(&self) -> Vec<Diagnostic> {
        let each = self.placed_objects().flat_map(|(excerpt, place, object)| {
            lint::notes(object)
                .into_iter()
                .map(move |note| placed(excerpt, place, Severity::Note, note))
        });
        each.collect()
    }
}

fn placed(excerpt: Excerpt<'_>, place: &[Step], severity: Severity, fault: Fault) -> Diagnostic {
    excerpt.fault(
        severity,
        &Fault {
            path: [place, &fault.path].concat(),
            ..fault
        },
    )
}

impl File {
    fn is_empty(&self) -> bool {
        self.documents
            .iter()
            .flat_map(|(_, document)| document.text.split_whitespace())
            .all(|word| word == "---")
    }

    /// It holds no manifest and no comment: nothing, a lone `---`, or a tool's error message.
    fn is_blank(&self) -> bool {
        let is_meant = |text: &str| {
            text.contains("apiVersion")
                || text.lines().any(|line| line.trim_start().starts_with('#'))
        };
        self.names.is_empty()
            && !self
                .documents
                .iter()
                .any(|(_, document)| is_meant(&document.text))
    }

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
        if let Some(file) = earlier.filter(|file| file.stamp == Some(stamp) || !metadata.is_file())
        {
            return Ok(file.clone());
        }
        let changed =
            SystemTime::UNIX_EPOCH + Duration::from_secs(metadata.ctime().try_into().unwrap_or(0));
        let is_settled = changed
            .elapsed()
            .is_ok_and(|age| age > Duration::from_secs(2));
        let whole = text::read(path)?;
        let mut known = Known::new(earlier.map_or(&[], |file| &file.documents));
        let mut file = Self {
            path: path.into(),
            stamp: is_settled.then_some(stamp),
            documents: Vec::new(),
            names: Vec::new(),
            is_clean: true,
        };
        let mut line = 1;
        for text in yaml::split(&whole)
            .into_iter()
            .filter_map(|range| whole.get(range))
        {
            let document = known
                .find(text)
                .unwrap_or_else(|| Arc::new(Compiled::new(text, namespace)));
            file.names.extend(&document.names);
            file.is_clean &= document.is_clean;
            let lines = document.lines;
            file.documents.push((line, document));
            line += lines;
        }
        Ok(Arc::new(file))
    }
}

impl Compiled {
    fn new(text: &str, namespace: &str) -> Self {
        let contents = yaml::parse(text).map(|document| manifest::read(document, namespace));
        let objects = contents.iter().flat_map(|contents| &contents.objects);
        Self {
            text: text.into(),
            lines: text.matches('\n').count(),
            names: objects
                .map(|(_, object)| FixedState::default().hash_one(&object.identity))
                .collect(),
            is_clean: contents
                .as_ref()
                .is_ok_and(|contents| contents.faults.is_empty()),
            contents,
            places: OnceLock::new(),
        }
    }
}

/// A file's earlier documents. After a small edit, most follow in the same order.
struct Known<'a> {
    documents: &'a [(usize, Arc<Compiled>)],
    next: usize,
    misses: usize,
    by_text: Option<HashMap<&'a str, usize>>,
}

impl<'a> Known<'a> {
    const NEARBY: usize = 8;

    fn new(documents: &'a [(usize, Arc<Compiled>)]) -> Self {
        Self {
            documents,
            next: 0,
            misses: 0,
            by_text: None,
        }
    }

    fn find(&mut self, text: &str) -> Option<Arc<Compiled>> {
        let texts = self
            .documents
            .iter()
            .map(|(_, document)| &*document.text)
            .zip(0..);
        let nearby = (self.next..self.next + Self::NEARBY).find(|at| {
            self.documents
                .get(*at)
                .is_some_and(|(_, document)| *document.text == *text)
        });
        let position = nearby.or_else(|| {
            self.misses += 1;
            (self.misses > Self::NEARBY).then(|| {
                self.by_text
                    .get_or_insert_with(|| texts.collect())
                    .get(text)
                    .copied()
            })?
        })?;
        self.next = position + 1;
        self.documents
            .get(position)
            .map(|(_, document)| document.clone())
    }
}
