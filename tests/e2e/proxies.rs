//! The examples for nginx, Traefik, Caddy and ingress-nginx, behind the real proxy.

use std::process::Command;

use serde_json::json;

use crate::examples::{as_user, on_ports};
use crate::support::{
    Folder, always, eventually, free_port, http, object, process::Process, read, repository,
    sidecar::Sidecar, yaml_documents,
};

/// Allows `/open` on one host, and `/order` unless its form holds a large amount.
fn more_policies() -> String {
    let routes = "{routes: [
        {path: /open, hosts: [open.test], anonymous: true, action: use, resource: {type: page}},
        {path: /near, anonymous: true, action: use, resource: {type: near}},
        {path: /order, anonymous: true, action: use,
         resource: {type: order, attributes: {amount: {form: amount, type: number}}}}]}";
    let answers = json!({
        "responses": {
            "unauthenticated": {"status": 302, "headers": {"location": "/login?next={url}"}},
            "denied": {"status": 404, "body": "x".repeat(16_000)},
        },
        "routes": [{"path": "/hidden", "action": "use", "resource": {"type": "hidden"}}],
    });
    let large = "{effect: deny, target: {resources: [order]},
        conditions: {attribute: resource.amount, operator: greater_than, value: 100, ifMissing: false}}";
    let near = "{effect: allow, target: {resources: [near]},
        conditions: {attribute: environment.ip, operator: equals, value: 127.0.0.1}}";
    [
        object("RouteMap", "more", routes),
        object("RouteMap", "answers", answers),
        always("allow", "pages", "page"),
        always("allow", "orders", "order"),
        object("AccessPolicy", "large", large),
        object("AccessPolicy", "near", near),
    ]
    .concat()
}

/// A proxy between a client and an application that echoes headers, with the policies of examples/expenses.
struct Site {
    sidecar: Sidecar,
    folder: Folder,
    port: u16,
    application: u16,
}

impl Site {
    fn new(style: &str) -> Self {
        let expenses = repository("examples/expenses");
        let flags = [
            "--policies",
            &expenses,
            "--forward-auth-style",
            style,
            "--trusted-hops=1",
        ];
        Self {
            sidecar: Sidecar::start(&more_policies(), &flags),
            folder: Folder::new(),
            port: free_port(),
            application: http::application(),
        }
    }

    fn ports(&self) -> [(u16, u16); 3] {
        [
            (8080, self.port),
            (8081, self.application),
            (8483, self.sidecar.forward),
        ]
    }

    /// Copies a file of the repository to the same path in the site's folder, on the site's ports.
    fn copy(&self, path: &str) {
        self.folder
            .write(path, on_ports(&read(path), &self.ports()));
    }

    fn start(&self, program: &str, arguments: &[&str]) -> Process {
        let mut command = Command::new(program);
        command.current_dir(self.folder.root()).args(arguments);
        for variable in ["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"] {
            command.env(variable, self.folder.root());
        }
        let mut proxy = Process::start(&mut command);
        proxy.wait_until(|| http::is_listening(self.port));
        // Traefik listens before it has read its routers.
        eventually(200, || self.status("GET /health"));
        proxy
    }

    fn status(&self, head: &str) -> u16 {
        http::send(self.port, head, "").status()
    }

    /// The headers that reached the application, and that it could read as x-user-id.
    fn users_seen(&self, head: &str) -> Vec<String> {
        let answer = http::send(self.port, head, "");
        assert_eq!(answer.status(), 200, "{head}");
        let headers = answer.text().to_lowercase().replace('_', "-");
        let users = headers
            .lines()
            .filter_map(|line| line.strip_prefix("x-user-id: "));
        users.map(String::from).collect()
    }

    fn assert_ordinary_requests_pass(&self) {
        let alice = as_user("alice");
        let browser = "user-agent: Mozilla/5.0 (KHTML, like Gecko)\naccept-encoding: gzip, br";
        for head in [
            format!("GET /expenses/42?tab=a%20b&tab=c{alice}\n{browser}"),
            format!("GET /expenses/caf%C3%A9{alice}"),
            "GET /open\nhost: Open.test:8443".into(),
            "GET /near\nx-forwarded-for: 192.0.2.1".into(),
        ] {
            assert_eq!(self.status(&head), 200, "{head}");
        }
    }

    fn assert_denials_hold(&self) {
        let (alice, bob) = (as_user("alice"), as_user("bob"));
        assert_eq!(self.status("GET /expenses/42"), 401);
        assert_eq!(self.status(&format!("GET /expenses/42{bob}")), 403);
        assert_eq!(self.status(&format!("DELETE /expenses/42{alice}")), 403);
        assert_eq!(self.status("GET /open\nhost: closed.test"), 403);

        // The proxy sends no body, so the amount is unknown and not absent.
        let order = "POST /order\ncontent-type: application/x-www-form-urlencoded";
        assert_eq!(http::send(self.port, order, "amount=500").status(), 403);

        // Each proxy refuses these in its own way: itself, or after it has replaced the header.
        for head in [
            "GET /health/../expenses/42",
            "GET /expenses/42\nx-forwarded-uri: /health\nx-forwarded-method: GET",
            "GET /expenses/42\nx-original-url: http://localhost/health\nx-original-method: GET",
            "GET /open\nhost: closed.test\nx-forwarded-host: open.test",
            "GET http://closed.test/open\nhost: open.test",
        ] {
            assert!(self.status(head) >= 400, "{head}");
        }
    }

    fn assert_only_sidegate_names_the_user(&self) {
        let forged = "\nX-User-Id: forged\nx_user_id: forged\nx-user_id: forged";
        let alice = format!("GET /expenses/42{}{forged}", as_user("alice"));
        assert_eq!(self.users_seen(&alice), ["alice"]);
        assert_eq!(self.users_seen(&format!("GET /health{forged}")), [""; 0]);
    }

    fn assert_host_and_answers_are_passed_on(&self) {
        let seen = http::send(self.port, "GET /open\nhost: open.test", "").text();
        assert!(seen.lines().any(|line| line == "host: open.test"), "{seen}");
        let redirect = http::get(self.port, "/hidden");
        assert_eq!(
            (redirect.status(), redirect.header("location")),
            (302, Some("/login?next=%2Fhidden"))
        );
        assert_eq!(self.status(&format!("GET /hidden{}", as_user("bob"))), 404);
    }

    fn assert_is_guarded(mut self) {
        self.assert_ordinary_requests_pass();
        self.assert_denials_hold();
        self.assert_only_sidegate_names_the_user();
        self.sidecar.finish();
        assert!(self.status("GET /health") >= 500);
    }
}

#[test]
fn traefik() {
    let site = Site::new("forwarded");
    site.copy("examples/traefik/traefik.yaml");
    site.copy("examples/traefik/routers.yaml");
    let _traefik = site.start("traefik", &["--configfile=examples/traefik/traefik.yaml"]);
    site.assert_host_and_answers_are_passed_on();
    site.assert_is_guarded();
}

#[test]
fn caddy() {
    let site = Site::new("forwarded");
    site.copy("examples/caddy/Caddyfile");
    let _caddy = site.start("caddy", &["run", "--config=examples/caddy/Caddyfile"]);
    site.assert_host_and_answers_are_passed_on();
    site.assert_is_guarded();
}

#[test]
fn nginx() {
    let site = Site::new("forwarded");
    let config = read("examples/nginx/nginx.conf")
        .replace("listen 127.0.0.1:8081", "listen unix:stand-in.sock")
        .replace("daemon off;", "daemon off; master_process off;");
    let config = site
        .folder
        .write("nginx.conf", on_ports(&config, &site.ports()));
    let _nginx = site.start("nginx", &["-p", ".", "-e", "stderr", "-c", &config]);
    site.assert_host_and_answers_are_passed_on();
    site.assert_is_guarded();
}

/// The directives that the controller makes of the example's objects.
fn nginx_as_an_ingress(site: &Site) -> String {
    let objects = yaml_documents(&read("examples/ingress-nginx/ingress.yaml"));
    let annotations = &objects[0]["metadata"]["annotations"];
    let copied = annotations["nginx.ingress.kubernetes.io/auth-response-headers"].as_str();
    let copied = copied.unwrap();
    let variable = copied.replace('-', "_");
    let added = objects[1]["data"].as_object().unwrap().iter();
    let added: String = added
        .map(|(name, value)| format!("proxy_set_header {name} {value};"))
        .collect();
    let (port, application, sidegate) = (site.port, site.application, site.sidecar.forward);
    format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
        http {{
          access_log off; client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; scgi_temp_path d; uwsgi_temp_path e;
          server {{
            listen 127.0.0.1:{port};
            location / {{
              auth_request /_auth;
              auth_request_set $copied $upstream_http_{variable};
              proxy_set_header {copied} $copied;
              proxy_pass http://127.0.0.1:{application};
            }}
            location = /_auth {{
              internal;
              proxy_pass http://127.0.0.1:{sidegate}/;
              proxy_pass_request_body off;
              proxy_set_header Content-Length '';
              proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
              proxy_set_header X-Original-Method $request_method;
              proxy_set_header X-Forwarded-For $remote_addr;
              {added}
            }}
          }}
        }}"
    )
}

#[test]
fn ingress_nginx() {
    let site = Site::new("original");
    let config = site.folder.write("nginx.conf", nginx_as_an_ingress(&site));
    let _nginx = site.start("nginx", &["-p", ".", "-e", "stderr", "-c", &config]);
    site.assert_is_guarded();
}

#[test]
fn a_form_that_envoys_http_mode_holds_back_is_unknown() {
    let sidecar = Sidecar::start(&more_policies(), &[]);
    // Without `with_request_body`, Envoy states a length of 0 for its own call.
    let order = "POST /order\ncontent-type: application/x-www-form-urlencoded";
    let status = |body: &str| http::send(sidecar.forward, order, body).status();
    assert_eq!(["", "amount=500", "amount=5"].map(status), [403, 403, 200]);
}
