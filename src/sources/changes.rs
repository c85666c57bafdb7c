//! File events, reduced to "something changed, and nobody is still writing".

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use super::listing::Scope;

/// A burst of events has ended after this much silence.
const QUIET_PERIOD: Duration = Duration::from_millis(3);
/// Events that never stop delay a reload by no more than this.
const MAX_BURST: Duration = Duration::from_secs(1);
/// A writer that keeps a file open for longer is reported.
const MAX_WRITE: Duration = Duration::from_secs(30);
const CLOSED_AFTER_WRITE: EventKind = EventKind::Access(AccessKind::Close(AccessMode::Write));

/// Watches the folders of the policy files.
pub struct Changes {
    /// `None` where the system gives no file events.
    watcher: Option<RecommendedWatcher>,
    scope: Scope,
    watched: BTreeSet<Folder>,
    events: mpsc::Receiver<notify::Result<Event>>,
    /// Without a watcher the channel would close, and `wait` would return at once.
    _sender: mpsc::Sender<notify::Result<Event>>,
    /// The files that are being written, each with the time of its first write.
    open_files: BTreeMap<PathBuf, Instant>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Folder {
    path: PathBuf,
    /// When a folder is swapped for another, the watch stays with the old one.
    inode: u64,
}

impl Changes {
    pub fn new() -> Self {
        let (sender, events) = mpsc::channel();
        Self {
            watcher: start_watcher(sender.clone()),
            scope: Scope::default(),
            watched: BTreeSet::new(),
            events,
            _sender: sender,
            open_files: BTreeMap::new(),
        }
    }

    /// Watches the folders of `scope` and no others. Says whether any folder is new, because what
    /// changed there before now has sent no event.
    pub fn watch(&mut self, scope: &Scope) -> bool {
        let Some(watcher) = &mut self.watcher else {
            return false;
        };
        let folders = folders_to_watch(scope);
        for old in self.watched.difference(&folders) {
            // This fails if the folder was deleted, which has ended the watch already.
            let _ = watcher.unwatch(&old.path);
        }
        let mut has_new_folder = false;
        for new in folders.difference(&self.watched) {
            if watcher
                .watch(&new.path, RecursiveMode::NonRecursive)
                .is_ok()
            {
                has_new_folder = true;
            }
        }
        self.watched = folders;
        self.scope = scope.clone();
        has_new_folder
    }

    /// Returns after a burst of changes, or after `timeout` without one. While a policy file is
    /// being written, it waits for the writer.
    pub fn wait(&mut self, timeout: Duration) {
        let mut deadline = Instant::now() + timeout;
        let last_deadline = deadline + MAX_BURST;
        loop {
            let has_writer = self.has_active_writer();
            let pause = if has_writer {
                MAX_BURST
            } else {
                deadline.saturating_duration_since(Instant::now())
            };
            match self.events.recv_timeout(pause) {
                Ok(event) => {
                    let is_relevant = self.record(event);
                    if is_relevant {
                        deadline = last_deadline.min(Instant::now() + QUIET_PERIOD);
                    }
                }
                Err(_) if has_writer => {}
                Err(_) => return,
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
    pub fn changed_since_wait(&mut self) -> bool {
        let mut has_changed = false;
        while let Ok(event) = self.events.try_recv() {
            if let Ok(event) = &event
                && event.paths.iter().any(|path| self.affects_policies(path))
            {
                has_changed = true;
            }
            self.record(event);
        }
        has_changed
    }

    /// Kubernetes updates a mounted ConfigMap by replacing the link `..data`.
    fn affects_policies(&self, path: &Path) -> bool {
        self.scope.holds(path) || path.ends_with("..data")
    }

    fn has_active_writer(&self) -> bool {
        self.open_files
            .values()
            .any(|since| since.elapsed() < MAX_WRITE)
    }

    /// Keeps `open_files` up to date, and says whether the event may change what is loaded.
    fn record(&mut self, event: notify::Result<Event>) -> bool {
        let event = match event {
            Ok(event) if !event.need_rescan() => event,
            _ => {
                // Events were lost, and a close may be among them.
                self.open_files.clear();
                return true;
            }
        };
        match event.kind {
            EventKind::Modify(ModifyKind::Data(_)) => self.record_write(event.paths),
            CLOSED_AFTER_WRITE | EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_)) => {
                for path in &event.paths {
                    self.open_files.remove(path);
                }
                true
            }
            _ => true,
        }
    }

    /// Says whether a policy file was written, and not, for example, a log in the same folder.
    fn record_write(&mut self, paths: Vec<PathBuf>) -> bool {
        let Some(path) = paths.into_iter().find(|path| self.scope.holds(path)) else {
            return false;
        };
        // Only Linux reports the close.
        if cfg!(target_os = "linux") {
            self.open_files.entry(path).or_insert_with(Instant::now);
        }
        true
    }
}

fn start_watcher(sender: mpsc::Sender<notify::Result<Event>>) -> Option<RecommendedWatcher> {
    let forward = move |event: notify::Result<Event>| {
        // Our own reads are events too.
        if event.as_ref().is_ok_and(is_read) {
            return;
        }
        // This fails only when nobody waits for events any more.
        let _ = sender.send(event);
    };
    match notify::recommended_watcher(forward) {
        Ok(watcher) => Some(watcher),
        Err(error) => {
            tracing::warn!(%error, "no file events, so files are polled");
            None
        }
    }
}

fn is_read(event: &Event) -> bool {
    event.kind.is_access() && event.kind != CLOSED_AFTER_WRITE
}

/// A file is watched through its folder, because editors replace files.
fn folders_to_watch(scope: &Scope) -> BTreeSet<Folder> {
    let listed = scope.folders.iter().map(PathBuf::as_path);
    let parents = scope.files.iter().filter_map(|file| file.parent());
    let mut folders = BTreeSet::new();
    for path in listed.chain(parents) {
        if let Ok(metadata) = path.metadata() {
            folders.insert(Folder {
                path: path.into(),
                inode: metadata.ino(),
            });
        }
    }
    folders
}
