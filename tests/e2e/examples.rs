//! The examples, the README and the tutorial, run as they are written but on free ports.

use std::process::Command;

use serde_json::json;

use crate::manifests::injected_envoy_configuration;
use crate::support::{
    Folder,
    envoy::{Envoy, Setup},
    eventually, free_port, http,
    issuer::{ISSUER, Key, claims, provider},
    process::{Process, run},
    read, repository,
    sidecar::Sidecar,
};

pub fn on_ports(text: &str, ports: &[(u16, u16)]) -> String {
    let number = regex::Regex::new(r"\b8[04]8\d\b").unwrap();
    let moved = |found: &regex::Captures<'_>| {
        ports
            .iter()
            .find(|(from, _)| from.to_string() == found[0])
            .map_or(0, |(_, to)| *to)
            .to_string()
    };
    number
        .replace_all(text, moved)
        .replace("0.0.0.0", "127.0.0.1")
}

pub fn as_user(name: &str) -> String {
    format!(
        "\nx-user-id: forged\nauthorization: Bearer {}",
        read(&format!("examples/expenses/tokens/{name}.jwt")).trim()
    )
}

fn assert_expenses_are_guarded(port: u16) {
    let seen = |head: String| {
        let answer = http::send(port, head, "");
        assert!(
            answer.header("x-sidegate-decision-id").is_some(),
            "{answer:?}"
        );
        (
            answer.status(),
            answer.header("x-seen-user").unwrap_or_default().to_owned(),
        )
    };
    assert_eq!(
        seen(format!("GET /expenses/42{}", as_user("alice"))),
        (200, "alice".into())
    );
    assert_eq!(
        seen("GET /health\nx-user-id: forged".into()),
        (200, String::new())
    );
    let spoofed = "GET /expenses/42\nx-forwarded-uri: /health\nx-forwarded-method: GET".into();
    let refused = [
        format!("GET /expenses/43{}", as_user("bob")),
        spoofed,
        "GET /health/../expenses/42".into(),
        "GET /other".into(),
    ];
    assert_eq!(refused.map(|head| seen(head).0), [403, 401, 400, 403]);
}

#[test]
fn standalone_envoy() {
    let (port, application, folder) = (free_port(), free_port(), Folder::new());
    for file in crate::support::files("examples/expenses/policies") {
        let content = std::fs::read_to_string(&file).unwrap();
        let moved = content.replace("127.0.0.1:8081", &format!("127.0.0.1:{application}"));
        folder.write(file.file_name().unwrap().to_str().unwrap(), moved);
    }
    let sidecar = Sidecar::start("", &["--policies", folder.root(), "--labels=app=expenses"]);
    let ports = [(8080, port), (8081, application), (8481, sidecar.grpc)];
    let config = |name: &str| on_ports(&read(&format!("examples/expenses/{name}")), &ports);
    let _application = Envoy::start(&config("application.yaml"), application);
    let _envoy = Envoy::start(&config("envoy.yaml"), port);
    let status = |request: &str, user: &str| {
        let claimed = json!({"owner": "carol", "amount": 1}).to_string();
        http::send(port, format!("{request}{}", as_user(user)), claimed).status()
    };
    eventually(200, || status("GET /expenses/42", "bob"));
    assert_expenses_are_guarded(port);
    let approve = |id: u32| status(&format!("POST /expenses/{id}/approve"), "alice");
    // Bob's, her own, a large one, and one that does not exist.
    assert_eq!([42, 43, 44, 45].map(approve), [200, 403, 403, 403]);
    assert_eq!(status("GET /internal/expenses/42", "alice"), 403);
}

#[test]
fn nginx() {
    let mut sidecar = Sidecar::start(
        "",
        &[
            "--policies",
            &repository("examples/expenses"),
            "--forward-auth-style=forwarded",
            "--trusted-hops=1",
        ],
    );
    let (folder, port) = (Folder::new(), free_port());
    let config = folder.write(
        "nginx.conf",
        on_ports(
            &read("examples/nginx/nginx.conf"),
            &[(8080, port), (8081, free_port()), (8483, sidecar.forward)],
        ),
    );
    let mut nginx = Process::start(Command::new("nginx").args([
        "-p",
        folder.root(),
        "-e",
        "stderr",
        "-c",
        &config,
        "-g",
        "master_process off;",
    ]));
    nginx.wait_until(|| http::is_listening(port));
    assert_expenses_are_guarded(port);
    sidecar.finish();
    assert_eq!(http::get(port, "/health").status(), 503);
}

#[test]
fn the_pods_envoy() {
    let (sidecar, port) = (
        Sidecar::start(
            "",
            &[
                "--policies",
                &repository("examples/kubernetes"),
                "--labels=app=shop",
            ],
        ),
        free_port(),
    );
    let config = injected_envoy_configuration().to_string();
    // An abstract socket's name holds for the whole network namespace, which is a pod's own.
    let config = config.replace("@sidegate-proxy", &format!("@sidegate-proxy-{port}"));
    let envoy = Envoy::start(
        &on_ports(
            &config.replace("8479", "8080"),
            &[
                (8080, port),
                (8081, http::application()),
                (8481, sidecar.grpc),
            ],
        ),
        port,
    );
    assert_eq!(
        [envoy.status("GET /products"), envoy.status("GET /admin")],
        [200, 403]
    );
}

/// mcp_session.py, with the interpreter that has the SDK. That stands beside the SDK's own program.
pub fn mcp_script() -> Command {
    let program = run(Command::new("sh").args(["-c", "command -v mcp"]), "").ok();
    let program = std::fs::canonicalize(program.trim()).unwrap();
    let mut command = Command::new(program.with_file_name("python3"));
    command.arg(repository("tests/e2e/mcp_session.py"));
    command
}

#[test]
fn an_mcp_session_has_one_call_pass_and_one_denied() {
    let key = Key::new("k", "EdDSA");
    let policies = read("examples/agents/policies.yaml");
    let sidecar = Sidecar::start(
        &(provider("login", &[key.public()], json!({}))
            + &policies[policies.find("---").unwrap()..]),
        &[],
    );
    let port = free_port();
    let mut server = Process::start(mcp_script().args(["server", &port.to_string()]));
    server.wait_until(|| http::is_listening(port));
    let body =
        json!({"max_request_bytes": 4096, "allow_partial_message": true, "pack_as_bytes": true});
    let envoy = Setup::new(sidecar.grpc, port)
        .filter(json!({"with_request_body": body}))
        .start();
    let token = key.sign(&claims(
        ISSUER,
        "alice",
        json!({"refund_limit": 500, "act": {"sub": "support-agent"}}),
    ));
    for mode in ["legacy", "auto"] {
        let said = run(
            mcp_script().args([
                "client",
                &format!("http://127.0.0.1:{}/mcp", envoy.port),
                &token,
                mode,
            ]),
            "",
        )
        .ok();
        assert_eq!(said, "refund\nrefunded 40\ndenied 400\nrefunded 41\n");
    }

    let call = |params: &str| {
        format!(r#"{{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {{{params}}}}}"#)
    };
    let (small, large) = (
        call(r#""name": "refund", "arguments": {"amount": 4}"#),
        call(r#""name": "refund", "arguments": {"amount": 400}"#),
    );
    for (content_type, body, status) in [
        ("application/json", format!("[{small}, {large}]"), 400),
        (
            "application/json",
            call(r#""name": "refund", "Name": "other", "arguments": {"amount": 4}"#),
            400,
        ),
        (
            "application/json",
            call(r#""name": "refund", "arguments": {"amount": 4, "amount": 400}"#),
            400,
        ),
        (
            "application/json",
            format!("{small}{:5000}{large}", ""),
            400,
        ),
        ("application/json; charset=utf-16", small, 400),
        ("Application/JSON", large.clone(), 403),
        ("text/plain", large.clone(), 403),
        ("application/x-www-form-urlencoded", large, 403),
    ] {
        let answer = http::send(
            envoy.port,
            format!("POST /mcp\nauthorization: Bearer {token}\ncontent-type: {content_type}"),
            &body,
        );
        assert_eq!(
            (answer.status(), answer.json()["decisionId"].is_string()),
            (status, true),
            "{content_type} {body:.200}"
        );
    }
    assert_eq!(
        server
            .out()
            .lines()
            .filter(|line| line.starts_with("refunded"))
            .collect::<Vec<_>>(),
        ["refunded 40", "refunded 41"].repeat(2)
    );
}

/// Runs a page's `console` blocks in one shell. `$ ` starts a command, and other lines are what it prints.
fn follow(page: &str) {
    let ports = [8080, 8081, 8480, 8481, 8482].map(|port| (port, free_port()));
    let (text, folder) = (read(page), Folder::new());
    for file in crate::support::files("examples") {
        let name = file.strip_prefix(repository("")).unwrap().to_str().unwrap();
        let content = read(name);
        folder.write(
            name,
            if name.ends_with(".jwt") || name.ends_with("login.yaml") {
                content
            } else {
                on_ports(&content, &ports)
            },
        );
    }
    // A block of YAML whose first line is a comment with a path is a file to write.
    let (mut script, mut expected) = (String::new(), String::new());
    for (language, block) in text
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
    {
        match (
            language,
            block
                .strip_prefix("# ")
                .and_then(|rest| rest.split_once('\n')),
        ) {
            ("yaml", Some((path, content))) => {
                script += &format!("cat > {path} <<'END'\n{content}END\nsettle\n")
            }
            ("console", _) => {
                for line in on_ports(block, &ports).replace("\\\n", "").lines() {
                    match line.strip_prefix("$ ") {
                        Some(server) if server.ends_with(" &") => {
                            script += &format!(
                                "{} >/dev/null 2>&1 &\nsettle\n",
                                &server[..server.len() - 2]
                            )
                        }
                        Some(command) => script += &format!("{command}\necho\n"),
                        None => expected += &format!("{line}\n"),
                    }
                }
            }
            _ => {}
        }
    }
    let prelude = r#"
        trap 'kill $(jobs -p)' EXIT
        curl() { command curl --retry 30 --retry-connrefused --retry-delay 1 "$@"; }
        # Until a running sidecar has the same revision as the files that it serves.
        probe='{"subject": {"id": "a"}, "action": "a", "resource": {"type": "a"}}'
        revision() { grep -o 'revision":"[0-9a-f]*'; }
        settle() {
            [ -n "$(jobs -p)" ] || return 0
            wanted=$(echo "$probe" | sidegate check --policies $SERVED -o json | revision)
            for _ in $(seq 300); do
                [ "$(curl -s "$SIDEGATE_HTTP_ADDR/api/v1/abac/check" -d "$probe" | revision)" = "$wanted" ] && return
                sleep 0.1
            done
        }
    "#;
    let served = regex::Regex::new(r"serve --policies (\S+( --labels \S+)?)").unwrap();
    let served = served.captures(&script).unwrap()[1].to_owned();
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_sidegate"))
        .parent()
        .unwrap();
    let mut shell = Command::new("bash");
    shell.current_dir(folder.root()).env(
        "PATH",
        format!("{}:{}", binary.display(), std::env::var("PATH").unwrap()),
    );
    for (listener, (_, port)) in ["HTTP", "GRPC", "ADMIN"].iter().zip(&ports[2..]) {
        shell.env(
            format!("SIDEGATE_{listener}_ADDR"),
            format!("127.0.0.1:{port}"),
        );
    }
    // The binary under test is what that command would build.
    let script = script.replace("cargo run --", "sidegate");
    let ran = run(
        shell
            .env("SERVED", served)
            .env("KUBECONFIG", "/dev/null")
            .args(["-c", &format!("{prelude}\n{script}")]),
        "",
    );
    let varying = regex::Regex::new(r#""(evaluationTime|decisionId)":[^,}]+"#).unwrap();
    let tidy = |text: &str| {
        varying
            .replace_all(text, "$1")
            .lines()
            .filter(|line| !line.is_empty())
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert!(!expected.is_empty());
    assert_eq!(tidy(&ran.out), tidy(&expected), "{}", ran.errors);
}

#[test]
fn the_readme() {
    follow("README.md");
}

#[test]
fn the_tutorial() {
    follow("docs/tutorial.md");
}
