//! The engine against the cedar-policy crate. They differ on missing attributes, so requests are complete.

use cedar_policy::{Authorizer, Context, Decision, Entities, EntityUid, PolicySet, Request};
use proptest::collection::vec;
use serde_json::{Value, json};

use super::generate::check;
use super::generate::policies::{Features, policies};
use super::generate::requests::request;
use super::properties::{Tally, compile};
use super::{NOON, decide, ids, time};

fn condition(ours: &Value) -> String {
    let Some(operator) = ours["operator"].as_str() else {
        let groups = ours.as_object().unwrap().iter().map(|(key, members)| {
            let members: Vec<String> = members
                .as_array()
                .into_iter()
                .flatten()
                .map(condition)
                .collect();
            match key.as_str() {
                "always" => "true".into(),
                "all" => format!("({})", members.join(" && ")),
                "any" => format!("({})", members.join(" || ")),
                _ => format!("!({})", members.join(" || ")),
            }
        });
        return format!("({})", groups.collect::<Vec<_>>().join(" && "));
    };
    let path = |key: &str| ours[key].as_str().map(|path| format!("context.{path}"));
    let (left, right) = (
        path("attribute").unwrap(),
        path("valueFrom").unwrap_or_else(|| ours["value"].to_string()),
    );
    let infix = |symbol: &str| format!("({left} {symbol} {right})");
    match operator {
        "equals" => infix("=="),
        "not_equals" => infix("!="),
        "greater_than" => infix(">"),
        "greater_or_equal" => infix(">="),
        "less_than" => infix("<"),
        "less_or_equal" => infix("<="),
        "in" => format!("{right}.contains({left})"),
        "not_in" => format!("!{right}.contains({left})"),
        "contains" => format!("{left}.contains({right})"),
        "not_contains" => format!("!{left}.contains({right})"),
        "contains_any" => format!("{left}.containsAny({right})"),
        "contains_all" => format!("{left}.containsAll({right})"),
        other => panic!("{other}"),
    }
}

fn policy(ours: &Value) -> String {
    let spec = &ours["spec"];
    let target = |key: &str, field: &str| {
        spec["target"].get(key).map_or("true".into(), |list| {
            format!("{list}.contains(context.{field})")
        })
    };
    let effect = if spec["effect"] == "allow" {
        "permit"
    } else {
        "forbid"
    };
    let (resources, actions, conditions) = (
        target("resources", "kind"),
        target("actions", "name"),
        condition(&spec["conditions"]),
    );
    format!(
        "{effect}(principal, action, resource) when {{ {resources} && {actions} && {conditions} }};\n"
    )
}

#[test]
fn the_engine_agrees_with_cedar() {
    let anyone: EntityUid = r#"Any::"one""#.parse().unwrap();
    let allowed = Tally::default();
    check(
        150,
        (policies(Features::default()), vec(request(), 1..30)),
        |(policies, requests)| {
            let (ours, theirs) = (
                compile(&policies),
                policies
                    .iter()
                    .map(policy)
                    .collect::<String>()
                    .parse::<PolicySet>()
                    .unwrap(),
            );
            for request in requests {
                let mut context = json!({"kind": request["resource"]["type"], "name": request["action"], "context": request["context"]});
                for party in ["subject", "resource"] {
                    context[party] = request[party]["attributes"].clone();
                    context[party]
                        .as_object_mut()
                        .unwrap()
                        .retain(|_, value| !value.is_f64());
                }
                let context = Context::from_json_value(context, None).unwrap();
                let question = Request::new(
                    anyone.clone(),
                    anyone.clone(),
                    anyone.clone(),
                    context,
                    None,
                )
                .unwrap();
                let response =
                    Authorizer::new().is_authorized(&question, &theirs, &Entities::empty());
                assert_eq!(response.diagnostics().errors().count(), 0);
                let mut expected: Vec<String> = response
                    .diagnostics()
                    .reason()
                    .map(|id| id.to_string().replace("policy", "shop/p"))
                    .collect();
                let decision = decide(&ours, &request, time(NOON));
                let mut found = ids(&decision);
                expected.sort();
                found.sort();
                assert_eq!(
                    (decision.is_allowed(), found),
                    (response.decision() == Decision::Allow, expected)
                );
                allowed.count(decision.is_allowed());
            }
        },
    );
    allowed.assert_each_above(400);
}
