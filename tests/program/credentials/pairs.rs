//! Every pair of kinds on one route. A bad or missing credential of one kind never yields another identity.

use std::time::Duration;

use envoy_types::ext_authz::v3::pb::{CheckRequest, HttpResponse};
use envoy_types::pb::envoy::service::auth::v3::{
    AttributeContext, attribute_context, authorization_client::AuthorizationClient,
};
use serde_json::{Value, json};

use super::{Edge, Endpoint, jwt_spec, key_spec, provider, token};
use crate::support::{
    Folder, always, eventually,
    issuer::{Key, claims, publishing_kubeconfig},
    object,
    process::sidegate,
    sidecar::Sidecar,
};

const CLUSTER_ISSUER: &str = "https://cluster.test";
const PEER: &str = "spiffe://mesh/ns/shop/sa/gateway";
const ACCOUNT: &str = "system:serviceaccount:shop:billing";

/// One kind that is sent in a header.
struct Kind {
    name: &'static str,
    spec: Value,
    good: String,
    user: &'static str,
    bad: Vec<String>,
}

struct World {
    kinds: Vec<Kind>,
    /// It names a stand-in for the API server, because the real one signs no token with another issuer.
    kubeconfig: String,
    _folder: Folder,
}

impl World {
    fn new() -> Self {
        let [login, cluster, stranger] =
            ["login", "cluster", "stranger"].map(|id| Key::new(id, "EdDSA"));
        let account = |key: &Key, issuer: &str| key.sign(&claims(issuer, ACCOUNT, json!({})));
        let kinds = vec![
            Kind {
                name: "jwt",
                spec: jwt_spec(&login),
                good: token(&login, "ann"),
                user: "ann",
                bad: vec![token(&stranger, "ann"), token(&cluster, "ann")],
            },
            Kind {
                name: "keys",
                spec: key_spec("sgk_1", "partner"),
                good: "sgk_1".into(),
                user: "partner",
                bad: vec!["sgk_2".into()],
            },
            Kind {
                name: "opaque",
                spec: Endpoint::start().spec(),
                good: "good-bob".into(),
                user: "bob",
                bad: vec!["revoked".into()],
            },
            Kind {
                name: "pods",
                spec: json!({"serviceAccounts": {"audiences": ["shop"]}}),
                good: account(&cluster, CLUSTER_ISSUER),
                user: ACCOUNT,
                bad: vec![
                    account(&login, CLUSTER_ISSUER),
                    account(&cluster, "https://other-cluster.test"),
                ],
            },
        ];
        let folder = Folder::new();
        Self {
            kinds,
            kubeconfig: folder.write(
                "kubeconfig",
                publishing_kubeconfig(CLUSTER_ISSUER, &cluster),
            ),
            _folder: folder,
        }
    }

    fn pairs(&self) -> impl Iterator<Item = (&Kind, &Kind)> {
        let all = self
            .kinds
            .iter()
            .flat_map(|one| self.kinds.iter().map(move |other| (one, other)));
        all.filter(|(one, other)| one.name != other.name)
    }

    /// Each kind looks in Authorization and in a header of its own. `/ONE/OTHER` is an open route for that pair.
    fn start(&self) -> Edge {
        let names: Vec<&str> = self
            .kinds
            .iter()
            .map(|kind| kind.name)
            .chain(["mesh"])
            .collect();
        let route = |one: &str, other: &str| json!({"path": format!("/{one}/{other}"), "providers": [one, other], "anonymous": true, "action": "a", "resource": {"type": "t"}});
        let routes: Vec<Value> = names
            .iter()
            .flat_map(|one| names.iter().map(|other| route(one, other)))
            .collect();
        let mut objects = always("allow", "all", "*")
            + &object("RouteMap", "routes", json!({"routes": routes}))
            + &provider("mesh", json!({"mtls": {"trustDomain": "mesh"}}), json!({}));
        for kind in &self.kinds {
            let from = json!([{"header": "authorization", "prefix": "Bearer "}, {"header": format!("x-{}", kind.name)}]);
            objects += &provider(kind.name, kind.spec.clone(), json!({"from": from}));
        }
        let (mut command, secrets) = (sidegate(&[]), Folder::new());
        command.env("KUBECONFIG", &self.kubeconfig);
        secrets.write("client", "secret");
        let flags = [
            "--forward-auth-style=forwarded",
            "--secrets-dir",
            secrets.root(),
        ];
        let sidecar = Sidecar::with(command, &objects, &flags, None);
        eventually(1.0, || {
            sidecar.metric(r#"key_fetches_total{result="success"}"#)
        });
        Edge { sidecar, secrets }
    }
}

#[test]
fn of_two_kinds_each_is_itself_or_nobody() {
    let world = World::new();
    let edge = world.start();
    assert_eq!(world.pairs().count(), 12);
    for (one, other) in world.pairs() {
        let caller =
            |headers: String| edge.caller(&format!("/{}/{}{headers}", one.name, other.name));
        let (pair, good) = ((one.name, other.name), &one.good);
        let others_good = format!("\nx-{}: {}", other.name, other.good);
        assert_eq!(caller(String::new()), "anonymous", "{pair:?}");
        assert_eq!(
            caller(format!("\nauthorization: Bearer {good}")),
            one.user,
            "{pair:?}"
        );
        assert_eq!(
            caller(format!("\nx-{}: {good}", one.name)),
            one.user,
            "{pair:?}"
        );
        assert_eq!(
            caller(format!("\nx-{}: {good}", other.name)),
            "401",
            "{pair:?}"
        );
        assert_eq!(
            caller(format!("\nx-{}: {good}{others_good}", one.name)),
            "401",
            "{pair:?}"
        );
        for bad in &one.bad {
            assert_eq!(
                caller(format!("\nauthorization: Bearer {bad}")),
                "401",
                "{pair:?}"
            );
            assert_eq!(
                caller(format!("\nx-{}: {bad}{others_good}", one.name)),
                "401",
                "{pair:?}"
            );
        }
    }
}

#[test]
fn a_bad_credential_of_any_kind_never_falls_back_to_the_peer() {
    let world = World::new();
    let edge = world.start();
    for kind in &world.kinds {
        let caller = |credential: Option<&String>| {
            let header = credential.map(|text| ("authorization", format!("Bearer {text}")));
            caller_over_grpc(
                edge.sidecar.grpc,
                &format!("/{}/mesh", kind.name),
                PEER,
                header,
            )
        };
        assert_eq!([caller(Some(&kind.good)), caller(None)], [kind.user, PEER]);
        for bad in &kind.bad {
            assert_eq!(caller(Some(bad)), "401", "{}", kind.name);
        }
    }
}

#[test]
fn unless_a_route_names_it_the_peer_does_not_stand_in_for_any_missing_credential() {
    for kind in World::new().kinds {
        let mesh = provider("mesh", json!({"mtls": {"trustDomain": "mesh"}}), json!({}));
        let edge = Edge::start(&(provider(kind.name, kind.spec, json!({})) + &mesh));
        assert_eq!(
            caller_over_grpc(edge.sidecar.grpc, "/", PEER, None),
            "401",
            "{}",
            kind.name
        );
    }
}

/// As `Edge::caller`, for a request that the mTLS peer `principal` carries.
fn caller_over_grpc(
    port: u16,
    path: &str,
    principal: &str,
    header: Option<(&str, String)>,
) -> String {
    let request = attribute_context::HttpRequest {
        method: "GET".into(),
        host: "shop.test".into(),
        path: path.into(),
        headers: header
            .into_iter()
            .map(|(name, value)| (name.into(), value))
            .collect(),
        ..Default::default()
    };
    let attributes = Some(AttributeContext {
        source: Some(attribute_context::Peer {
            principal: principal.into(),
            ..Default::default()
        }),
        request: Some(attribute_context::Request {
            http: Some(request),
            ..Default::default()
        }),
        ..Default::default()
    });
    let mut call = tonic::Request::new(CheckRequest { attributes });
    call.set_timeout(Duration::from_secs(20));
    let answer = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut client = AuthorizationClient::connect(format!("http://127.0.0.1:{port}"))
            .await
            .unwrap();
        client.check(call).await.unwrap().into_inner()
    });
    match answer.http_response.unwrap() {
        HttpResponse::OkResponse(allowed) => allowed.headers[0].header.clone().unwrap().value,
        HttpResponse::DeniedResponse(denied) => denied.status.unwrap().code.to_string(),
        other => panic!("{other:?}"),
    }
}
