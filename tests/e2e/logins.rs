//! Tokens of a real issuer, through Envoy.

use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::browser::Browser;
use crate::envoy_config::website;
use crate::examples::mcp_script;
use crate::support::{
    Folder, always,
    envoy::{Envoy, Setup},
    eventually, free_port, http, object,
    process::{Process, run, sidegate},
    read, repository,
    sidecar::Sidecar,
};

/// With characters that must be encoded on their way to the issuer.
const SECRET: &str = "s3cret:+/%41 of the shop";
const CACHE_SECONDS: u64 = 2;

struct RealIssuer {
    url: String,
    process: Process,
}

impl RealIssuer {
    fn start() -> Self {
        let port = free_port();
        let script = repository("tests/e2e/issuer.mjs");
        let mut process = Process::start(Command::new("oidc-provider").args([
            &script,
            &port.to_string(),
            SECRET,
        ]));
        process.wait_until(|| http::is_listening(port));
        let url = format!("http://127.0.0.1:{port}");
        Self { url, process }
    }

    /// Goes through the code flow, and returns the token endpoint's answer.
    fn log_in(&self, user: &str, audience: &str, format: &str) -> Value {
        let url = &self.url;
        let page = format!(
            "{url}/auth?client_id=shop&response_type=code&scope=openid%20read&redirect_uri={url}/callback\
             &login_hint={user}&resource=urn:{audience}:{format}"
        );
        let jar = Folder::new();
        let callback = run(
            Command::new("curl").args(["-sSfL", "-c", &jar.path("cookies"), &page]),
            "",
        )
        .ok();
        let code = callback
            .split(['?', '&'])
            .find(|pair| pair.starts_with("code="))
            .unwrap();
        let form = format!("grant_type=authorization_code&{code}&redirect_uri={url}/callback");
        serde_json::from_str(&self.post("/token", &form)).unwrap()
    }

    fn token(&self, user: &str, format: &str) -> String {
        self.log_in(user, "shop", format)["access_token"]
            .as_str()
            .unwrap()
            .into()
    }

    fn post(&self, path: &str, form: &str) -> String {
        let (secret, url) = (
            format!("client_secret={SECRET}"),
            format!("{}{path}", self.url),
        );
        let arguments = [
            "-sSf",
            "-d",
            "client_id=shop",
            "--data-urlencode",
            &secret,
            "-d",
            form,
            &url,
        ];
        run(Command::new("curl").args(arguments), "").ok()
    }
}

/// Alice may use every page, behind the Envoy of `envoy-config`.
struct Shop {
    sidecar: Sidecar,
    envoy: Envoy,
    _secrets: Folder,
}

impl Shop {
    fn start(issuer: &RealIssuer) -> Self {
        let url = &issuer.url;
        let signed = json!({
            "jwt": {"issuer": url, "audiences": ["shop"], "allowHttp": true, "types": ["at+jwt"]},
            "from": [{"header": "authorization", "prefix": "Bearer "}, {"cookie": "session"}, {"query": "ticket"}],
        });
        let opaque = json!({"introspection": {
            "url": format!("{url}/token/introspection"), "allowHttp": true, "audiences": ["shop"],
            "clientId": "shop", "clientSecret": {"secret": "client"}, "cacheSeconds": CACHE_SECONDS,
        }});
        let routes = "{routes: [
            {path: '/{*rest}', action: use, resource: {type: page}},
            {path: /login, anonymous: true, action: use, resource: {type: login}},
            {path: /account, action: use, resource: {type: page}, responses: {
              unauthenticated: {status: 302, headers: {location: '/login?next={url}'}},
              denied: {status: 499, body: Go away}}}]}";
        let alice =
            "{effect: allow, conditions: {attribute: subject.id, operator: equals, value: alice}}";
        let objects = [
            object("IdentityProvider", "signed", signed),
            object("IdentityProvider", "opaque", opaque),
            object("RouteMap", "routes", routes),
            object("AccessPolicy", "alice", alice),
            always("allow", "login", "login"),
        ];
        let secrets = Folder::new();
        secrets.write("client", format!("{SECRET}\n"));
        let flags = [
            "--secrets-dir",
            secrets.root(),
            "--decision-log=all",
            "--decision-log-attributes",
        ];
        let (sidecar, port) = (Sidecar::start(&objects.concat(), &flags), free_port());
        let addresses = [
            format!("--upstream=127.0.0.1:{}", website()),
            format!("--listen=127.0.0.1:{port}"),
            format!("--sidegate=127.0.0.1:{}", sidecar.grpc),
        ];
        let config = run(sidegate(&["envoy-config"]).args(addresses), "").ok();
        eventually(1.0, || {
            sidecar.metric(r#"key_fetches_total{result="success"}"#)
        });
        Self {
            envoy: Envoy::start(&config, port),
            sidecar,
            _secrets: secrets,
        }
    }

    fn status(&self, token: &str) -> u16 {
        self.envoy
            .status(format!("GET /\nauthorization: Bearer {token}"))
    }

    /// As `status`. On a busy machine, the issuer's first answer can come after Sidegate has stopped waiting.
    fn settled_status(&self, token: &str) -> u16 {
        let mut status = 503;
        eventually(true, || {
            status = self.status(token);
            status != 503
        });
        status
    }

    fn assert_no_log_holds(mut self, token: &str) {
        assert!(!self.sidecar.finish().is_empty());
        let processes = [&self.sidecar.process, &self.envoy.process];
        let logs = processes
            .map(|process| process.out() + &process.errors())
            .concat();
        assert!(!logs.contains(token) && !logs.contains("s3cret"), "{logs}");
    }
}

#[test]
fn a_jwt_from_the_code_flow_works_in_a_header_and_other_tokens_do_not() {
    let issuer = RealIssuer::start();
    let shop = Shop::start(&issuer);
    let tokens = issuer.log_in("alice", "shop", "jwt");
    let for_others = issuer.log_in("alice", "other", "jwt");
    let status = |token: &Value| shop.status(token.as_str().unwrap());
    assert_eq!(status(&tokens["access_token"]), 200);
    assert_eq!(shop.status(&issuer.token("bob", "jwt")), 403);
    assert_eq!(
        [
            status(&tokens["id_token"]),
            status(&for_others["access_token"])
        ],
        [401, 401]
    );
    assert_eq!(shop.sidecar.metric("introspections_total"), 0.0);
}

#[test]
fn a_browser_is_sent_to_the_login_and_then_passes_with_a_cookie() {
    let issuer = RealIssuer::start();
    let (shop, profile) = (Shop::start(&issuer), Folder::new());
    let browser = Browser::start(&profile);
    let account = format!("http://127.0.0.1:{}/account?tab=a%20b", shop.envoy.port);
    let visit_as = |token: &str| {
        browser.evaluate(&format!(
            "document.cookie = 'session={token}; SameSite=Lax; Path=/'"
        ));
        browser.open(&account);
        browser.evaluate("document.body.innerText.trim()")
    };

    browser.open(&account);
    let next = browser
        .evaluate("location.pathname + ' ' + new URLSearchParams(location.search).get('next')");
    assert_eq!(next, "/login /account?tab=a%20b");
    let token = issuer.token("alice", "jwt");
    assert_eq!(visit_as(&token), "Welcome");
    assert_eq!(visit_as(&issuer.token("bob", "jwt")), "Go away");
    shop.assert_no_log_holds(&token);
}

#[test]
fn a_browser_opens_a_websocket_with_a_jwt_in_its_query() {
    let issuer = RealIssuer::start();
    let (shop, profile) = (Shop::start(&issuer), Folder::new());
    let browser = Browser::start(&profile);
    browser.open(&format!("http://127.0.0.1:{}/login", shop.envoy.port));
    let echo = |token: &str| {
        browser.evaluate(&format!(
            "new Promise(resolve => {{
               const socket = new WebSocket(`ws://${{location.host}}/chat?ticket={token}`);
               socket.onopen = () => socket.send('hello');
               socket.onmessage = event => resolve(event.data);
               socket.onerror = () => resolve('refused');
             }})"
        ))
    };
    let token = issuer.token("alice", "jwt");
    assert_eq!(echo(&token), "hello");
    assert_eq!(
        [echo(&issuer.token("bob", "jwt")), echo("")],
        ["refused", "refused"]
    );
    shop.assert_no_log_holds(&token);
}

#[test]
fn an_opaque_token_works_until_soon_after_its_revocation() {
    let issuer = RealIssuer::start();
    let shop = Shop::start(&issuer);
    let token = issuer.token("alice", "opaque");
    assert!(!token.contains('.'));
    assert_eq!(shop.settled_status(&token), 200);
    issuer.post("/token/revocation", &format!("token={token}"));
    let revoked = Instant::now();
    eventually(401, || {
        let (age, status) = (revoked.elapsed(), shop.status(&token));
        assert!(status != 200 || age < Duration::from_secs(CACHE_SECONDS));
        status
    });
    shop.assert_no_log_holds(&token);
}

#[test]
fn opaque_tokens_of_other_users_audiences_and_sorts_are_refused() {
    let issuer = RealIssuer::start();
    let shop = Shop::start(&issuer);
    let status = |token: &Value| shop.settled_status(token.as_str().unwrap());
    assert_eq!(shop.settled_status(&issuer.token("bob", "opaque")), 403);
    assert_eq!(
        status(&issuer.log_in("alice", "other", "opaque")["access_token"]),
        401
    );
    assert_eq!(
        status(&issuer.log_in("alice", "shop", "opaque")["refresh_token"]),
        401
    );
    assert_eq!(shop.settled_status("made-up"), 401);
}

#[test]
fn with_the_issuer_down_a_new_opaque_token_gets_503_and_a_jwt_still_works() {
    let mut issuer = RealIssuer::start();
    let shop = Shop::start(&issuer);
    let [opaque, signed] = ["opaque", "jwt"].map(|format| issuer.token("alice", format));
    issuer.process.kill();
    assert_eq!([shop.status(&opaque), shop.status(&signed)], [503, 200]);
    assert_eq!(
        shop.envoy
            .status(format!("GET /login\nauthorization: Bearer {opaque}")),
        503
    );
    shop.assert_no_log_holds(&opaque);
}

#[test]
fn envoy_learns_the_subject_on_an_allow_and_on_a_deny() {
    let issuer = RealIssuer::start();
    let shop = Shop::start(&issuer);
    let envoy = Setup::new(shop.sidecar.grpc, http::application()).start();
    for (user, status) in [("alice", "200"), ("bob", "403")] {
        envoy.status(format!(
            "GET /\nauthorization: Bearer {}",
            issuer.token(user, "jwt")
        ));
        let field = format!(r#""subject":"{user}""#);
        eventually(true, || {
            let log = envoy.process.out();
            log.lines()
                .any(|line| line.starts_with(status) && line.contains(&field))
        });
    }
}

#[test]
fn an_mcp_client_without_a_token_finds_its_login() {
    let (issuer, server_port) = (RealIssuer::start(), free_port());
    let mut server =
        Process::start(mcp_script().args(["server", &server_port.to_string(), &issuer.url]));
    server.wait_until(|| http::is_listening(server_port));
    let sidecar = Sidecar::start("", &[]);
    let envoy = Setup::new(sidecar.grpc, server_port).start();
    let site = format!("http://127.0.0.1:{}", envoy.port);
    let policies = read("examples/agents/policies.yaml")
        .replace(
            "issuer: https://login.example.com",
            &format!("issuer: {}\n    allowHttp: true", issuer.url),
        )
        .replace("https://tools.example.com", &site);
    sidecar.reload(&policies);

    let challenge =
        format!(r#"Bearer resource_metadata="{site}/.well-known/oauth-protected-resource/mcp""#);
    assert_eq!(
        http::send(envoy.port, "POST /mcp", "{}").header("www-authenticate"),
        Some(&*challenge)
    );
    let login = run(mcp_script().args(["newcomer", &format!("{site}/mcp")]), "").ok();
    assert!(
        login.starts_with(&format!("{}/auth?", issuer.url)),
        "{login}"
    );
}
