//! Finds the files under some paths.

use std::{
    collections::BTreeSet,
    fs::{self, Metadata},
    io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use super::diagnostic::Diagnostic;

pub const POLICY_EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| {
        extensions
            .iter()
            .any(|known| own.eq_ignore_ascii_case(known))
    })
}

/// Editors' lock files are hidden, and so are the copies behind a ConfigMap's links.
fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// Where the files really lie, with links resolved.
#[derive(Clone, Default)]
pub struct Scope {
    pub folders: BTreeSet<PathBuf>,
    /// Those that were given by name, or reached by a link.
    pub files: BTreeSet<PathBuf>,
}

impl Scope {
    /// Whether a policy file at this path would be loaded.
    pub fn holds(&self, path: &Path) -> bool {
        let is_listed = path
            .parent()
            .is_some_and(|folder| self.folders.contains(folder));
        self.files.contains(path)
            || (is_listed && has_extension(path, &POLICY_EXTENSIONS) && !is_hidden(path))
    }
}

#[derive(Default)]
pub struct Listing {
    pub files: Vec<(PathBuf, Metadata)>,
    pub scope: Scope,
    pub errors: Vec<Diagnostic>,
    seen: BTreeSet<(u64, u64)>,
}

impl Listing {
    /// A path that is given is read whatever its name, and `-` is standard input.
    pub fn new(paths: &[PathBuf], extensions: &[&str]) -> Self {
        let mut listing = Self::default();
        paths
            .iter()
            .for_each(|path| listing.visit(path, true, extensions));
        listing
    }

    fn visit(&mut self, path: &Path, is_given: bool, extensions: &[&str]) {
        let is_wanted = is_given || has_extension(path, extensions);
        let outcome = match fs::metadata(if path.as_os_str() == "-" {
            Path::new("/dev/stdin")
        } else {
            path
        }) {
            Ok(metadata) if !metadata.is_dir() && !is_wanted => Ok(()),
            Ok(metadata) if !self.seen.insert((metadata.dev(), metadata.ino())) => Ok(()),
            Ok(metadata) if metadata.is_dir() => self.enter(path, extensions),
            // Reading a pipe that nobody writes would stop every reload.
            Ok(metadata) if !is_given && !metadata.is_file() => {
                Err(io::Error::other("it is not a regular file"))
            }
            Ok(metadata) => {
                let is_elsewhere = metadata.is_file() && (is_given || path.is_symlink());
                self.scope
                    .files
                    .extend(is_elsewhere.then(|| path.canonicalize().ok()).flatten());
                self.files.push((path.into(), metadata));
                Ok(())
            }
            // A link that leads nowhere may have led to a folder of denies.
            Err(error)
                if is_wanted || error.kind() != io::ErrorKind::NotFound || path.is_symlink() =>
            {
                Err(error)
            }
            Err(_) => Ok(()),
        };
        self.errors.extend(
            outcome
                .err()
                .map(|error| Diagnostic::of_file(path, format!("cannot be read: {error}"))),
        );
    }

    fn enter(&mut self, folder: &Path, extensions: &[&str]) -> io::Result<()> {
        self.scope.folders.insert(folder.canonicalize()?);
        let names = fs::read_dir(folder)?
            .map(|entry| Ok(entry?.file_name()))
            .collect::<io::Result<BTreeSet<_>>>()?;
        for path in names
            .into_iter()
            .map(|name| folder.join(name))
            .filter(|path| !is_hidden(path))
        {
            self.visit(&path, false, extensions);
        }
        Ok(())
    }
}
