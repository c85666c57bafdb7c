//! The pod's labels, from a flag or from the downward API's file.

use std::path::{Path, PathBuf};

use super::text::{self, ReadError};
use crate::resources::workload::{Labels, Workload, is_label_text};

/// An entry that is not of the form `key=value`.
#[derive(Debug, thiserror::Error)]
#[error("`{entry}` is not one label: write key=value")]
pub struct InvalidLabel {
    entry: String,
}

/// Why the file of labels cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct LabelsFileError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Unreadable(#[from] ReadError),
    #[error(transparent)]
    Invalid(#[from] InvalidLabel),
    #[error("has become empty")]
    Emptied,
}

/// The workload that a sidecar serves, and where its labels come from.
#[derive(Clone)]
pub struct WorkloadSource {
    pub workload: Workload,
    /// A pod can be relabelled while it runs, so this is read again and again.
    pub labels_file: Option<PathBuf>,
}

impl WorkloadSource {
    /// Reads the file of labels again, if there is one, and says whether the labels changed.
    pub fn refresh(&mut self) -> Result<bool, LabelsFileError> {
        let Some(path) = &self.labels_file else {
            return Ok(false);
        };
        let labels = self.read_labels(path).map_err(|cause| LabelsFileError {
            path: path.clone(),
            cause,
        })?;
        let has_changed = self.workload.labels.as_ref() != Some(&labels);
        self.workload.labels = Some(labels);
        Ok(has_changed)
    }

    /// As `refresh`, but a file that has become unreadable leaves the labels as they were.
    pub fn refresh_or_keep(&mut self) -> bool {
        match self.refresh() {
            Ok(has_changed) => has_changed,
            Err(error) => {
                tracing::warn!(error = error.to_string(), "keeping the last labels");
                false
            }
        }
    }

    fn read_labels(&self, path: &Path) -> Result<Labels, Cause> {
        let labels = parse(text::read(path)?.lines())?;
        // A file is empty for a moment while it is written. Without labels, no deny that has a
        // selector would apply.
        let had_labels = matches!(&self.workload.labels, Some(old) if !old.is_empty());
        if had_labels && labels.is_empty() {
            return Err(Cause::Emptied);
        }
        Ok(labels)
    }
}

/// Reads entries of the form `key=value` or `key="value"`. Blank entries are skipped.
pub fn parse<'a>(entries: impl Iterator<Item = &'a str>) -> Result<Labels, InvalidLabel> {
    let mut labels = Labels::new();
    for entry in entries.map(str::trim) {
        if entry.is_empty() {
            continue;
        }
        let Some((key, value)) = parse_entry(entry) else {
            return Err(InvalidLabel {
                entry: entry.into(),
            });
        };
        labels.insert(key.into(), value.into());
    }
    Ok(labels)
}

fn parse_entry(entry: &str) -> Option<(&str, &str)> {
    let (key, value) = entry.split_once('=')?;
    let key = key.trim();
    let value = value.trim().trim_matches('"');
    let is_valid = !key.is_empty() && is_label_text(key, "-_./") && is_label_text(value, "-_.");
    is_valid.then_some((key, value))
}
