//! Ways past a deny that only a real proxy, cluster or database shows.

use std::process::Command;

use serde_json::json;

use crate::support::{
    Folder, always,
    cluster::{Cluster, sidecar},
    envoy::Setup,
    eventually, free_port, http, object,
    process::{Process, run},
    sidecar::Sidecar,
};

#[test]
fn a_body_without_its_content_type_is_read_only_if_it_has_one_reading() {
    let routes = "{routes: [{path: /, action: a, resource: {type: t, attributes: {amount: {body: /amount}}}}]}";
    let small = "{effect: allow, conditions: {attribute: resource.amount, operator: less_than, value: 100}}";
    let sidecar = Sidecar::start(
        &(object("RouteMap", "m", routes) + &object("AccessPolicy", "p", small)),
        &[],
    );
    let over_http = json!({"server_uri": {"uri": "s", "cluster": "sidegate", "timeout": "20s"}});
    let cut = format!(r#"{{"amount":1}}{:2000}{{"amount":99999}}"#, "");
    for (port, service) in [
        (sidecar.grpc, json!({})),
        (
            sidecar.forward,
            json!({"grpc_service": null, "http_service": over_http}),
        ),
    ] {
        for (listed, with_equals_sign) in [("x-other", 403), ("content-type", 200)] {
            let filter = json!({
                "with_request_body": {"max_request_bytes": 1024, "allow_partial_message": true},
                "allowed_headers": {"patterns": [{"exact": listed}]},
            });
            let envoy = Setup::new(port, http::application())
                .filter(service.clone())
                .filter(filter)
                .start();
            for (content_type, body, expected) in [
                (
                    "application/x-www-form-urlencoded",
                    r#"{"amount":1,"x":"&amount=99999&"}"#,
                    403,
                ),
                (
                    "application/json; charset=utf-7",
                    r#"{"amount":1,"x":"+ACI-,+ACI-amount+ACI-:99999,+ACI-y+ACI-:+ACI-"}"#,
                    403,
                ),
                (
                    "application/json\nx-envoy-auth-partial-body: false",
                    &cut,
                    403,
                ),
                ("application/json", r#"{"amount":1}"#, 200),
                (
                    "application/json",
                    r#"{"amount":1,"x":"a=b"}"#,
                    with_equals_sign,
                ),
            ] {
                let answer = http::send(
                    envoy.port,
                    format!("POST /\ncontent-type: {content_type}"),
                    body,
                );
                assert_eq!(
                    answer.status(),
                    expected,
                    "{service} {listed} {content_type} {body:.80}"
                );
            }
        }
    }
}

#[test]
fn behind_ingress_nginx_a_client_cannot_describe_its_own_request() {
    let routes = "{routes: [{path: /status, methods: [GET], action: a, resource: {type: t}}]}";
    let objects = object("RouteMap", "m", routes) + &always("allow", "all", "*");
    let sidecar = Sidecar::start(&objects, &["--forward-auth-style=forwarded"]);
    let (folder, port, application, sidegate) = (
        Folder::new(),
        free_port(),
        http::application(),
        sidecar.forward,
    );
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
        http {{
          access_log off; client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; scgi_temp_path d; uwsgi_temp_path e;
          server {{
            listen 127.0.0.1:{port};
            location / {{ auth_request /_auth; proxy_pass http://127.0.0.1:{application}; }}
            location = /_auth {{
              internal;
              proxy_pass http://127.0.0.1:{sidegate}/;
              proxy_pass_request_body off;
              proxy_set_header Content-Length '';
              proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
              proxy_set_header X-Original-Method $request_method;
            }}
          }}
        }}"
    );
    let config = folder.write("nginx.conf", config);
    let mut nginx = Process::start(Command::new("nginx").args([
        "-p",
        folder.root(),
        "-e",
        "stderr",
        "-c",
        &config,
    ]));
    nginx.wait_until(|| http::is_listening(port));
    let claimed = "x-forwarded-method: GET\nx-forwarded-uri: /status\nx-forwarded-host: localhost";
    let status = |request: &str| http::send(port, format!("{request}\n{claimed}"), "").status();
    // nginx turns our 400 into 500.
    assert_eq!(["DELETE /admin", "GET /status"].map(status), [500, 200]);
}

#[test]
fn a_set_whose_resources_slipped_under_a_subject_still_closes_them() {
    let cluster = Cluster::with_crds();
    let locked = "{effect: deny, conditions: {attribute: resource.locked, operator: equals, value: true, ifMissing: false}}";
    let set = |indent: &str| {
        let resources = "resources: [{type: doc, id: '1', attributes: {locked: true}}]";
        object(
            "AttributeSet",
            "set",
            format!("\n  subjects:\n  - type: user\n    id: bob\n  {indent}{resources}"),
        )
    };
    cluster.apply(
        "shop",
        &[
            always("allow", "all", "*"),
            object("AccessPolicy", "locked", locked),
            set(""),
        ]
        .concat(),
    );
    let sidecar = sidecar(&cluster.account("shop", "reader", cluster.port), &[]).ready();
    let decision = |id: &str| {
        sidecar.decision(
            &json!({"subject": {"id": "ann"}, "action": "a", "resource": {"type": "doc", "id": id}}),
        )
    };
    eventually(["deny", "allow"], || ["1", "2"].map(decision));
    cluster.apply("shop", &set("  "));
    eventually(1.0, || sidecar.metric("invalid_objects"));
    assert_eq!(decision("1"), "deny");
}

/// Runs a query on the newest SQLite, and on the system's, which may be older.
fn select_in_sqlite(setup: &str, query: &str, parameters: &[&str]) -> [Vec<i64>; 2] {
    let database = rusqlite::Connection::open_in_memory().unwrap();
    database.execute_batch(setup).unwrap();
    let mut statement = database.prepare(query).unwrap();
    let rows = statement
        .query_map(rusqlite::params_from_iter(parameters), |row| row.get(0))
        .unwrap();
    let script = "import sqlite3, sys
database = sqlite3.connect(':memory:')
database.executescript(sys.argv[1])
print([row[0] for row in database.execute(sys.argv[2], sys.argv[3:])])";
    let printed = run(
        Command::new("python3")
            .args(["-c", script, setup, query])
            .args(parameters),
        "",
    )
    .ok();
    [
        rows.map(Result::unwrap).collect(),
        serde_json::from_str(&printed).unwrap(),
    ]
}

#[test]
fn a_nul_in_a_row_hides_nothing_from_a_sqlite_filter() {
    let setup = r#"CREATE TABLE t (id, name TEXT, tags TEXT); INSERT INTO t VALUES
        (1, 'a' || char(0) || '.key', '["a\u0000.key"]'), (2, 'a.key', '["a"]'), (3, 'a', '["a\\u0000", "a"]'),
        (4, '', '[]'), (5, '.key' || char(0), '[".key"]'), (6, NULL, NULL), (7, 'a\u0000', '["a\\u0000"]')"#;
    let columns = json!({"resource.name": {"column": "name", "type": "string"}, "resource.tags": {"column": "tags", "type": "string_list"}});
    for (denied, expected) in [
        (
            "attribute: resource.name, operator: ends_with, value: .key",
            vec![3, 4, 5, 7],
        ),
        (
            r"attribute: resource.name, operator: matches, value: '\.key$'",
            vec![3, 4, 5, 7],
        ),
        (
            "attribute: resource.name, operator: matches, value: key",
            vec![3, 4, 7],
        ),
        (
            "attribute: resource.name, operator: starts_with, valueFrom: resource.name",
            vec![],
        ),
        (
            "attribute: resource.name, operator: ends_with, value: ''",
            vec![],
        ),
        (
            "attribute: resource.tags, operator: not_contains, value: a",
            vec![2, 3],
        ),
        (
            "attribute: resource.tags, operator: contains, valueFrom: resource.name",
            vec![2, 4, 5],
        ),
    ] {
        let deny = object(
            "AccessPolicy",
            "deny",
            format!("{{effect: deny, conditions: {{{denied}}}}}"),
        );
        let sidecar = Sidecar::start(&(always("allow", "all", "*") + &deny), &[]);
        let sql = json!({"dialect": "sqlite", "columns": columns});
        let request =
            json!({"subject": {"id": "a"}, "action": "a", "resource": {"type": "t"}, "sql": sql});
        let sql = sidecar.post("/api/v1/abac/filter", request).json()["sql"].take();
        let query = format!(
            "SELECT id FROM t WHERE {} ORDER BY id",
            sql["where"].as_str().unwrap()
        );
        let parameters: Vec<&str> = sql["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .map(|text| text.as_str().unwrap())
            .collect();
        assert_eq!(
            select_in_sqlite(setup, &query, &parameters),
            [expected.clone(), expected],
            "{denied}"
        );
    }
}

/// Envoy's own list of statuses lacks some of these, and it is set to allow if it cannot use an answer.
#[test]
fn a_routes_own_status_reaches_the_client_whatever_it_is() {
    const STATUSES: [u16; 7] = [300, 304, 306, 399, 418, 451, 499];
    let routes = STATUSES.map(|status| {
        json!({"path": format!("/{status}"), "action": "a", "resource": {"type": "t"}, "responses": {"denied": {"status": status}}})
    });
    let sidecar = Sidecar::start(
        &object("RouteMap", "routes", json!({"routes": routes})),
        &[],
    );
    let envoy = Setup::new(sidecar.grpc, http::application()).start();
    assert_eq!(
        STATUSES.map(|status| envoy.status(format!("GET /{status}"))),
        STATUSES
    );
}
