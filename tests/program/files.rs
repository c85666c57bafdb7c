//! Policy files as people save them, and their reload.

use std::{fs, io::Write, os::unix::fs::symlink};

use serde_json::{Value, json};

use crate::support::{
    Folder, always, eventually, object,
    process::{run, sidegate},
    request,
    sidecar::Sidecar,
};

const CLEAN: &str = "apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: café
spec:
  effect: deny
  target: {resources: [doc], actions: [doc]}
  conditions: {attribute: subject.level, operator: less_than, value: 3}
";

/// A hash of all that was loaded.
fn revision(folder: &Folder) -> Value {
    let ran = run(
        &mut sidegate(&["check", "--policies", folder.root(), "-o", "json"]),
        request("a", "doc", "doc").to_string(),
    );
    let answer: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{ran:#?}"));
    assert_eq!(answer["policies"][0]["id"], "default/café");
    answer["revision"].clone()
}

fn holding(name: &str, content: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new();
    folder.write(name, content);
    folder
}

#[test]
fn every_way_to_save_a_policy_means_the_same() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<u8>>()
    };
    let (marked, object): (String, Value) = (
        format!("\u{feff}{CLEAN}"),
        serde_saphyr::from_str(CLEAN).unwrap(),
    );
    let mut stored = object.clone();
    let metadata = json!({"namespace": "default", "uid": "1", "generation": 2, "managedFields": [{"fieldsV1": {"f:spec": {".": {}}}}]});
    json_patch::merge(
        &mut stored,
        &json!({"metadata": metadata, "status": {"conditions": [{"type": "Ready", "status": "True"}]}}),
    );
    let others = "---\n# Source: a.yaml\napiVersion: v1\nkind: Secret\nmetadata: {name: a}\nx: {mode: 0644, on: yes}\n\
                  ---\napiVersion: keyvault.example.io/v1\nkind: AccessPolicy\nspec: {forProvider: {}}\n---\n";
    let clean = revision(&holding("p.yaml", CLEAN));
    for (name, content) in [
        ("mark.yaml", marked.clone().into_bytes()),
        (
            "powershell.yaml",
            utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        ),
        ("big-endian.yaml", utf16(&marked, u16::to_be_bytes)),
        ("crlf.YML", CLEAN.replace('\n', "\r\n").into()),
        (
            "deep/er/comments.yml",
            format!("%YAML 1.1\n# a\n---\n---\n# b\n--- # c\n{CLEAN}...\n---\n").into(),
        ),
        (
            "joined.yaml",
            format!("{others}\u{feff}---\n{CLEAN}").into(),
        ),
        (
            "anchors.yaml",
            CLEAN
                .replace("[doc], actions: [doc]", "&all [doc], <<: {actions: *all}")
                .into(),
        ),
        ("float.yaml", CLEAN.replace("value: 3", "value: 3.0").into()),
        (
            "tabs.json",
            format!("{object:#}")
                .replace("  ", "\t")
                .replace('é', "\\u00e9")
                .into(),
        ),
        ("array.json", json!([object]).to_string().into()),
        (
            "kubectl.yaml",
            serde_saphyr::to_string(
                &json!({"apiVersion": "v1", "kind": "List", "items": [stored], "metadata": {}}),
            )
            .unwrap()
            .into(),
        ),
        ("helm.yaml", format!("{others}{CLEAN}{others}").into()),
    ] {
        assert_eq!(revision(&holding(name, content)), clean, "{name}");
    }
    let littered = holding("p.yaml", CLEAN);
    for name in [
        "p.yaml~",
        ".p.yaml.swp",
        "#p.yaml#",
        "p.yaml.bak",
        "p.yaml.orig",
        ".git/p.yaml",
        "._p.yaml",
        "p.suite",
    ] {
        littered.write(name, "{ not YAML");
    }
    symlink("nobody@nowhere", littered.path(".#p.yaml")).unwrap();
    symlink(".", littered.path("loop")).unwrap();
    assert_eq!(revision(&littered), clean);
}

#[test]
fn a_near_miss_is_an_error_and_never_skipped() {
    for (right, wrong) in [
        ("sidegate.dev/", "sidegate.io/"),
        ("sidegate.dev/", "sidgate.dev/"),
        ("sidegate.dev/", "example.com/"),
        ("sidegate.dev/", ""),
        ("v1alpha1", "v1"),
        ("apiVersion", "apiversion"),
        ("apiVersion: ", "apiVersion:"),
        (
            "apiVersion: sidegate.dev/v1alpha1\nkind: AccessPolicy\n",
            "",
        ),
        ("AccessPolicy", "AccessPolicies"),
        ("AccessPolicy", "Policy"),
        ("kind", "Kind"),
        ("value: 3}\n", "value: 3}\napiVersion: v1\nkind: Service\n"),
    ] {
        let folder = holding(
            "p.yaml",
            format!(
                "{}---\n{}",
                always("allow", "all", "*"),
                CLEAN.replace(right, wrong)
            ),
        );
        run(&mut sidegate(&["serve", "--policies", folder.root()]), "").fails(2, "p.yaml");
    }
}

#[test]
fn what_would_hide_an_object_is_an_error() {
    let object: Value = serde_saphyr::from_str(CLEAN).unwrap();
    let bare = json!({"metadata": {"name": "a"}, "spec": {"routes": []}});
    for (content, cause) in [
        (
            json!({"apiVersion": "v1", "kind": "List", "Items": [object]}).to_string(),
            "lies inside",
        ),
        (
            json!({"apiVersion": "v1", "kind": "list", "items": [object]}).to_string(),
            "lies inside",
        ),
        (
            json!({"apiVersion": "sidegate.dev/v1alpha1", "kind": "RouteMapList", "items": [bare]})
                .to_string(),
            "its own",
        ),
        (
            CLEAN.replace("  target", "  # note\u{85}  target"),
            "line break",
        ),
    ] {
        run(
            &mut sidegate(&["serve", "--policies", holding("p.yaml", content).root()]),
            "",
        )
        .fails(2, cause);
    }
    let folder = holding("p.yaml", CLEAN);
    assert!(
        std::process::Command::new("mkfifo")
            .arg(folder.path("pipe.yaml"))
            .status()
            .unwrap()
            .success()
    );
    run(&mut sidegate(&["serve", "--policies", folder.root()]), "").fails(2, "not a regular file");
}

#[test]
fn a_change_is_loaded_and_a_bad_one_keeps_the_last_good_set() {
    let sidecar = Sidecar::start(&always("allow", "all", "*"), &[]);
    let decision = || sidecar.decision(&request("a", "read", "doc"));
    sidecar
        .folder
        .write("new/deny.yaml", always("deny", "docs", "doc"));
    eventually("deny", decision);

    sidecar
        .folder
        .write("new/deny.yaml", always("dney", "docs", "other"));
    eventually([1.0, 1.0], || {
        ["reload_failing", r#"reloads_total{result="failure"}"#].map(|name| sidecar.metric(name))
    });
    eventually(true, || {
        sidecar
            .process
            .errors()
            .contains("deny.yaml:5:16: spec.effect")
    });
    assert_eq!(
        (decision(), sidecar.readiness()),
        ("deny".into(), "ready\n".into())
    );

    for (turn, blank) in ["", "---\n", "Error: template failed\n"]
        .into_iter()
        .enumerate()
    {
        sidecar
            .folder
            .write("new/deny.yaml", always("deny", "docs", "doc"));
        eventually(0.0, || sidecar.metric("reload_failing"));
        sidecar.folder.write("new/deny.yaml", blank);
        eventually(turn + 1, || {
            sidecar.process.errors().matches("has become empty").count()
        });
        assert_eq!(decision(), "deny");
    }
    let empty = holding("empty.yaml", "---\n");
    empty.write("p.yaml", CLEAN);
    run(&mut sidegate(&["validate", "--strict", empty.root()]), "")
        .fails(1, "empty.yaml: is empty");

    fs::remove_file(sidecar.folder.path("new/deny.yaml")).unwrap();
    eventually("allow", decision);
    eventually(0.0, || sidecar.metric("reload_failing"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_is_half_saved_is_never_in_force() {
    let (allow, deny) = (always("allow", "all", "*"), always("deny", "docs", "doc"));
    // Behind a link, so that the folder that must be watched is not the one that is served.
    let (sidecar, elsewhere) = (
        Sidecar::start("", &[]),
        holding("real.yaml", format!("{allow}{deny}")),
    );
    symlink(
        elsewhere.path("real.yaml"),
        sidecar.folder.path("link.yaml"),
    )
    .unwrap();
    eventually(2.0, || sidecar.metric("objects"));
    sidecar.reload(&always("deny", "watched", "by now"));
    let mut file = fs::File::create(elsewhere.path("real.yaml")).unwrap();
    file.write_all(allow.as_bytes()).unwrap();
    // Until the writer is given up on and reported.
    let start = std::time::Instant::now();
    while sidecar.metric("reload_failing") == 0.0 {
        assert!(
            start.elapsed().as_secs() < 90,
            "the open file is never reported"
        );
        assert_eq!(sidecar.decision(&request("a", "read", "doc")), "deny");
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert_eq!(sidecar.decision(&request("a", "read", "doc")), "deny");
    file.write_all((deny + &always("deny", "bills", "bill")).as_bytes())
        .unwrap();
    drop(file);
    eventually("deny", || sidecar.decision(&request("a", "read", "bill")));
}

#[test]
fn a_config_map_mount_and_the_pods_labels_are_followed() {
    let (mount, pod) = (Folder::new(), Folder::new());
    let publish = |version: &str, content: &str| {
        mount.write(&format!("{version}/p.yaml"), content);
        symlink(version, mount.path("..data_tmp")).unwrap();
        fs::rename(mount.path("..data_tmp"), mount.path("..data")).unwrap();
    };
    publish("..2026_01", &always("allow", "p", "other"));
    symlink("..data/p.yaml", mount.path("p.yaml")).unwrap();
    let sidecar = Sidecar::start(
        "",
        &[
            "--policies",
            mount.root(),
            "--labels-file",
            &pod.write("labels", "app=\"shop\"\n"),
        ],
    );
    let decision = || sidecar.decision(&request("a", "read", "doc"));
    assert_eq!(decision(), "deny");
    publish(
        "..2026_02",
        &object(
            "AccessPolicy",
            "p",
            "{effect: allow, conditions: {always: true}, workloadSelector: {matchLabels: {app: shop}}}",
        ),
    );
    eventually("allow", decision);
    pod.write("labels", "app=\"quarantined\"\n");
    eventually("deny", decision);
}

#[test]
fn nothing_that_might_hold_a_deny_is_passed_over() {
    let deny: Value = serde_saphyr::from_str(CLEAN).unwrap();
    let twice = deny
        .to_string()
        .replace(r#""effect":"deny""#, r#""effect": deny, "effect": allow"#);
    for content in [
        json!({"policies": [deny]}).to_string(),
        CLEAN.replace("spec:", "items:"),
        format!(
            "kind: List\nitems: [{{kind: ConfigMap, x: [{}]}}, {twice}]",
            "on, ".repeat(150)
        ),
        object(
            "AttributeSet",
            "s",
            "{subjects: [{type: user, id: a, attributes: {suspended: }}]}",
        ),
    ] {
        run(
            &mut sidegate(&["validate", holding("p.yaml", &content).root()]),
            "",
        )
        .fails(1, "p.yaml");
    }
    let linked = holding("p.yaml", CLEAN);
    symlink("gone", linked.path("guardrails")).unwrap();
    run(&mut sidegate(&["validate", linked.root()]), "").fails(1, "guardrails: cannot be read");
    run(
        &mut sidegate(&["serve", "--policies=.", "--labels=app=shop tier=web"]),
        "",
    )
    .fails(2, "not one label");
    run(
        sidegate(&["serve", "--policies=."]).env("SIDEGATE_MAX_STALENES", "1s"),
        "",
    )
    .fails(2, "did you mean SIDEGATE_MAX_STALENESS?");
}
