//! Keeps a sink supplied from files. A change that is invalid, or half saved, is never published.

use std::{
    collections::{BTreeSet, HashMap},
    path::PathBuf,
    sync::{Arc, mpsc},
    time::{Duration, Instant},
};

use notify::{
    Event, EventKind, RecursiveMode, Watcher,
    event::{AccessKind, AccessMode, ModifyKind},
};

use super::{
    Sink,
    diagnostic::Diagnostic,
    files::{Loaded, POLICY_EXTENSIONS, has_extension},
    labels::WorkloadSource,
};
use crate::core::snapshot::Snapshot;

/// A burst of events has ended after this much silence.
const QUIET: Duration = Duration::from_millis(3);
/// Some file systems send no events.
const POLL: Duration = Duration::from_secs(2);
/// Editors and `git checkout` remove a file before they write it anew, and it may hold a deny.
const REMOVAL_DELAY: Duration = Duration::from_millis(300);
/// How long a writer that keeps a file open can hold a reload back.
const LONGEST_WRITE: Duration = Duration::from_secs(30);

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
        let skipped = loaded.objects().count() - snapshot.parts.len();
        if skipped > 0 {
            let namespace = &source.workload.namespace;
            tracing::warn!(
                skipped,
                namespace,
                "some objects are for other workloads: see --namespace and --labels"
            );
        }
        sink.publish(snapshot.clone());
        let loaded = Arc::new(loaded);
        Ok(Self { paths, source, latest: loaded.clone(), good: loaded, snapshot, sink })
    }

    /// Never returns, so it needs a thread of its own.
    pub fn run(mut self) {
        let mut changes = Changes::new();
        let mut pause = Duration::ZERO;
        loop {
            // What changed in a folder before it was watched has sent no event.
            let is_new = changes.watch(self.folders());
            changes.wait(if is_new { Duration::ZERO } else { pause });
            pause = POLL;
            let mut loaded = self.read(&self.latest);
            if loaded.errors.is_empty() && self.drops_objects(&loaded) {
                std::thread::sleep(REMOVAL_DELAY);
                changes.wait(Duration::ZERO);
                loaded = self.read(&loaded);
            }
            if changes.raced() {
                pause = Duration::ZERO;
            } else {
                self.apply(Arc::new(loaded));
            }
        }
    }

    fn read(&self, previous: &Loaded) -> Loaded {
        Loaded::read(&self.paths, &self.source.workload.namespace, previous)
    }

    fn folders(&self) -> BTreeSet<PathBuf> {
        let files = self.paths.iter().filter(|path| !path.is_dir());
        let parents = files.filter_map(|path| std::path::absolute(path).ok()?.parent().map(PathBuf::from));
        parents.chain(self.latest.folders.iter().cloned()).collect()
    }

    fn drops_objects(&self, loaded: &Loaded) -> bool {
        if loaded.is_same(&self.good) {
            return false;
        }
        let present: foldhash::HashSet<_> = loaded.objects().map(|object| &object.identity).collect();
        self.good.objects().any(|object| !present.contains(&object.identity))
    }

    fn apply(&mut self, loaded: Arc<Loaded>) {
        let lines = |loaded: &Loaded| loaded.errors.iter().map(Diagnostic::to_string).collect::<Vec<_>>();
        if lines(&loaded) != lines(&self.latest) {
            lines(&loaded)
                .iter()
                .take(20)
                .for_each(|fault| tracing::error!(fault, "keeping the last good policies"));
        }
        self.sink.reload_refused(!loaded.errors.is_empty());
        self.latest = loaded.clone();
        let mut has_changed = self.source.refresh_or_keep();
        if loaded.errors.is_empty() {
            has_changed |= !loaded.is_same(&self.good);
            self.good = loaded;
        }
        if has_changed {
            let snapshot = Arc::new(self.source.workload.snapshot(self.good.objects(), Some(&self.snapshot)));
            if snapshot.revision != self.snapshot.revision {
                self.sink.publish(snapshot.clone());
                self.snapshot = snapshot;
            }
        }
    }
}

/// File events, reduced to "something changed, and nobody is still writing".
struct Changes {
    watcher: Option<notify::RecommendedWatcher>,
    watched: BTreeSet<PathBuf>,
    events: mpsc::Receiver<notify::Result<Event>>,
    /// Keeps the channel open, and so the waits real, even without a watcher.
    _sender: mpsc::Sender<notify::Result<Event>>,
    open_files: HashMap<PathBuf, Instant>,
}

impl Changes {
    fn new() -> Self {
        let (sender, events) = mpsc::channel();
        let forward = sender.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            // Our own reads are events too.
            let is_read = |event: &Event| event.kind.is_access() && event.kind != CLOSED_AFTER_WRITE;
            if !event.as_ref().is_ok_and(is_read) {
                drop(forward.send(event));
            }
        });
        let watcher =
            watcher.inspect_err(|error| tracing::warn!(%error, "no file events, so files are polled")).ok();
        Self { watcher, watched: BTreeSet::new(), events, _sender: sender, open_files: HashMap::new() }
    }

    /// Says whether any folder is new.
    fn watch(&mut self, folders: BTreeSet<PathBuf>) -> bool {
        let Some(watcher) = &mut self.watcher else { return false };
        self.watched.difference(&folders).for_each(|folder| drop(watcher.unwatch(folder)));
        let added = folders
            .difference(&self.watched)
            .map(|folder| watcher.watch(folder, RecursiveMode::NonRecursive));
        let is_new = added.filter(Result::is_ok).count() > 0;
        self.watched = folders;
        is_new
    }

    /// Says whether the event may concern policies. A log file in the same folder does not.
    fn note(&mut self, event: notify::Result<Event>) -> bool {
        let Ok(Event { kind, paths, .. }) = event else { return true };
        let is_write = matches!(kind, EventKind::Modify(ModifyKind::Data(_)));
        let mut matters = !is_write;
        for path in paths {
            if is_write && has_extension(&path, &POLICY_EXTENSIONS) {
                matters = true;
                // Only Linux reports the close.
                if cfg!(target_os = "linux") {
                    self.open_files.entry(path).or_insert_with(Instant::now);
                }
            } else if kind == CLOSED_AFTER_WRITE
                || kind.is_remove()
                || matches!(kind, EventKind::Modify(ModifyKind::Name(_)))
            {
                self.open_files.remove(&path);
            }
        }
        matters
    }

    /// Returns after a burst of changes, or after `longest` without one.
    fn wait(&mut self, longest: Duration) {
        let start = Instant::now();
        let mut deadline = start + longest;
        loop {
            self.open_files.retain(|_, since| since.elapsed() < LONGEST_WRITE);
            let pause = if self.open_files.is_empty() {
                deadline.saturating_duration_since(Instant::now())
            } else {
                POLL
            };
            match self.events.recv_timeout(pause) {
                Ok(event) => {
                    if self.note(event) {
                        deadline = (Instant::now() + QUIET).min(start + longest + POLL);
                    }
                }
                Err(_) if self.open_files.is_empty() => return,
                Err(_) => {}
            }
        }
    }

    /// Whether a policy file was written, or a ConfigMap swapped, while it was being read.
    fn raced(&mut self) -> bool {
        let mut raced = false;
        while let Ok(event) = self.events.try_recv() {
            let is_policy =
                |path: &PathBuf| has_extension(path, &POLICY_EXTENSIONS) || path.ends_with("..data");
            raced |= event.as_ref().is_ok_and(|event| event.paths.iter().any(is_policy));
            self.note(event);
        }
        raced
    }
}

const CLOSED_AFTER_WRITE: EventKind = EventKind::Access(AccessKind::Close(AccessMode::Write));
