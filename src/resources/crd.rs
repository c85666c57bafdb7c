//! CustomResourceDefinitions, and JSON Schemas for editors, made from the types.

use serde_json::{Value as Json, json};

use super::attribute_set::AttributeSetSpec;
use super::identity_provider::ProviderSpec;
use super::kind::Kind;
use super::policy::PolicySpec;
use super::route_map::RouteMapSpec;
use super::shape::{Shape, Style, merge};
use super::{API_VERSION, GROUP, VERSION};

fn description(kind: Kind) -> &'static str {
    match kind {
        Kind::AccessPolicy => "Allows or denies requests to the workloads of one namespace.",
        Kind::ClusterAccessPolicy => {
            "Allows or denies requests across namespaces. No namespace can override its deny."
        }
        Kind::RouteMap => "Turns HTTP and gRPC requests into checks.",
        Kind::IdentityProvider => "Turns a token or an mTLS peer into a subject.",
        Kind::AttributeSet => {
            "Attributes of subjects and resources, so that callers can send ids alone."
        }
    }
}

fn spec(kind: Kind, style: Style) -> Json {
    let mut schema = match kind {
        Kind::AccessPolicy | Kind::ClusterAccessPolicy => PolicySpec::schema(style),
        Kind::RouteMap => RouteMapSpec::schema(style),
        Kind::IdentityProvider => ProviderSpec::schema(style),
        Kind::AttributeSet => AttributeSetSpec::schema(style),
    };
    // The two kinds of policy share a spec, but only a ClusterAccessPolicy may have `namespaces`.
    if kind == Kind::AccessPolicy
        && let Some(Json::Object(fields)) = schema.get_mut("properties")
    {
        fields.shift_remove("namespaces");
    }
    merge(schema, json!({"description": description(kind)}))
}

/// Whether some part of this kind's spec has a field of this name.
pub fn is_field_name(kind: Kind, name: &str) -> bool {
    // Deeper levels of conditions only repeat the names of the first.
    let style = Style {
        condition_levels: 1,
        ..Style::KUBERNETES
    };
    declares_field(&spec(kind, style), name)
}

fn declares_field(schema: &Json, name: &str) -> bool {
    let Some(keywords) = schema.as_object() else {
        return false;
    };
    let fields = keywords.get("properties");
    fields.is_some_and(|fields| fields.get(name).is_some())
        || keywords.values().any(|inner| declares_field(inner, name))
}

fn status() -> Json {
    let text = |description: &str| json!({"type": "string", "description": description});
    let condition = json!({
        "type": "object",
        "required": ["type", "status"],
        "properties": {
            "type": text("Ready."),
            "status": text("True or False."),
            "reason": text("Valid or Invalid."),
            "message": text("Each fault, with its field."),
            "observedGeneration": {
                "type": "integer",
                "format": "int64",
                "description": "The generation that was judged.",
            },
            "lastTransitionTime": {
                "type": "string",
                "description": "When the status last changed.",
                "format": "date-time",
            },
        },
    });
    json!({
        "type": "object",
        "description": "Written by the controller alone.",
        "properties": {
            "conditions": {
                "type": "array",
                "description": "Ready is True for a valid object. An invalid one fails closed.",
                "items": condition,
            },
        },
    })
}

/// The columns that `kubectl get` prints.
fn columns(kind: Kind) -> Vec<Json> {
    let column = |name: &str, path: &str| json!({"name": name, "type": "string", "jsonPath": path});
    let ready = |field: &str| format!(".status.conditions[?(@.type==\"Ready\")].{field}");
    let mut columns = match kind {
        Kind::AccessPolicy | Kind::ClusterAccessPolicy => vec![
            column("Effect", ".spec.effect"),
            column("Mode", ".spec.mode"),
            column("Resources", ".spec.target.resources"),
            column("Actions", ".spec.target.actions"),
        ],
        Kind::IdentityProvider => {
            vec![
                column("Issuer", ".spec.jwt.issuer"),
                column("Trust domain", ".spec.mtls.trustDomain"),
            ]
        }
        Kind::RouteMap | Kind::AttributeSet => vec![],
    };
    columns.extend([
        column("Ready", &ready("status")),
        json!({"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}),
        column("Fault", &ready("message")),
    ]);
    columns
}

/// The CustomResourceDefinition of one kind.
pub fn definition(kind: Kind) -> Json {
    let schema = json!({
        "type": "object",
        "description": description(kind),
        "required": ["spec"],
        "x-kubernetes-preserve-unknown-fields": true,
        "properties": {"spec": spec(kind, Style::KUBERNETES), "status": status()},
    });
    json!({
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": format!("{}.{GROUP}", kind.plural())},
        "spec": {
            "group": GROUP,
            "scope": if kind.is_namespaced() { "Namespaced" } else { "Cluster" },
            "names": {
                "kind": kind.name(),
                "plural": kind.plural(),
                "singular": kind.name().to_lowercase(),
                "categories": ["sidegate"],
            },
            "versions": [{
                "name": VERSION,
                "served": true,
                "storage": true,
                "subresources": {"status": {}},
                "additionalPrinterColumns": columns(kind),
                "schema": {"openAPIV3Schema": schema},
            }],
        },
    })
}

/// One JSON Schema for a document of any of the kinds.
pub fn editor_schema() -> Json {
    let by_kind = Kind::ALL.map(|kind| {
        json!({
            "if": {"properties": {"kind": {"const": kind.name()}}},
            "then": {"properties": {"spec": spec(kind, Style::EDITOR)}},
        })
    });
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Sidegate resource",
        "type": "object",
        "required": ["apiVersion", "kind", "metadata", "spec"],
        "additionalProperties": false,
        "properties": {
            "apiVersion": {"const": API_VERSION},
            "kind": {"enum": Kind::ALL.map(Kind::name)},
            "metadata": {"type": "object", "required": ["name"]},
            "spec": {"type": "object"},
            "status": {"type": "object"},
        },
        "allOf": by_kind,
    })
}
