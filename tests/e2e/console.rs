//! The console in a headless Chromium. With SIDEGATE_SCREENSHOT set to a path, this also takes the docs' picture.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use crate::browser::{BACKSPACE, Browser, ENTER, TAB};
use crate::support::{
    Folder,
    directory::{self, Directory},
    http,
    process::sidegate,
    read, repository,
    sidecar::{CHECK, Sidecar},
};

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
    browser.open(&format!("http://127.0.0.1:{}/console", sidecar.http));
    browser.wait_for("status", "Sign in");
    browser.press(&format!("{TAB}key{ENTER}"));
    browser.wait_for("objects", "allow approve on expense");
    let first_section = browser.evaluate("document.querySelector('main h2').textContent");
    assert_eq!(first_section, "Recent denials 3");
    browser.wait_for("denials", "Tried 'Expense Approval Under 10K', which needs resource.amount less_than 10000: resource.amount is missing");
    // Signing in has left the keyboard in the filter.
    browser.press("MALLORY approve");
    browser.wait_for("denial-count", "1 of 3");
    browser.wait_for("denials", "mallory");
    browser.press("d");
    browser.wait_for("denials", "No recent denial fits the filter.");
    browser.press(&BACKSPACE.repeat("MALLORY approved".len()));
    browser.wait_for("denials", "refused with 400");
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

#[test]
fn the_console_says_where_a_value_came_from_or_why_it_did_not() {
    let directory = Directory::start();
    let sidecar = Sidecar::start(
        &(directory.set("docs", json!({})) + &directory::policies()),
        &["--console"],
    );
    for id in ["error", "bob-1"] {
        sidecar.decision(&json!({"subject": {"id": "ann"}, "action": "read", "resource": {"type": "doc", "id": id}}));
    }
    let profile = Folder::new();
    let browser = Browser::start(&profile);
    browser.open(&format!("http://127.0.0.1:{}/console", sidecar.http));
    browser.wait_for("objects", "1 look-up");
    browser.wait_for("denials", "by 'docs': the answer has the status 500");
    browser.tab_to("Explain");
    browser.press(ENTER);
    browser.wait_for(
        "answer",
        r#"resource.owner = "bob", from a look-up of AttributeSet 'docs', cached"#,
    );
}
