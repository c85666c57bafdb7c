//! What tests and benchmarks share: processes, a plain HTTP client and server, tokens, Envoy and a cluster.

#![allow(dead_code, reason = "each binary uses its own part")]

pub mod cluster;
pub mod costly;
pub mod directory;
pub mod envoy;
pub mod http;
pub mod issuer;
pub mod process;
pub mod sidecar;

use std::{
    fmt::Debug,
    fs,
    net::TcpListener,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU32, Ordering},
    thread::{self, sleep},
    time::{Duration, Instant},
};

use serde_json::{Value, json};

const PATIENCE: Duration = Duration::from_secs(90);

/// Waits for `probe` to give `expected`.
#[track_caller]
pub fn eventually<T: PartialEq<E> + Debug, E: Debug>(expected: E, mut probe: impl FnMut() -> T) {
    let start = Instant::now();
    loop {
        let found = probe();
        if found == expected {
            return;
        }
        assert!(
            start.elapsed() < PATIENCE,
            "still {found:?}, and not {expected:?}"
        );
        sleep((start.elapsed() / 10).clamp(Duration::from_millis(5), Duration::from_millis(500)));
    }
}

/// Runs `work` on `count` threads, each with its number, and gives their results in that order.
pub fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> = (0..count)
            .map(|number| scope.spawn(move || work(number)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

/// Below the range that the system hands out, so that no client's socket takes it before its server does.
pub fn free_port() -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let next = || {
        (10_000 + (std::process::id() * 997 + NEXT.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16
    };
    std::iter::repeat_with(next)
        .find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn read(path: &str) -> String {
    fs::read_to_string(repository(path)).unwrap()
}

/// Every file under a folder of the repository.
pub fn files(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                files(path)
            } else {
                vec![path]
            }
        })
        .collect()
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn root(&self) -> &str {
        self.0.path().to_str().unwrap()
    }

    pub fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.root())
    }

    /// Saves by rename, and returns the file's path.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let (path, draft) = (self.path(name), self.path(".draft"));
        fs::create_dir_all(Path::new(&path).parent().unwrap()).unwrap();
        fs::write(&draft, content).unwrap();
        fs::rename(draft, &path).unwrap();
        path
    }
}

/// Writes a part of a suite from the manual, with the example that it is about. Returns the file's path.
pub fn write_manuals_suite(folder: &Folder, block: &str) -> String {
    let policies = repository("examples/expenses/policies");
    folder.write("a.suite", format!("load: ['{policies}']\n{block}"))
}

/// One YAML document. `spec` is in flow style, or JSON.
pub fn object(kind: &str, name: &str, spec: impl std::fmt::Display) -> String {
    format!(
        "---\napiVersion: sidegate.dev/v1alpha1\nkind: {kind}\nmetadata: {{name: {name}}}\nspec: {spec}\n"
    )
}

/// A policy that always holds for one resource type, which may be a pattern.
pub fn always(effect: &str, name: &str, resource: &str) -> String {
    object(
        "AccessPolicy",
        name,
        format!(
            "{{effect: {effect}, target: {{resources: ['{resource}']}}, conditions: {{always: true}}}}"
        ),
    )
}

pub fn request(subject: &str, action: &str, resource: &str) -> Value {
    json!({"subject": {"id": subject}, "action": action, "resource": {"type": resource}})
}

pub fn yaml_documents(text: &str) -> Vec<Value> {
    let documents: Vec<Value> = serde_saphyr::from_multiple(text).unwrap();
    documents
        .into_iter()
        .filter(|document| !document.is_null())
        .collect()
}
