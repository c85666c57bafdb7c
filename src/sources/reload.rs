//! Keeps a sink supplied from files. A change that is invalid, or half saved, is never published.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::Sink;
use super::changes::Changes;
use super::diagnostic::Diagnostic;
use super::files::Loaded;
use super::labels::WorkloadSource;
use crate::resources::snapshot::Snapshot;

/// Some file systems send no events.
const POLL_INTERVAL: Duration = Duration::from_secs(2);
/// Editors and `git checkout` remove a file before they write it again, and it may hold a deny.
const REMOVAL_DELAY: Duration = Duration::from_millis(300);
const MAX_LOGGED_ERRORS: usize = 20;

/// Policy files as the source of a sidecar's snapshots.
pub struct FileSource {
    paths: Vec<PathBuf>,
    source: WorkloadSource,
    /// The latest load, valid or not. The next load reuses its compiled documents.
    latest: Arc<Loaded>,
    /// The latest load without errors, which is the one in force.
    last_good: Arc<Loaded>,
    snapshot: Arc<Snapshot>,
    sink: Arc<dyn Sink>,
}

/// How one attempt to reload ended.
enum Reload {
    /// The files were applied, or refused for their errors.
    Finished,
    /// A file changed while it was read, so the result was thrown away.
    Interrupted,
}

impl FileSource {
    /// Loads the files and publishes the first snapshot. Fails if any file has an error.
    pub fn start(
        paths: Vec<PathBuf>,
        source: WorkloadSource,
        sink: Arc<dyn Sink>,
    ) -> Result<Self, Vec<Diagnostic>> {
        let loaded = Loaded::read(&paths, &source.workload.namespace, &Loaded::default());
        if !loaded.errors.is_empty() {
            return Err(loaded.errors);
        }
        let snapshot = Arc::new(source.workload.snapshot(loaded.objects(), None));
        let loaded = Arc::new(loaded);
        let files = Self {
            paths,
            source,
            latest: loaded.clone(),
            last_good: loaded,
            snapshot,
            sink,
        };
        files.warn_of_unused_objects();
        files.sink.publish(files.snapshot.clone());
        Ok(files)
    }

    /// Reloads after each change. It never returns, so it needs a thread of its own.
    pub fn run(mut self) {
        let mut changes = Changes::new();
        let mut timeout = Duration::ZERO;
        loop {
            let has_new_folder = changes.watch(&self.latest.scope);
            if has_new_folder {
                timeout = Duration::ZERO;
            }
            changes.wait(timeout);
            timeout = match self.reload(&mut changes) {
                Reload::Finished => POLL_INTERVAL,
                Reload::Interrupted => Duration::ZERO,
            };
        }
    }

    fn reload(&mut self, changes: &mut Changes) -> Reload {
        let _span = tracing::debug_span!("reload_files").entered();
        if changes.unfinished().next().is_none() && self.latest.is_current(&self.paths) {
            if self.source.refresh_or_keep() {
                self.publish_if_different();
            }
            return Reload::Finished;
        }
        let mut loaded = self.read(&self.latest);
        if loaded.errors.is_empty() && loaded.lacks_objects_of(&self.last_good) {
            std::thread::sleep(REMOVAL_DELAY);
            changes.wait(Duration::ZERO);
            loaded = self.read(&loaded);
        }
        if changes.changed_since_wait() {
            return Reload::Interrupted;
        }
        for path in changes.unfinished() {
            let error = Diagnostic::of_file(path, "is still open for writing");
            loaded.errors.push(error);
        }
        self.apply(Arc::new(loaded));
        Reload::Finished
    }

    fn read(&self, previous: &Loaded) -> Loaded {
        let mut loaded = Loaded::read(&self.paths, &self.source.workload.namespace, previous);
        loaded.forbid_emptied_files(&self.last_good);
        loaded
    }

    fn apply(&mut self, loaded: Arc<Loaded>) {
        self.log_new_errors(&loaded);
        let is_valid = loaded.errors.is_empty();
        self.sink.reload_refused(!is_valid);
        // Freeing a large load takes time, so it is kept until the change is in force.
        let _previous = std::mem::replace(&mut self.latest, loaded.clone());

        let labels_changed = self.source.refresh_or_keep();
        let objects_changed = is_valid && !loaded.has_same_documents(&self.last_good);
        if is_valid {
            self.last_good = loaded;
        }
        if labels_changed || objects_changed {
            self.publish_if_different();
        }
    }

    /// Every poll finds the same errors again, so they are logged only when they change.
    fn log_new_errors(&self, loaded: &Loaded) {
        let errors = error_lines(loaded);
        if errors == error_lines(&self.latest) {
            return;
        }
        for fault in errors.iter().take(MAX_LOGGED_ERRORS) {
            tracing::error!(fault, "keeping the last good policies");
        }
    }

    fn publish_if_different(&mut self) {
        let objects = self.last_good.objects();
        let snapshot = self.source.workload.snapshot(objects, Some(&self.snapshot));
        if snapshot.revision != self.snapshot.revision {
            let snapshot = Arc::new(snapshot);
            self.sink.publish(snapshot.clone());
            self.snapshot = snapshot;
        }
        self.warn_of_unused_objects();
    }

    fn warn_of_unused_objects(&self) {
        let workload = &self.source.workload;
        if let Some(warning) = self.last_good.describe_unused(workload, &self.snapshot) {
            tracing::warn!("{warning}");
        }
    }
}

fn error_lines(loaded: &Loaded) -> Vec<String> {
    loaded.errors.iter().map(Diagnostic::to_string).collect()
}
