//! Finds the files under some paths.

use std::collections::BTreeSet;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::diagnostic::Diagnostic;

/// In a folder, only files with these extensions are read as policies.
pub const POLICY_EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let Some(extension) = path.extension() else {
        return false;
    };
    extensions
        .iter()
        .any(|wanted| extension.eq_ignore_ascii_case(wanted))
}

/// Editors' lock files are hidden, and so are the copies behind a ConfigMap's links.
fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// Where the files really lie, with links resolved.
#[derive(Clone, Default, PartialEq)]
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

/// The files under some paths, in a stable order and each only once.
#[derive(Default)]
pub struct Listing {
    pub files: Vec<(PathBuf, Metadata)>,
    pub scope: Scope,
    /// The paths that cannot be read.
    pub errors: Vec<Diagnostic>,
    /// Links can lead to one file twice, or in a circle.
    visited: BTreeSet<FileId>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FileId {
    device: u64,
    inode: u64,
}

/// How a path came to be visited.
#[derive(Clone, Copy, PartialEq)]
enum Found {
    ByName,
    InFolder,
}

impl Listing {
    /// A path that is given is read whatever its name, and `-` is standard input.
    pub fn new(paths: &[PathBuf], extensions: &[&str]) -> Self {
        let mut listing = Self::default();
        for path in paths {
            listing.visit(path, Found::ByName, extensions);
        }
        listing
    }

    fn visit(&mut self, path: &Path, found: Found, extensions: &[&str]) {
        if let Err(error) = self.try_visit(path, found, extensions) {
            let message = format!("cannot be read: {error}");
            self.errors.push(Diagnostic::of_file(path, message));
        }
    }

    fn try_visit(&mut self, path: &Path, found: Found, extensions: &[&str]) -> io::Result<()> {
        let is_wanted = found == Found::ByName || has_extension(path, extensions);
        let metadata = match read_metadata(path) {
            Ok(metadata) => metadata,
            Err(error) => {
                // A broken link is always an error: it may have led to a folder of denies.
                let is_gone = error.kind() == io::ErrorKind::NotFound && !path.is_symlink();
                return if is_gone && !is_wanted {
                    Ok(())
                } else {
                    Err(error)
                };
            }
        };
        if !metadata.is_dir() && !is_wanted {
            return Ok(());
        }
        let id = FileId {
            device: metadata.dev(),
            inode: metadata.ino(),
        };
        let is_first_visit = self.visited.insert(id);
        if !is_first_visit {
            return Ok(());
        }
        if metadata.is_dir() {
            self.add_folder(path, extensions)
        } else {
            self.add_file(path, metadata, found)
        }
    }

    fn add_file(&mut self, path: &Path, metadata: Metadata, found: Found) -> io::Result<()> {
        // Reading a pipe that nobody writes would stop every reload.
        if found == Found::InFolder && !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let may_lie_outside_folders = found == Found::ByName || path.is_symlink();
        if metadata.is_file()
            && may_lie_outside_folders
            && let Ok(real_path) = path.canonicalize()
        {
            self.scope.files.insert(real_path);
        }
        self.files.push((path.into(), metadata));
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path, extensions: &[&str]) -> io::Result<()> {
        self.scope.folders.insert(folder.canonicalize()?);
        let mut sorted_names = BTreeSet::new();
        for entry in fs::read_dir(folder)? {
            sorted_names.insert(entry?.file_name());
        }
        for name in sorted_names {
            let path = folder.join(name);
            if !is_hidden(&path) {
                self.visit(&path, Found::InFolder, extensions);
            }
        }
        Ok(())
    }
}

fn read_metadata(path: &Path) -> io::Result<Metadata> {
    if path.as_os_str() == "-" {
        fs::metadata("/dev/stdin")
    } else {
        fs::metadata(path)
    }
}
