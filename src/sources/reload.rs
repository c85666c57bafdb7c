//! Keeps a sink supplied from files. A change that is invalid, or half saved, is never published.

use std::{path::PathBuf, sync::Arc, time::Duration};

use super::Sink;
use super::changes::Changes;
use super::diagnostic::Diagnostic;
use super::files::Loaded;
use super::labels::WorkloadSource;
use crate::resources::snapshot::Snapshot;

/// Some file systems send no events.
const POLL: Duration = Duration::from_secs(2);
/// Editors and `git checkout` remove a file before they write it anew, and it may hold a deny.
const REMOVAL_DELAY: Duration = Duration::from_millis(300);

pub struct FileSource {
    paths: Vec<PathBuf>,
    source: WorkloadSource,
    /// The latest load, good or bad, and the latest that was published.
    latest: Arc<Loaded>,
    good: Arc<Loaded>,
    snapshot: Arc<Snapshot>,
    sink: Arc<dyn Sink>,
}

impl FileSource {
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
        warn_of_gaps(&source, &loaded, &snapshot);
        sink.publish(snapshot.clone());
        let loaded = Arc::new(loaded);
        Ok(Self {
            paths,
            source,
            latest: loaded.clone(),
            good: loaded,
            snapshot,
            sink,
        })
    }

    /// Never returns, so it needs a thread of its own.
    pub fn run(mut self) {
        let mut changes = Changes::new();
        let mut pause = Duration::ZERO;
        loop {
            let is_new = changes.watch(&self.latest.scope);
            changes.wait(if is_new { Duration::ZERO } else { pause });
            pause = POLL;
            let mut loaded = self.read(&self.latest);
            if loaded.errors.is_empty() && loaded.lacks_objects_of(&self.good) {
                std::thread::sleep(REMOVAL_DELAY);
                changes.wait(Duration::ZERO);
                loaded = self.read(&loaded);
            }
            if changes.raced() {
                pause = Duration::ZERO;
            } else {
                let unfinished = changes
                    .unfinished()
                    .map(|path| Diagnostic::of_file(path, "is still open for writing"));
                loaded.errors.extend(unfinished);
                self.apply(Arc::new(loaded));
            }
        }
    }

    fn read(&self, previous: &Loaded) -> Loaded {
        let mut loaded = Loaded::read(&self.paths, &self.source.workload.namespace, previous);
        loaded.forbid_emptied_files(&self.good);
        loaded
    }

    fn apply(&mut self, loaded: Arc<Loaded>) {
        let lines = |loaded: &Loaded| {
            loaded
                .errors
                .iter()
                .map(Diagnostic::to_string)
                .collect::<Vec<_>>()
        };
        if lines(&loaded) != lines(&self.latest) {
            lines(&loaded)
                .iter()
                .take(20)
                .for_each(|fault| tracing::error!(fault, "keeping the last good policies"));
        }
        self.sink.reload_refused(!loaded.errors.is_empty());
        // Freed last, so that the change is in force first.
        let _outdated = std::mem::replace(&mut self.latest, loaded.clone());
        let mut has_changed = self.source.refresh_or_keep();
        if loaded.errors.is_empty() {
            has_changed |= !loaded.is_same(&self.good);
            self.good = loaded;
        }
        if has_changed {
            let snapshot = Arc::new(
                self.source
                    .workload
                    .snapshot(self.good.objects(), Some(&self.snapshot)),
            );
            if snapshot.revision != self.snapshot.revision {
                self.sink.publish(snapshot.clone());
                self.snapshot = snapshot;
            }
            warn_of_gaps(&self.source, &self.good, &self.snapshot);
        }
    }
}

fn warn_of_gaps(source: &WorkloadSource, loaded: &Loaded, snapshot: &Snapshot) {
    if let Some(gap) = loaded.describe_gap(&source.workload, snapshot) {
        tracing::warn!("{gap}");
    }
}
