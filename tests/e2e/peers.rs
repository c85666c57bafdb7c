//! mTLS peers, gRPC calls and TCP connections through a real Envoy.

use serde_json::{Value, json};
use tonic::{Code, transport::Endpoint};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::support::{
    always,
    envoy::{Setup, typed},
    http::{self, Authority, Client},
    issuer::{ISSUER, Key, claims, provider},
    object,
    sidecar::Sidecar,
};

fn mesh() -> String {
    let conditions = "{any: [{expression: 'subject.type == \"service\" && subject[\"namespace\"] == \"shop\" && subject.serviceAccount == \"gateway\"'},
        {attribute: subject.id, operator: equals, value: alice}]}";
    object(
        "IdentityProvider",
        "mesh",
        "{mtls: {trustDomain: cluster.local}}",
    ) + &object(
        "AccessPolicy",
        "p",
        format!("{{effect: allow, conditions: {conditions}}}"),
    )
}

fn mutual_tls(authority: &Authority) -> Value {
    let (own, inline) = (
        authority.issue(None),
        |text: &str| json!({"inline_string": text}),
    );
    let context = json!({"require_client_certificate": true, "common_tls_context": {
        "tls_certificates": [{"certificate_chain": inline(&own.certificate), "private_key": inline(&own.key)}],
        "validation_context": {"trusted_ca": inline(&authority.pem())},
    }});
    typed(
        "tls",
        "extensions.transport_sockets.tls.v3.DownstreamTlsContext",
        context,
    )
}

fn status_as(authority: &Authority, port: u16, peer: &str, head: &str) -> u16 {
    let identity = authority.issue(Some(&format!("spiffe://{peer}")));
    Client::local(port)
        .secure(authority.client(Some(&identity)))
        .send(head, "")
        .status()
}

const PEERS: [&str; 3] = [
    "cluster.local/ns/shop/sa/gateway",
    "cluster.local/ns/lab/sa/gateway",
    "cluster.local.evil/ns/shop/sa/gateway",
];

#[test]
fn an_mtls_peer_is_a_subject_but_never_stands_in_for_a_dropped_token() {
    let (authority, key, sidecar) = (
        Authority::new(),
        Key::new("k", "EdDSA"),
        Sidecar::start(&mesh(), &[]),
    );
    let envoy = Setup {
        chain: json!({"transport_socket": mutual_tls(&authority)}),
        ..Setup::new(sidecar.grpc, http::application())
    }
    .start();
    assert_eq!(
        PEERS.map(|peer| status_as(&authority, envoy.port, peer, "GET /")),
        [200, 403, 401]
    );

    let routes = "{routes: [{path: /, action: a, resource: {type: t}}, {path: /both, providers: [login, mesh], action: a, resource: {type: t}}]}";
    sidecar.reload(
        &[
            mesh(),
            provider("login", &[key.public()], json!({})),
            object("RouteMap", "routes", routes),
        ]
        .concat(),
    );
    let token = |subject: &str| {
        format!(
            "\nauthorization: Bearer {}",
            key.sign(&claims(ISSUER, subject, json!({})))
        )
    };
    let heads = [
        "GET /".into(),
        format!("GET /{}", token("alice")),
        "GET /both".into(),
        format!("GET /both{}", token("bob")),
        format!("GET /both{}x", token("alice")),
    ];
    assert_eq!(
        heads.map(|head| status_as(&authority, envoy.port, PEERS[0], &head)),
        [401, 200, 200, 403, 401]
    );
}

#[test]
fn the_tcp_filter_admits_or_closes_a_connection() {
    let (authority, mut sidecar) = (
        Authority::new(),
        Sidecar::start(&mesh(), &["--decision-log=all"]),
    );
    let setup = Setup::new(sidecar.grpc, http::application());
    let mut check = setup.filter.clone();
    check["stat_prefix"] = json!("check");
    let filters = [
        typed(
            "check",
            "extensions.filters.network.ext_authz.v3.ExtAuthz",
            check,
        ),
        typed(
            "proxy",
            "extensions.filters.network.tcp_proxy.v3.TcpProxy",
            json!({"stat_prefix": "proxy", "cluster": "application"}),
        ),
    ];
    let envoy = Setup {
        chain: json!({"transport_socket": mutual_tls(&authority), "filters": filters}),
        ..setup
    }
    .start();
    assert_eq!(
        PEERS.map(|peer| status_as(&authority, envoy.port, peer, "GET /")),
        [200, 0, 0]
    );
    let allowed = sidecar
        .finish()
        .into_iter()
        .find(|line| line["decision"] == "allow")
        .unwrap();
    assert_eq!(
        (&allowed["action"], &allowed["resource"]),
        (
            &json!("connect"),
            &json!({"type": "tcp", "id": envoy.port.to_string()})
        )
    );
}

#[tokio::test]
async fn a_grpc_call_is_allowed_or_sees_permission_denied() {
    let routes = "{routes: [{grpc: {service: grpc.health.v1.Health, method: Check}, action: a, resource: {type: open}},
        {grpc: {service: grpc.health.v1.Health, method: Watch}, action: a, resource: {type: closed}}]}";
    let sidecar = Sidecar::start(
        &(object("RouteMap", "routes", routes) + &always("allow", "open", "open")),
        &[],
    );
    // The application is Sidegate's own health service.
    let envoy = Setup {
        application_speaks_grpc: true,
        ..Setup::new(sidecar.grpc, sidecar.grpc)
    }
    .start();
    let mut client = HealthClient::new(
        Endpoint::from_shared(format!("http://127.0.0.1:{}", envoy.port))
            .unwrap()
            .connect()
            .await
            .unwrap(),
    );
    assert_eq!(
        client
            .check(HealthCheckRequest::default())
            .await
            .unwrap()
            .get_ref()
            .status(),
        ServingStatus::Serving
    );
    assert_eq!(
        client
            .watch(HealthCheckRequest::default())
            .await
            .unwrap_err()
            .code(),
        Code::PermissionDenied
    );
}
