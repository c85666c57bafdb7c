//! Dependencies point inward.

use std::{fs, path::Path};

use regex::Regex;

const LAYERS: [&str; 13] = [
    "engine",
    "routing",
    "filter",
    "resources",
    "sources",
    "identity",
    "telemetry",
    "transport",
    "servers",
    "cluster",
    "author",
    "cli",
    "pipeline",
];
const ASYNC: &[&str] = &[
    "tokio",
    "futures",
    "async",
    "kube",
    "k8s_openapi",
    "tonic",
    "axum",
    "hyper",
    "reqwest",
    "envoy_types",
    "prost",
];
const KUBE: &[&str] = &["kube", "k8s_openapi"];

/// Each layer, the layers that it may use, and the crates that it may not.
const RULES: [(&str, &[&str], &[&str]); 11] = [
    ("engine", &[], ASYNC),
    ("routing", &["engine", "identity", "resources"], ASYNC),
    ("filter", &["engine", "resources"], ASYNC),
    ("identity", &["engine", "routing"], KUBE),
    (
        "resources",
        &["engine", "routing", "filter", "identity"],
        ASYNC,
    ),
    (
        "sources",
        &["engine", "resources"],
        &["tonic", "axum", "envoy_types"],
    ),
    ("telemetry", &["engine", "routing"], KUBE),
    ("transport", &["routing"], KUBE),
    (
        "servers",
        &[
            "engine",
            "routing",
            "filter",
            "resources",
            "identity",
            "telemetry",
            "transport",
        ],
        KUBE,
    ),
    (
        "cluster",
        &["engine", "routing", "resources", "sources", "transport"],
        &["tonic", "envoy_types"],
    ),
    (
        "author",
        &[
            "engine",
            "routing",
            "resources",
            "sources",
            "identity",
            "telemetry",
        ],
        KUBE,
    ),
];

fn breaches(source: &str, layer: &str, allowed: &[&str], crates: &[&str]) -> Vec<String> {
    let code = Regex::new(r#"(?m)//.*$|"(?:[^"\\]|\\.)*""#)
        .unwrap()
        .replace_all(source, "");
    let others = LAYERS
        .iter()
        .filter(|other| **other != layer && !allowed.contains(other));
    let names = others.chain(crates).copied().collect::<Vec<_>>().join("|");
    let used = Regex::new(&format!(
        r"\b({names})(::| fn| \{{| move)|\buse (?:crate::)?({names})\b"
    ))
    .unwrap();
    used.find_iter(&code)
        .map(|found| found.as_str().to_owned())
        .collect()
}

fn sources(folder: &Path) -> Vec<(String, String)> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let read = |path: std::path::PathBuf| match path.extension() {
        None => sources(&path),
        Some(extension) if extension == "rs" => {
            vec![(
                path.display().to_string(),
                fs::read_to_string(&path).unwrap(),
            )]
        }
        Some(_) => vec![],
    };
    entries.flat_map(read).collect()
}

#[test]
fn each_layer_knows_only_those_inside_it() {
    for (layer, allowed, crates) in RULES {
        let files = sources(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(layer),
        );
        assert!(!files.is_empty(), "{layer}");
        for (path, source) in files {
            assert_eq!(
                breaches(&source, layer, allowed, crates),
                [""; 0],
                "in {path}"
            );
        }
    }
}

#[test]
fn the_check_notices_a_breach() {
    for source in [
        "use tokio::sync;",
        "use kube as k;",
        "let x = tonic::Code::Ok;",
        "use crate::{servers::x};",
        "async fn f() {}",
        "use axum;",
    ] {
        assert!(
            !breaches(source, "engine", &[], ASYNC).is_empty(),
            "{source}"
        );
    }
}
