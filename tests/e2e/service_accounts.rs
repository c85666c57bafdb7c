//! Tokens of the real API server, through Envoy.

use crate::support::{
    cluster::{Cluster, sidecar},
    envoy::Setup,
    eventually, http, object,
};

const BILLING_ONLY: &str = "{effect: allow, conditions: {all: [
    {attribute: subject.type, operator: equals, value: service},
    {attribute: subject.namespace, operator: equals, value: shop},
    {attribute: subject.serviceAccount, operator: equals, value: billing}]}}";

fn token(cluster: &Cluster, namespace: &str, name: &str, flags: &[&str]) -> String {
    // It may be there already.
    cluster.kubectl(&["create", "serviceaccount", name, "-n", namespace], "");
    let arguments = [&["create", "token", name, "-n", namespace], flags].concat();
    cluster.kubectl(&arguments, "").ok().trim().into()
}

#[test]
fn a_token_is_allowed_by_namespace_and_account_and_only_for_its_audience() {
    let mut cluster = Cluster::with_crds();
    let provider = "{serviceAccounts: {audiences: [shop]}, forwardHeaders: {x-caller: subject.id}}";
    let objects = object("IdentityProvider", "pods", provider)
        + &object("AccessPolicy", "billing", BILLING_ONLY);
    cluster.apply("shop", &objects);
    // This account may only list and watch Sidegate's own kinds.
    let sidecar = sidecar(&cluster.account("shop", "reader", cluster.port), &[]).ready();
    let envoy = Setup::new(sidecar.grpc, http::application()).start();
    let send = |token: &str| {
        http::send(
            envoy.port,
            format!("GET /\nauthorization: Bearer {token}"),
            "",
        )
    };
    let for_shop = ["--audience=shop"];

    let billing = token(&cluster, "shop", "billing", &for_shop);
    eventually(200, || send(&billing).status());
    assert!(
        send(&billing)
            .text()
            .contains("x-caller: system:serviceaccount:shop:billing\n")
    );
    let (signed, _) = billing.rsplit_once('.').unwrap();
    let reports = token(&cluster, "shop", "reports", &for_shop);
    let forged = format!("{signed}.{}", reports.rsplit_once('.').unwrap().1);
    for (token, status) in [
        (reports, 403),
        (token(&cluster, "default", "billing", &for_shop), 403),
        (
            token(&cluster, "shop", "billing", &["--audience=other"]),
            401,
        ),
        (token(&cluster, "shop", "billing", &[]), 401),
        (forged, 401),
    ] {
        assert_eq!(send(&token).status(), status, "{token}");
    }

    // No call is made for a token, so one works without the API server, and after its account has gone.
    let unused = token(
        &cluster,
        "shop",
        "billing",
        &["--audience=shop", "--duration=20m"],
    );
    cluster.delete("shop", "serviceaccount/billing");
    cluster.server = None;
    assert_eq!(send(&unused).status(), 200);
}
