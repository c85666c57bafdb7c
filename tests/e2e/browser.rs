//! A headless Chromium, driven over WebDriver.

use std::{os::unix::fs::MetadataExt, process::Command};

use serde_json::{Value, json};

use crate::support::{Folder, eventually, free_port, http, process::Process};

pub const TAB: &str = "\u{e004}";
pub const BACKSPACE: &str = "\u{e003}";
pub const ENTER: &str = "\u{e007}";

pub struct Browser {
    port: u16,
    session: String,
    _driver: Process,
}

impl Browser {
    pub fn start(profile: &Folder) -> Self {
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

    pub fn call(&self, method: &str, path: &str, body: Value) -> Value {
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

    pub fn open(&self, url: &str) {
        self.call("POST", "/url", json!({"url": url}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.call(
            "POST",
            "/execute/sync",
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    pub fn wait_for(&self, id: &str, text: &str) {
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

    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        self.call(
            "POST",
            "/actions",
            json!({"actions": [{"type": "key", "id": "keyboard", "actions": strokes.collect::<Value>()}]}),
        );
    }

    pub fn tab_to(&self, label: &str) {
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
