//! One policy file, which is read again only if it may have changed.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::document::{CompiledDocument, IdentityHash, PlacedDocument};
use super::reuse::PreviousDocuments;
use crate::sources::text::{self, ReadError};
use crate::sources::yaml;

/// Some file systems keep times so roughly that two writes within this period get the same time.
const FILE_TIME_PRECISION: Duration = Duration::from_secs(2);

pub struct PolicyFile {
    pub path: PathBuf,
    /// `None` if the file is so new that a second write might leave the same fingerprint.
    fingerprint: Option<Fingerprint>,
    pub documents: Vec<PlacedDocument>,
    /// Those of all its documents, so that a reload need not visit them.
    pub identities: Vec<IdentityHash>,
    pub has_errors: bool,
}

/// The metadata that changes when a file is written or replaced.
#[derive(Clone, Copy, PartialEq)]
struct Fingerprint {
    inode: u64,
    length: u64,
    modified_seconds: i64,
    changed_seconds: i64,
    changed_nanoseconds: i64,
}

impl Fingerprint {
    fn new(metadata: &Metadata) -> Self {
        Self {
            inode: metadata.ino(),
            length: metadata.len(),
            modified_seconds: metadata.mtime(),
            changed_seconds: metadata.ctime(),
            changed_nanoseconds: metadata.ctime_nsec(),
        }
    }

    /// Whether any later write is sure to give another fingerprint.
    fn is_reliable(self) -> bool {
        let seconds = u64::try_from(self.changed_seconds).unwrap_or(0);
        let changed = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        changed.elapsed().is_ok_and(|age| age > FILE_TIME_PRECISION)
    }
}

impl PolicyFile {
    /// `previous` is the file at the same path in the previous load.
    pub fn read(
        path: &Path,
        metadata: &Metadata,
        namespace: &str,
        previous: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, ReadError> {
        let fingerprint = Fingerprint::new(metadata);
        if let Some(previous) = previous.filter(|previous| previous.is_current(metadata)) {
            return Ok(previous.clone());
        }
        // The age is judged before reading: a write during a slow read must not go unnoticed.
        let mut file = Self::empty(path, fingerprint.is_reliable().then_some(fingerprint));
        let previous_documents = match previous {
            Some(previous) => previous.documents.as_slice(),
            None => &[],
        };
        file.add_documents(&text::read(path)?, namespace, previous_documents);
        Ok(Arc::new(file))
    }

    /// Whether reading it again is sure to give the same.
    pub fn is_current(&self, metadata: &Metadata) -> bool {
        // A pipe, such as `<(helm template .)`, can be read only once.
        let is_pipe = !metadata.is_file();
        is_pipe || self.fingerprint == Some(Fingerprint::new(metadata))
    }

    pub fn in_namespace(&self, namespace: &str) -> Self {
        let mut file = Self::empty(&self.path, None);
        self.texts()
            .for_each(|text| file.add_documents(text, namespace, &[]));
        file
    }

    fn empty(path: &Path, fingerprint: Option<Fingerprint>) -> Self {
        Self {
            path: path.into(),
            fingerprint,
            documents: Vec::new(),
            identities: Vec::new(),
            has_errors: false,
        }
    }

    fn add_documents(&mut self, file_text: &str, namespace: &str, previous: &[PlacedDocument]) {
        let mut previous = PreviousDocuments::new(previous);
        let mut first_line = 1;
        for range in yaml::split(file_text) {
            let Some(text) = file_text.get(range) else {
                continue;
            };
            let compiled = match previous.find(text) {
                Some(unchanged) => unchanged,
                None => Arc::new(CompiledDocument::new(text, namespace)),
            };
            self.identities.extend(&compiled.identities);
            self.has_errors |= compiled.has_errors;
            let next_line = first_line + compiled.line_breaks;
            self.documents.push(PlacedDocument {
                first_line,
                compiled,
            });
            first_line = next_line;
        }
    }

    /// Whether it holds nothing but white space and `---`.
    pub fn is_empty(&self) -> bool {
        let mut words = self.texts().flat_map(str::split_whitespace);
        words.all(|word| word == "---")
    }

    /// Whether it holds no manifest and no comment: it is empty, or holds a tool's error message.
    pub fn is_blank(&self) -> bool {
        self.identities.is_empty() && !self.texts().any(has_manifest_or_comment)
    }

    fn texts(&self) -> impl Iterator<Item = &str> {
        self.documents
            .iter()
            .map(|document| &*document.compiled.text)
    }
}

fn has_manifest_or_comment(text: &str) -> bool {
    text.contains("apiVersion") || text.lines().any(|line| line.trim_start().starts_with('#'))
}
