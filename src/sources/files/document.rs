//! One document of a file, compiled once and shared by every load in which its text is the same.

use std::hash::BuildHasher;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use crate::resources::fault::Step;
use crate::resources::object::Object;
use crate::sources::diagnostic::Excerpt;
use crate::sources::manifest::{self, Contents};
use crate::sources::yaml::{self, Places, SyntaxError};

/// A hash of an object's kind, namespace and name.
pub type IdentityHash = u64;

/// All that follows from a document's text.
pub struct CompiledDocument {
    pub text: Box<str>,
    pub contents: Result<Contents, SyntaxError>,
    // The next three are kept so that a reload need not look into `text` or `contents`.
    pub line_breaks: usize,
    pub identities: SmallVec<[IdentityHash; 1]>,
    pub has_errors: bool,
    /// Filled when a fault is first shown.
    places: OnceLock<Places>,
}

impl CompiledDocument {
    pub fn new(text: &str, namespace: &str) -> Self {
        let contents = yaml::parse(text).map(|document| manifest::read(document, namespace));
        let mut identities = SmallVec::new();
        let mut has_errors = true;
        if let Ok(contents) = &contents {
            for (_, object) in &contents.objects {
                identities.push(FixedState::default().hash_one(&object.identity));
            }
            has_errors = !contents.faults.is_empty();
        }
        Self {
            text: text.into(),
            contents,
            line_breaks: text.matches('\n').count(),
            identities,
            has_errors,
            places: OnceLock::new(),
        }
    }

    /// Each object, with its path in the document.
    pub fn objects(&self) -> &[(Vec<Step>, Object)] {
        match &self.contents {
            Ok(contents) => &contents.objects,
            Err(_) => &[],
        }
    }
}

/// A document at its position in a file. An edit above it moves it, but does not change it.
pub struct PlacedDocument {
    pub first_line: usize,
    pub compiled: Arc<CompiledDocument>,
}

impl PlacedDocument {
    pub fn excerpt<'a>(&'a self, file: &'a Path) -> Excerpt<'a> {
        Excerpt {
            file,
            first_line: self.first_line,
            text: &self.compiled.text,
            places: &self.compiled.places,
        }
    }
}
