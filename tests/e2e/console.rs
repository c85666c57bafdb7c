//! The console in a headless Chromium. With SIDEGATE_SCREENSHOT set to a path, this also takes the docs' picture.

use std::{os::unix::fs::MetadataExt, process::Command};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use crate::support::{
    Folder, eventually, free_port, http,
    process::{Process, sidegate},
    read, repository,
    sidecar::{CHECK, Sidecar},
};

const TAB: &str = "\u{e004}";
const ENTER: &str = "\u{e007}";

struct Browser {
    port: u16,
    session: String,
    _driver: Process,
}

impl Browser {
    fn start(profile: &Folder) -> Self {
        let port = free_port();
        let mut driver = Process::start(Command::new("chromedriver").arg(format!("--port={port}")));
        driver.wait_until(|| http::is_listening(port));
        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
        let mut flags: Vec<String> = quiet.split(' ').map(String::from).collect();
        flags.extend([
            format!("--user-data-dir={}", profile.root()),
            "--window-size=1280,1060".into(),
        ]);
        flags.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into());
        flags.extend(
            (std::fs::metadata(profile.root()).unwrap().uid() == 0).then(|| "--no-sandbox".into()),
        );
        let capabilities = json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}, "goog:loggingPrefs": {"browser": "SEVERE"}}}});
        let created = http::send(port, "POST /session", capabilities.to_string()).json();
        Self {
            port,
            session: created["value"]["sessionId"]
                .as_str()
                .unwrap_or_else(|| panic!("{created}"))
                .into(),
            _driver: driver,
        }
    }

    fn call(&self, method: &str, path: &str, body: Value) -> Value {
        let answer = http::send(
            self.port,
            format!("{method} /session/{}{path}", self.session),
            if body.is_null() {
                String::new()
            } else {
                body.to_string()
            },
        );
        assert_eq!(answer.status(), 200, "{}", answer.text());
        answer.json()["value"].take()
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.call(
            "POST",
            "/execute/sync",
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    fn wait_for(&self, id: &str, text: &str) {
        eventually(text, || {
            let shown = self
                .evaluate(&format!("document.getElementById('{id}').innerText"))
                .as_str()
                .unwrap()
                .to_owned();
            if shown.contains(text) {
                text.to_owned()
            } else {
                shown
            }
        });
    }

    fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        self.call(
            "POST",
            "/actions",
            json!({"actions": [{"type": "key", "id": "keyboard", "actions": strokes.collect::<Value>()}]}),
        );
    }

    fn tab_to(&self, label: &str) {
        eventually(label, || {
            self.press(TAB);
            self.evaluate("document.activeElement.textContent")
        });
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        http::send(self.port, format!("DELETE /session/{}", self.session), "");
    }
}

#[test]
fn the_console_explains_a_denial_by_keyboard_and_html_stays_text() {
    const HOSTILE: &str = "<img src=x onerror=alert(1)>";
    let mut command = sidegate(&[]);
    command.env("SIDEGATE_API_KEYS", "key");
    let sidecar = Sidecar::with(
        command,
        "",
        &[
            "--console",
            "--console-host=console.example.com",
            "--policies",
            &repository("examples/expenses"),
        ],
        None,
    );
    let status = |path: &str, host: &str| {
        http::send(sidecar.http, format!("GET {path}\nhost: {host}"), "").status()
    };
    assert_eq!(
        [
            "localhost:1",
            "[::1]",
            "Console.example.com",
            "evil.example.com"
        ]
        .map(|host| status("/console", host)),
        [200, 200, 200, 403]
    );
    assert_eq!(status("/console/state", "localhost"), 401);
    assert!(
        http::get(sidecar.http, "/console")
            .header("content-security-policy")
            .unwrap()
            .starts_with("default-src 'none'")
    );

    let ask = |subject: &str| {
        http::send(
            sidecar.http,
            format!("POST {CHECK}\nauthorization: Bearer key"),
            read("examples/expenses/requests/no-amount.json").replace("alice", subject),
        )
    };
    http::get(sidecar.forward, "/health/../expenses/7");
    for subject in ["mallory", "alice"] {
        ask(subject);
    }
    let profile = Folder::new();
    let browser = Browser::start(&profile);
    browser.call(
        "POST",
        "/url",
        json!({"url": format!("http://127.0.0.1:{}/console", sidecar.http)}),
    );
    browser.wait_for("status", "Sign in");
    browser.press(&format!("{TAB}key{ENTER}"));
    browser.wait_for("objects", "allow approve on expense");
    browser.tab_to("Explain");
    browser.press(ENTER);
    browser.wait_for("answer", "resource.amount is missing");
    if let Ok(path) = std::env::var("SIDEGATE_SCREENSHOT") {
        std::fs::write(
            path,
            STANDARD
                .decode(
                    browser
                        .call("GET", "/screenshot", Value::Null)
                        .as_str()
                        .unwrap(),
                )
                .unwrap(),
        )
        .unwrap();
    }

    ask(HOSTILE);
    browser.wait_for("denials", HOSTILE);
    browser.tab_to("Explain");
    browser.press(ENTER);
    browser.wait_for("answer", HOSTILE);
    assert_eq!(
        browser.evaluate("document.querySelectorAll('main img').length"),
        0
    );

    browser.evaluate(&format!(
        "document.getElementById('request').value = {}",
        json!(read("examples/expenses/requests/approve.json"))
    ));
    browser.tab_to("Check");
    browser.press(ENTER);
    browser.wait_for("answer", "Policy 'expense-approval' granted access");
    let errors = browser.call("POST", "/se/log", json!({"type": "browser"}));
    assert!(
        errors
            .as_array()
            .unwrap()
            .iter()
            .all(|error| error["message"].as_str().unwrap().contains("401")),
        "{errors}"
    );
}
