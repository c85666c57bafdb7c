//! The pod's labels, from a flag or from the downward API's file.

use std::path::PathBuf;

use super::text;
use crate::resources::workload::{Labels, Workload, is_label_text};

#[derive(Clone)]
pub struct WorkloadSource {
    pub workload: Workload,
    /// A pod can be relabelled while it runs, so this is read again and again.
    pub labels_file: Option<PathBuf>,
}

impl WorkloadSource {
    /// Says whether the labels changed.
    pub fn refresh(&mut self) -> Result<bool, String> {
        let Some(path) = &self.labels_file else {
            return Ok(false);
        };
        let labels = text::read(path).and_then(|text| parse(text.lines()));
        // A file that is being written is empty at first, and without labels no selected deny would apply.
        let had_labels = self
            .workload
            .labels
            .as_ref()
            .is_some_and(|labels| !labels.is_empty());
        let labels = labels.and_then(|labels| {
            if had_labels && labels.is_empty() {
                Err("has become empty".into())
            } else {
                Ok(labels)
            }
        });
        let labels = Some(labels.map_err(|error| format!("{}: {error}", path.display()))?);
        Ok(std::mem::replace(&mut self.workload.labels, labels) != self.workload.labels)
    }

    /// As `refresh`, but a file that has become unreadable leaves the labels as they were.
    pub fn refresh_or_keep(&mut self) -> bool {
        self.refresh().unwrap_or_else(|error| {
            tracing::warn!(error, "keeping the last labels");
            false
        })
    }
}

/// Entries of the form `key=value` or `key="value"`.
pub fn parse<'a>(entries: impl Iterator<Item = &'a str>) -> Result<Labels, String> {
    let pairs = entries
        .map(str::trim)
        .filter(|entry| !entry.is_empty())
        .map(|entry| {
            match entry
                .split_once('=')
                .map(|(key, value)| (key.trim(), value.trim().trim_matches('"')))
            {
                Some((key, value))
                    if !key.is_empty()
                        && is_label_text(key, "-_./")
                        && is_label_text(value, "-_.") =>
                {
                    Ok((key.into(), value.into()))
                }
                _ => Err(format!("`{entry}` is not one label: write key=value")),
            }
        });
    pairs.collect()
}
