//! What `sidegate envoy-config` prints, run by a real Envoy.

use std::{
    convert::Infallible,
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    os::unix::net::UnixStream,
    process::Command,
    thread,
};

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use futures::{StreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Frame, Incoming};
use hyper_util::rt::{TokioExecutor, TokioIo};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::browser::Browser;
use crate::manifests::injected_envoy_configuration;
use crate::support::{
    Folder, always,
    envoy::Envoy,
    eventually, free_port,
    http::{self, Client, Message},
    object,
    process::{Process, Ran, run, sidegate},
    read,
    sidecar::Sidecar,
    yaml_documents,
};

const GRPC: &str = "content-type: application/grpc";
const WEBSOCKET: &str = "connection: upgrade\nupgrade: websocket\nsec-websocket-key: a2V5";

fn envoy_config(flags: &[&str]) -> Ran {
    run(sidegate(&["envoy-config"]).args(flags), "")
}

/// Allows everything but `/closed`, a large amount, and the headers and the form field named here.
fn policies() -> String {
    let routes = "{routes: [
        {path: '/{*rest}', action: use, resource: {type: page}},
        {path: /closed, action: use, resource: {type: closed}},
        {path: /pay, action: use, resource: {type: payment, attributes: {amount: {body: /amount}}}},
        {path: /order, action: use, resource: {type: payment, attributes: {amount: {form: amount, type: number}}}}]}";
    let deny = |name: &str, resource: &str, comparison: &str| {
        let spec = format!(
            "{{effect: deny, target: {{resources: ['{resource}']}}, conditions: {{{comparison}, ifMissing: false}}}}"
        );
        object("AccessPolicy", name, spec)
    };
    let deny_header = |name: &str, pattern: &str| {
        let comparison = format!(
            "attribute: context.http.headers.{name}, operator: matches, value: '{pattern}'"
        );
        deny(name, "*", &comparison)
    };
    [
        object("RouteMap", "routes", routes),
        always("allow", "everything", "*"),
        always("deny", "closed", "closed"),
        deny(
            "large-amount",
            "payment",
            "attribute: resource.amount, operator: greater_than, value: 100",
        ),
        deny_header("user-agent", ".*BadBot.*"),
        deny_header("accept-language", ".*tlh.*"),
        deny_header("origin", "null"),
    ]
    .concat()
}

/// Sidegate and Envoy in front of an application.
struct Proxy {
    sidecar: Sidecar,
    envoy: Envoy,
}

impl Proxy {
    fn start(application: u16) -> Self {
        let (sidecar, port) = (Sidecar::start(&policies(), &[]), free_port());
        let config = envoy_config(&[
            &format!("--upstream=127.0.0.1:{application}"),
            &format!("--listen=127.0.0.1:{port}"),
            &format!("--sidegate=127.0.0.1:{}", sidecar.grpc),
        ]);
        let envoy = Envoy::start(&config.ok(), port);
        Self { sidecar, envoy }
    }

    fn send(&self, head: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Message {
        http::send(self.envoy.port, head, body)
    }

    fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.envoy.port)
    }

    /// Waits until the decision log has a denial that names this policy.
    fn wait_for_denial_by(&self, policy: &str) {
        eventually(true, || {
            let log = self.sidecar.process.out();
            log.lines()
                .any(|line| line.contains(r#""decision":"deny""#) && line.contains(policy))
        });
    }
}

#[test]
fn the_example_is_the_commands_output() {
    assert_eq!(
        envoy_config(&["--upstream=127.0.0.1:8081"]).ok(),
        read("examples/expenses/envoy.yaml"),
        "run: sidegate envoy-config --upstream 127.0.0.1:8081 > examples/expenses/envoy.yaml"
    );
}

#[test]
fn an_injected_envoy_has_the_commands_output_and_a_socket_for_draining() {
    let mut injected = injected_envoy_configuration();
    let admin = injected.as_object_mut().unwrap().remove("admin").unwrap();
    assert_eq!(
        admin["allow_paths"],
        json!([{"prefix": "/drain_listeners"}])
    );
    let written = envoy_config(&["--upstream=127.0.0.1:8081", "--listen=0.0.0.0:8479"]).ok();
    assert_eq!([injected], *yaml_documents(&written));
}

#[test]
fn there_is_one_listener_and_no_admin_port() {
    let config = yaml_documents(&envoy_config(&["--upstream=127.0.0.1:8081"]).ok()).remove(0);
    assert_eq!(config["admin"], Value::Null);
    assert_eq!(config["static_resources"]["listeners"][1], Value::Null);
}

#[test]
fn each_form_of_address_stays_data_and_envoy_accepts_it() {
    const AWKWARD: &str = r#"/run/a"}, b: {upstream} # \n é"#;
    let socket = |host: &str| json!({"socket_address": {"address": host, "port_value": 81}});
    for (address, expected) in [
        ("[::1]:81".into(), socket("::1")),
        ("localhost:81".into(), socket("127.0.0.1")),
        ("my_shop.test.:81".into(), socket("my_shop.test.")),
        ("no:81".into(), socket("no")),
        (
            format!("unix:{AWKWARD}"),
            json!({"pipe": {"path": AWKWARD}}),
        ),
    ] {
        let flags = ["--upstream", &address, "--sidegate", &address];
        let config = envoy_config(&[&flags[..], &["--listen=[::]:8080"]].concat()).ok();
        let resources = yaml_documents(&config)[0]["static_resources"].take();
        for cluster in resources["clusters"].as_array().unwrap() {
            let endpoint = &cluster["load_assignment"]["endpoints"][0]["lb_endpoints"][0];
            assert_eq!(endpoint["endpoint"]["address"], expected);
        }
        // This mode opens no socket and resolves no name.
        let folder = Folder::new();
        let file = folder.write("envoy.yaml", config);
        let mut envoy = Command::new("envoy");
        run(envoy.args(["--mode", "validate", "-c", &file]), "").ok();
    }
}

#[test]
fn an_address_that_envoy_could_not_use_is_refused() {
    let long_path = format!("unix:/{}", "a".repeat(107));
    for (upstream, cause) in [
        ("shop", "write IP:PORT"),
        ("http://shop:80", "write IP:PORT"),
        ("::1:80", "write IP:PORT"),
        ("127.0.0.256:80", "write IP:PORT"),
        ("a..b:80", "write IP:PORT"),
        ("a\nadmin:80", "write IP:PORT"),
        ("unix:", "write IP:PORT"),
        ("127.0.0.1:0", "from 1 to 65535"),
        ("shop:65536", "from 1 to 65535"),
        ("[::1%1]:80", "without a zone"),
        ("unix:/a\nb", "a socket's path"),
        ("unix:@a", "a socket's path"),
        (&long_path, "a socket's path"),
    ] {
        envoy_config(&["--upstream", upstream]).fails(2, cause);
    }
    envoy_config(&["--upstream=shop:80", "--listen=shop:8080"]).fails(2, "such as 0.0.0.0:8080");
}

#[test]
fn a_listener_that_would_call_itself_is_refused() {
    envoy_config(&["--upstream=localhost:8080"]).fails(2, "address of --upstream");
    envoy_config(&["--upstream=shop:80", "--listen=0.0.0.0:8481"])
        .fails(2, "address of --sidegate");
    envoy_config(&["--upstream=shop:8080", "--listen=0.0.0.0:8080"]).ok();
}

#[test]
fn envoy_listens_and_asks_over_unix_sockets() {
    let folder = Folder::new();
    let [listen, grpc] = ["envoy", "sidegate"].map(|name| folder.path(name));
    let _sidecar = Sidecar::start(&policies(), &[&format!("--grpc-addr=unix:{grpc}")]);
    let config = envoy_config(&[
        &format!("--upstream=127.0.0.1:{}", http::application()),
        &format!("--listen=unix:{listen}"),
        &format!("--sidegate=unix:{grpc}"),
    ]);
    let file = folder.write("envoy.yaml", config.ok());
    let flags = ["-c", &file, "--concurrency", "1", "--disable-hot-restart"];
    let mut envoy = Process::start(Command::new("envoy").args(flags));
    envoy.wait_until(|| UnixStream::connect(&listen).is_ok());
    let mut client = Client(BufReader::new(UnixStream::connect(&listen).unwrap()));
    assert_eq!(client.send("GET /", "").status(), 200);
    assert_eq!(client.send("GET /closed", "").status(), 403);
}

#[test]
fn nothing_passes_while_sidegate_is_down() {
    let mut proxy = Proxy::start(website());
    assert_eq!(proxy.send("GET /", "").status(), 200);
    proxy.sidecar.process.kill();
    assert_eq!(proxy.send("GET /", "").status(), 503);
    assert_eq!(proxy.send(format!("GET /\n{WEBSOCKET}"), "").status(), 503);
    // A call that passed, and then failed at the application, would also have a message.
    let call = proxy.send(format!("POST /a.B/C\n{GRPC}"), "");
    assert_eq!(call.header("grpc-status"), Some("14"));
    assert_eq!(call.header("grpc-message"), None);
}

#[test]
fn a_header_with_an_underscore_never_reaches_the_application() {
    let proxy = Proxy::start(http::application());
    let seen = proxy.send("GET /\nuser_agent: BadBot\nx-kept: yes", "");
    assert!(seen.text().contains("x-kept: yes"), "{seen:?}");
    assert!(!seen.text().contains("BadBot"), "{seen:?}");
}

#[test]
fn a_large_upload_arrives_whole() {
    let upload: Vec<u8> = (0..=255).cycle().take(20 << 20).collect();
    let expected = upload.clone();
    let proxy = Proxy::start(http::serve(None, move |request| {
        (200, (request.body == expected).to_string())
    }));
    assert_eq!(proxy.send("PUT /file", upload).text(), "true");
}

#[test]
fn a_body_rule_holds_for_a_body_that_is_too_large_to_buffer() {
    let proxy = Proxy::start(http::application());
    let pay = |body: &str| proxy.send("POST /pay\ncontent-type: application/json", body);
    assert_eq!(pay(r#"{"amount": 5}"#).status(), 200);
    assert_eq!(pay(r#"{"amount": 500}"#).status(), 403);
    let padded = format!(r#"{{{}"amount": 500}}"#, " ".repeat(70_000));
    assert_eq!(pay(&padded).status(), 403);
}

#[test]
fn claiming_to_be_a_stream_does_not_get_past_a_body_rule() {
    let proxy = Proxy::start(http::application());
    let form = "content-type: application/x-www-form-urlencoded";
    let whole = "x-envoy-auth-partial-body: false";
    for (head, body) in [
        (format!("POST /pay\n{GRPC}"), r#"{"amount": 500}"#),
        (format!("POST /pay\n{GRPC}\n{whole}"), r#"{"amount": 500}"#),
        (
            format!("POST /pay\n{GRPC}\ntransfer-encoding: chunked"),
            "f\r\n{\"amount\": 500}\r\n0\r\n\r\n",
        ),
        (format!("POST /order\n{GRPC}"), "amount=500"),
        (format!("GET /pay\n{WEBSOCKET}"), ""),
        (
            format!("POST /order\n{WEBSOCKET}\n{form}\n{whole}"),
            "amount=500",
        ),
        (
            format!("POST /order\n{WEBSOCKET}\n{form}\ntransfer-encoding: chunked"),
            "a\r\namount=500\r\n0\r\n\r\n",
        ),
        (
            format!("POST /order\nupgrade: websocket\n{form}"),
            "amount=500",
        ),
    ] {
        let answer = proxy.send(&head, body);
        let is_denied = answer.status() == 403 || answer.header("grpc-status") == Some("7");
        assert!(is_denied, "{head}: {answer:?}");
    }
}

#[test]
fn an_upgrade_that_the_application_ignores_opens_no_tunnel() {
    let proxy = Proxy::start(http::serve(None, |request| {
        (200, format!("reached {}", request.second_word()))
    }));
    let mut client = Client::local(proxy.envoy.port);
    let upgrade = http::encode(format!("GET /\n{WEBSOCKET}"), "");
    let both = [upgrade, http::encode("GET /closed", "")].concat();
    assert_eq!(client.exchange(&both).unwrap().status(), 200);
    assert_ne!(client.send("GET /closed", "").text(), "reached /closed");
}

/// A gRPC server that speaks only HTTP/2, and sends back each message as it arrives.
async fn grpc_echo() -> u16 {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let echo = hyper::service::service_fn(|request: hyper::Request<Incoming>| async {
        let response = hyper::Response::builder().header("content-type", "application/grpc");
        response.body(request.into_body())
    });
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let server = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
            tokio::spawn(server.serve_connection(TokioIo::new(stream), echo));
        }
    });
    port
}

#[tokio::test]
async fn a_grpc_stream_that_stays_open_is_answered() {
    const MESSAGE: Bytes = Bytes::from_static(b"\0\0\0\0\x02\x08\x01");
    let proxy = Proxy::start(grpc_echo().await);
    let endpoint = tonic::transport::Endpoint::from_shared(proxy.url("")).unwrap();
    // Only so that a stalled stream fails the test.
    let endpoint = endpoint.timeout(std::time::Duration::from_secs(60));
    let channel = endpoint.connect().await.unwrap();
    let call = |path: &str| {
        let first = stream::iter([Ok::<_, Infallible>(Frame::data(MESSAGE))]);
        let never_ending = StreamBody::new(first.chain(stream::pending()));
        let request = hyper::Request::post(proxy.url(path))
            .header("content-type", "application/grpc")
            .body(tonic::body::Body::new(never_ending));
        channel.clone().oneshot(request.unwrap())
    };

    let mut answer = call("/chat.Room/Talk").await.unwrap().into_body();
    let frame = answer.frame().await.unwrap().unwrap();
    assert_eq!(frame.into_data().unwrap(), MESSAGE);
    assert_eq!(call("/closed").await.unwrap().headers()["grpc-status"], "7");
}

/// An application with a form on each page, which shows what was posted. It also takes WebSockets.
pub fn website() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            thread::spawn(move || serve_pages(BufReader::new(stream)));
        }
    });
    port
}

fn serve_pages(mut stream: BufReader<TcpStream>) -> io::Result<()> {
    loop {
        let request = Message::read(&mut stream, true)?;
        if let Some(key) = request.header("sec-websocket-key") {
            return echo_one_websocket_message(stream, key);
        }
        let page = format!(
            "<p>Welcome {}</p><form method=post action=/order><input name=amount></form>",
            request.text()
        );
        write!(
            stream.get_mut(),
            "HTTP/1.1 200 OK\r\ncontent-type: text/html\r\ncache-control: no-store\r\ncontent-length: {}\r\n\r\n{page}",
            page.len()
        )?;
    }
}

/// RFC 6455, for one text message of under 126 bytes.
fn echo_one_websocket_message(mut stream: BufReader<TcpStream>, key: &str) -> io::Result<()> {
    let proof = format!("{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11");
    write!(
        stream.get_mut(),
        "HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: {}\r\n\r\n",
        STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, proof.as_bytes()))
    )?;
    let mut head = [0; 6];
    stream.read_exact(&mut head)?;
    let [kind, masked_length, mask @ ..] = head;
    let length = masked_length & 0x7f;
    let mut masked = vec![0; length.into()];
    stream.read_exact(&mut masked)?;
    let mut answer = vec![kind, length];
    answer.extend(masked.iter().zip(mask.iter().cycle()).map(|(a, b)| a ^ b));
    stream.get_mut().write_all(&answer)?;
    // The browser closes first.
    stream.fill_buf().map(drop)
}

/// Chromium on the website's first page.
struct Visit {
    browser: Browser,
    proxy: Proxy,
    _profile: Folder,
}

impl Visit {
    fn start() -> Self {
        let (proxy, profile) = (Proxy::start(website()), Folder::new());
        let browser = Browser::start(&profile);
        let visit = Self {
            browser,
            proxy,
            _profile: profile,
        };
        assert_eq!(visit.load(), 200);
        visit
    }

    /// Sets the browser's User-Agent and its languages.
    fn send_as(&self, agent: &str, languages: &str) {
        let params = json!({"userAgent": agent, "acceptLanguage": languages});
        let command = json!({"cmd": "Emulation.setUserAgentOverride", "params": params});
        self.browser.call("POST", "/goog/cdp/execute", command);
    }

    fn load(&self) -> Value {
        self.browser.open(&self.proxy.url("/"));
        self.status()
    }

    fn status(&self) -> Value {
        self.browser
            .evaluate("performance.getEntriesByType('navigation')[0].responseStatus")
    }

    fn order(&self, amount: u32) -> Value {
        self.browser.evaluate(&format!(
            "(document.forms[0].amount.value = {amount}, document.forms[0].submit())"
        ));
        eventually("/order", || self.browser.evaluate("location.pathname"));
        self.status()
    }

    /// What comes back over a WebSocket that a frame with these sandbox flags opens.
    fn echo(&self, sandbox: &str) -> Value {
        let script = format!(
            "<script>
                const socket = new WebSocket('ws://127.0.0.1:{}/chat');
                socket.onopen = () => socket.send('hello');
                socket.onmessage = event => parent.postMessage(event.data, '*');
                socket.onerror = () => parent.postMessage('refused', '*');
            </script>",
            self.proxy.envoy.port
        );
        let frame = json!({"sandbox": sandbox, "srcdoc": script});
        self.browser.evaluate(&format!(
            "new Promise(resolve => {{
                onmessage = event => resolve(event.data);
                document.body.append(Object.assign(document.createElement('iframe'), {frame}));
            }})"
        ))
    }
}

#[test]
fn chromium_loads_a_page_unless_a_header_rule_denies_it() {
    let visit = Visit::start();
    visit.send_as("Mozilla/5.0 (KHTML, like Gecko) BadBot/1.0", "en-GB,en");
    assert_eq!(visit.load(), 403);
    visit.proxy.wait_for_denial_by("'user-agent'");
    visit.send_as("Mozilla/5.0 (KHTML, like Gecko)", "en-GB,tlh");
    assert_eq!(visit.load(), 403);
    visit.proxy.wait_for_denial_by("'accept-language'");
}

#[test]
fn chromium_posts_a_form_unless_a_rule_on_its_field_denies_it() {
    let visit = Visit::start();
    assert_eq!(visit.order(5), 200);
    eventually("Welcome amount=5", || {
        visit
            .browser
            .evaluate("document.querySelector('p')?.innerText")
    });
    assert_eq!(visit.load(), 200);
    assert_eq!(visit.order(500), 403);
    visit.proxy.wait_for_denial_by("'large-amount'");
}

#[test]
fn chromium_opens_a_websocket_unless_its_origin_is_denied() {
    let visit = Visit::start();
    assert_eq!(visit.echo("allow-scripts allow-same-origin"), "hello");
    // Such a frame sends `Origin: null`.
    assert_eq!(visit.echo("allow-scripts"), "refused");
    visit.proxy.wait_for_denial_by("'origin'");
}
