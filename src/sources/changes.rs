//! File events, reduced to "something changed, and nobody is still writing".

use std::{
    collections::{BTreeMap, BTreeSet},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::mpsc,
    time::{Duration, Instant},
};

use notify::{
    Event, EventKind, RecursiveMode, Watcher,
    event::{AccessKind, AccessMode, ModifyKind},
};

use super::listing::Scope;

/// A burst of events has ended after this much silence.
const QUIET: Duration = Duration::from_millis(3);
const LONGEST_BURST: Duration = Duration::from_secs(1);
/// A writer that keeps a file open for longer is reported.
const LONGEST_WRITE: Duration = Duration::from_secs(30);
const CLOSED_AFTER_WRITE: EventKind = EventKind::Access(AccessKind::Close(AccessMode::Write));

pub struct Changes {
    watcher: Option<notify::RecommendedWatcher>,
    scope: Scope,
    /// With their inodes, because a watch stays with a folder that is swapped for another.
    watched: BTreeSet<(PathBuf, u64)>,
    events: mpsc::Receiver<notify::Result<Event>>,
    /// Keeps the channel open, and so the waits real, even without a watcher.
    _sender: mpsc::Sender<notify::Result<Event>>,
    open_files: BTreeMap<PathBuf, Instant>,
}

impl Changes {
    pub fn new() -> Self {
        let (sender, events) = mpsc::channel();
        let forward = sender.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            // Our own reads are events too.
            let is_read =
                |event: &Event| event.kind.is_access() && event.kind != CLOSED_AFTER_WRITE;
            if !event.as_ref().is_ok_and(is_read) {
                drop(forward.send(event));
            }
        });
        let watcher = watcher
            .inspect_err(|error| tracing::warn!(%error, "no file events, so files are polled"))
            .ok();
        let (scope, watched, open_files) = Default::default();
        Self {
            watcher,
            scope,
            watched,
            events,
            _sender: sender,
            open_files,
        }
    }

    /// Says whether any folder is new. What changed there before has sent no event.
    pub fn watch(&mut self, scope: &Scope) -> bool {
        let Some(watcher) = &mut self.watcher else {
            return false;
        };
        let folders = scope
            .folders
            .iter()
            .map(PathBuf::as_path)
            .chain(scope.files.iter().filter_map(|file| file.parent()));
        let folders: BTreeSet<_> = folders
            .filter_map(|folder| Some((folder.to_owned(), folder.metadata().ok()?.ino())))
            .collect();
        self.watched
            .difference(&folders)
            .for_each(|(folder, _)| drop(watcher.unwatch(folder)));
        let added = folders
            .difference(&self.watched)
            .map(|(folder, _)| watcher.watch(folder, RecursiveMode::NonRecursive));
        let is_new = added.filter(Result::is_ok).count() > 0;
        (self.watched, self.scope) = (folders, scope.clone());
        is_new
    }

    /// Says whether the event may change what is loaded. Writes to a log in the same folder do not.
    fn note(&mut self, event: notify::Result<Event>) -> bool {
        let Some(Event { kind, paths, .. }) = event.ok().filter(|event| !event.need_rescan())
        else {
            // Events were lost, and a close may be among them.
            self.open_files.clear();
            return true;
        };
        if !matches!(kind, EventKind::Modify(ModifyKind::Data(_))) {
            if kind == CLOSED_AFTER_WRITE
                || kind.is_remove()
                || matches!(kind, EventKind::Modify(ModifyKind::Name(_)))
            {
                paths
                    .iter()
                    .for_each(|path| _ = self.open_files.remove(path));
            }
            return true;
        }
        let Some(path) = paths.into_iter().find(|path| self.scope.holds(path)) else {
            return false;
        };
        // Only Linux reports the close.
        if cfg!(target_os = "linux") {
            self.open_files.entry(path).or_insert_with(Instant::now);
        }
        true
    }

    /// Returns after a burst of changes, or after `longest` without one.
    pub fn wait(&mut self, longest: Duration) {
        let start = Instant::now();
        let mut deadline = start + longest;
        loop {
            let is_written = self
                .open_files
                .values()
                .any(|since| since.elapsed() < LONGEST_WRITE);
            let pause = if is_written {
                LONGEST_BURST
            } else {
                deadline.saturating_duration_since(Instant::now())
            };
            match self
                .events
                .recv_timeout(pause)
                .map(|event| self.note(event))
            {
                Ok(true) => {
                    deadline = (Instant::now() + QUIET).min(start + longest + LONGEST_BURST)
                }
                Err(_) if !is_written => return,
                _ => {}
            }
        }
    }

    /// The policy files that were written to and never closed, which may lack their second half.
    pub fn unfinished(&self) -> impl Iterator<Item = &PathBuf> {
        self.open_files
            .keys()
            .filter(|path| self.scope.holds(path) && path.exists())
    }

    /// Whether a policy file was written, or a ConfigMap swapped, since `wait` returned.
    pub fn raced(&mut self) -> bool {
        let mut raced = false;
        while let Ok(event) = self.events.try_recv() {
            let matters = |path: &Path| self.scope.holds(path) || path.ends_with("..data");
            raced |= event
                .as_ref()
                .is_ok_and(|event| event.paths.iter().any(|path| matters(path)));
            self.note(event);
        }
        raced
    }
}
