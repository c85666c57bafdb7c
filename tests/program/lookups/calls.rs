//! When a call is made, what it sends, and where it may go.

use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::thread;

use serde_json::json;

use super::{check, reason, start};
use crate::support::{
    Folder, always,
    directory::{self, Directory},
    eventually,
    http::{self, Authority},
    issuer::{ISSUER, Key, claims},
    object,
    process::sidegate,
    sidecar::Sidecar,
};

#[test]
fn an_answer_is_kept_for_its_time_and_a_failure_is_not() {
    for (seconds, id, calls) in [
        (3600, "ann-1", 1),
        (3600, "gone", 1),
        (3600, "error", 3),
        (0, "ann-1", 3),
    ] {
        let directory = Directory::start();
        let sidecar = start(&directory, json!({"cacheSeconds": seconds}), "", &[]);
        for _ in 0..3 {
            sidecar.decision(&check("ann", "read", id));
        }
        assert_eq!(directory.calls().len(), calls, "{seconds} {id}");
        assert_eq!(
            sidecar.metric("lookup_duration_seconds_count"),
            calls as f64
        );
        assert_eq!(
            sidecar.metric("lookup_cache_hits_total"),
            (3 - calls) as f64
        );
    }
    let directory = Directory::start();
    let sidecar = start(&directory, json!({"cacheSeconds": 1}), "", &[]);
    eventually(2, || {
        sidecar.decision(&check("ann", "read", "ann-1"));
        directory.calls().len()
    });
}

#[test]
fn the_cache_outlives_other_changes_but_not_one_of_its_look_up() {
    let directory = Directory::start();
    let sidecar = start(&directory, json!({}), "", &[]);
    let decide_under = |lookup, more: &str| {
        sidecar.reload(&(directory.set("docs", lookup) + &directory::policies() + more));
        (
            sidecar.decision(&check("ann", "read", "ann-1")),
            directory.calls().len(),
        )
    };
    assert_eq!(
        decide_under(json!({}), &always("allow", "a", "a")),
        ("allow".into(), 1)
    );
    assert_eq!(
        decide_under(json!({}), &always("allow", "b", "b")),
        ("allow".into(), 1)
    );
    let other_member = json!({"attributes": {"owner": {"body": "/nobody"}}});
    assert_eq!(decide_under(other_member, ""), ("deny".into(), 2));
}

/// Serves one connection, and then no more.
fn serve_once(answers: Vec<String>) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        drop(listener);
        for answer in answers {
            http::Message::read(&mut stream, false).unwrap();
            stream.get_mut().write_all(answer.as_bytes()).unwrap();
        }
    });
    port
}

fn redirect_to(port: u16) -> String {
    format!(
        "HTTP/1.1 302 X\r\nlocation: http://127.0.0.1:{port}/docs/ann-1\r\ncontent-length: 0\r\n\r\n"
    )
}

#[test]
fn the_connection_is_kept_and_no_redirect_is_followed() {
    let directory = Directory::start();
    let answer = |status: u16| {
        format!(
            "HTTP/1.1 {status} X\r\ncontent-length: 15\r\n\r\n{}",
            json!({"owner": "ann"})
        )
    };
    let port = serve_once(vec![
        answer(200),
        answer(404),
        redirect_to(directory.port),
        answer(200),
    ]);
    let sidecar = start(
        &directory,
        json!({"url": format!("http://127.0.0.1:{port}/{{id}}")}),
        "",
        &[],
    );
    let decisions = ["1", "2", "3", "4"].map(|id| sidecar.decision(&check("ann", "read", id)));
    assert_eq!(decisions, ["allow", "deny", "deny", "allow"]);
    assert_eq!(directory.calls(), [""; 0]);
}

#[test]
fn headers_carry_the_current_secret_which_no_record_shows() {
    let (directory, secrets) = (Directory::start(), Folder::new());
    let headers = json!({"headers": {"Authorization": {"secret": "token"}, "x-tenant": "shop"}});
    let mut sidecar = start(
        &directory,
        headers,
        "",
        &["--secrets-dir", secrets.root(), "--decision-log=all"],
    );
    let view = |id: &str| reason(&sidecar, &check("ann", "view", id));
    assert!(view("1").contains("the secret `token` cannot be read"));
    secrets.write("token", "HIDDEN\nx-admin: true");
    assert!(view("1").contains("the header authorization is not one line"));
    for (id, token) in [("1", "Bearer HIDDEN-1"), ("2", "Bearer HIDDEN-2")] {
        secrets.write("token", format!("{token}\n"));
        assert!(view(id).contains("granted"));
        assert_eq!(directory.last_header("authorization").unwrap(), token);
    }
    assert_eq!(directory.last_header("x-tenant").unwrap(), "shop");
    sidecar.finish();
    assert!(!(sidecar.process.out() + &sidecar.process.errors()).contains("HIDDEN"));
}

#[test]
fn https_needs_a_certificate_that_the_look_up_trusts() {
    let authority = Authority::new();
    let directory = Directory::with_tls(Some(&authority.issue(None)));
    let url = format!("https://127.0.0.1:{}/docs/{{id}}", directory.port);
    for (trusted, expected) in [(&authority, "allow"), (&Authority::new(), "deny")] {
        let sidecar = start(
            &directory,
            json!({"url": url, "allowHttp": null, "caBundle": trusted.pem()}),
            "",
            &[],
        );
        assert_eq!(sidecar.decision(&check("ann", "read", "ann-1")), expected);
    }
}

#[test]
fn the_operator_limits_the_hosts_of_look_ups() {
    let directory = Directory::start();
    let view_with = |hosts: &str| {
        let mut command = sidegate(&[]);
        command.env("SIDEGATE_OUTBOUND_HOSTS", hosts);
        let objects = directory.set("docs", json!({})) + &directory::policies();
        let sidecar = Sidecar::with(command, &objects, &[], None);
        reason(&sidecar, &check("ann", "view", "1"))
    };
    for hosts in ["", "127.0.0.1:1,*.svc"] {
        assert!(view_with(hosts).contains("is not among the sidecar's --outbound-hosts"));
    }
    assert_eq!(directory.calls(), [""; 0]);
    assert!(view_with("a.test,127.0.0.1").contains("granted"));
}

#[test]
fn and_those_of_keys_their_redirects_and_introspection() {
    let (key, secrets) = (Key::new("k", "EdDSA"), Folder::new());
    secrets.write("client", "secret");
    let answer = json!({"keys": [key.public()], "active": true, "sub": "ann", "aud": "shop"});
    let issuer = http::serve(None, move |_| (200, answer.to_string()));
    let url = |port: u16| format!("http://127.0.0.1:{port}");
    let jwt = |port| json!({"jwt": {"issuer": ISSUER, "audiences": ["shop"], "allowHttp": true, "jwks": {"uri": url(port)}}});
    let introspection = json!({"introspection": {
        "url": url(issuer), "allowHttp": true, "audiences": ["shop"], "clientId": "a", "clientSecret": {"secret": "client"},
    }});
    let token = key.sign(&claims(ISSUER, "ann", json!({})));
    for is_listed in [true, false] {
        let redirector = serve_once(vec![redirect_to(issuer)]);
        let listed = if is_listed { issuer } else { 1 };
        let hosts = format!("--outbound-hosts=127.0.0.1:{redirector},127.0.0.1:{listed}");
        for spec in [jwt(issuer), jwt(redirector), introspection.clone()] {
            let objects = object("IdentityProvider", "login", &spec) + &always("allow", "all", "*");
            let sidecar = Sidecar::start(&objects, &[&hosts, "--secrets-dir", secrets.root()]);
            let status = || sidecar.with_token("/", &token).status();
            if is_listed {
                eventually(200, status);
            } else {
                assert_eq!(status(), 429, "{spec}");
                eventually(true, || {
                    sidecar.process.errors().contains("--outbound-hosts")
                });
            }
        }
    }
}
