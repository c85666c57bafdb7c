//! The workload for Cerbos and for OPA, in their own languages.

use std::{collections::HashMap, sync::Arc};

use bytes::Bytes;
use envoy_types::pb::google::protobuf::{self, value::Kind};
use http_body_util::{BodyExt, Full};
use prost::Message;
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::{
    load::{self, Ask, Target},
    support::{Folder, free_port, http, issuer::ISSUER, process::Process},
    workload::{self, ACTIONS, Question, Rule, TYPES},
};

pub struct Rival {
    pub process: Process,
    pub http: u16,
    pub grpc: u16,
    _folder: Folder,
}

pub fn cerbos() -> Rival {
    let (folder, http, grpc) = (Folder::new(), free_port(), free_port());
    for kind in 0..TYPES {
        let rules = (0..ACTIONS).flat_map(|action| {
            let Rule { action, level, limit, .. } = workload::rule(kind, action);
            let allow = format!("P.attr.department == R.attr.department && P.attr.level >= {level} && R.attr.amount < {limit}");
            [("EFFECT_ALLOW", allow), ("EFFECT_DENY", "R.attr.status == 'locked'".into())]
                .map(|(effect, when)| json!({"actions": [action], "roles": ["user"], "effect": effect, "condition": {"match": {"expr": when}}}))
        });
        let policy = json!({"version": "default", "resource": format!("type{kind}"), "rules": rules.collect::<Value>()});
        folder.write(
            &format!("policies/type{kind}.json"),
            json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy}).to_string(),
        );
    }
    let config = json!({
        "server": {"httpListenAddr": format!("127.0.0.1:{http}"), "grpcListenAddr": format!("127.0.0.1:{grpc}"), "apiExplorerEnabled": false},
        "storage": {"driver": "disk", "disk": {"directory": folder.path("policies")}},
        "telemetry": {"disabled": true},
    });
    let mut command = load::on_server_core("cerbos");
    command.args([
        "server",
        "--log-level=error",
        "--config",
        &folder.write("config.yaml", config.to_string()),
    ]);
    let mut process = Process::start(command.env("CERBOS_NO_TELEMETRY", "1"));
    process.wait_until(|| http::get(http, "/_cerbos/health").status() == 200);
    Rival {
        process,
        http,
        grpc,
        _folder: folder,
    }
}

pub fn cerbos_request(question: &Question) -> Value {
    json!({
        "principal": {"id": format!("user{}", question.user), "roles": ["user"], "attr": workload::user(question.user)},
        "resources": [{"actions": [question.rule.action], "resource": {"kind": question.rule.kind, "id": question.id, "attr": question.resource}}],
    })
}

/// The few fields of Cerbos's messages that the workload needs. A principal and a resource number theirs alike.
#[derive(Message)]
struct Party {
    #[prost(string, tag = "1")]
    id_or_kind: String,
    #[prost(string, tag = "3")]
    role_or_id: String,
    #[prost(map = "string, message", tag = "4")]
    attributes: HashMap<String, protobuf::Value>,
}

#[derive(Message)]
struct Entry {
    #[prost(string, tag = "1")]
    action: String,
    #[prost(message, tag = "2")]
    resource: Option<Party>,
}

#[derive(Message)]
struct Asked {
    #[prost(message, tag = "3")]
    principal: Option<Party>,
    #[prost(message, tag = "4")]
    entry: Option<Entry>,
}

#[derive(Message)]
struct Answered {
    #[prost(message, tag = "2")]
    result: Option<Effects>,
}

#[derive(Message)]
struct Effects {
    /// 1 is allow.
    #[prost(map = "string, int32", tag = "2")]
    by_action: HashMap<String, i32>,
}

fn party(id_or_kind: &str, role_or_id: &str, attributes: &Value) -> Option<Party> {
    let kind = |value: &Value| {
        value.as_f64().map_or_else(
            || Kind::StringValue(value.as_str().unwrap().into()),
            Kind::NumberValue,
        )
    };
    let attributes = attributes.as_object().unwrap().iter().map(|(key, value)| {
        (
            key.clone(),
            protobuf::Value {
                kind: Some(kind(value)),
            },
        )
    });
    Some(Party {
        id_or_kind: id_or_kind.into(),
        role_or_id: role_or_id.into(),
        attributes: attributes.collect(),
    })
}

pub fn cerbos_over_grpc(port: u16, questions: &[Question]) -> Target {
    let frames = questions.iter().map(|question| {
        let entry = Entry {
            action: question.rule.action.clone(),
            resource: party(&question.rule.kind, &question.id, &question.resource),
        };
        let message = Asked {
            principal: party(
                &format!("user{}", question.user),
                "user",
                &workload::user(question.user),
            ),
            entry: Some(entry),
        }
        .encode_to_vec();
        Bytes::from([&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat())
    });
    let frames: Arc<Vec<Bytes>> = Arc::new(frames.collect());
    let connect = move || -> Ask {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let endpoint =
            tonic::transport::Endpoint::from_shared(format!("http://127.0.0.1:{port}")).unwrap();
        let (channel, frames) = (
            runtime.block_on(endpoint.connect()).unwrap(),
            frames.clone(),
        );
        Box::new(move |number| {
            let request = ::http::Request::post("/cerbos.svc.v1.CerbosService/CheckResources")
                .header("content-type", "application/grpc");
            let request = request
                .header("te", "trailers")
                .body(tonic::body::Body::new(Full::new(
                    frames[number % frames.len()].clone(),
                )))
                .unwrap();
            let body = runtime.block_on(async {
                channel
                    .clone()
                    .oneshot(request)
                    .await
                    .unwrap()
                    .collect()
                    .await
                    .unwrap()
                    .to_bytes()
            });
            Answered::decode(&body[5..])
                .unwrap()
                .result
                .unwrap()
                .by_action
                .into_values()
                .eq([1])
        })
    };
    Target {
        connect: Box::new(connect),
        for_wrk: None,
    }
}

/// Equality tests come first in each rule, where OPA's index finds them.
pub fn rego() -> String {
    let rules = workload::rules(TYPES).map(|Rule { kind, action, level, limit }| {
        let target = format!("  input.resource.type == \"{kind}\"\n  input.action == \"{action}\"");
        format!(
            "granted if {{\n{target}\n  input.subject.attributes.department == input.resource.attributes.department
  input.subject.attributes.level >= {level}\n  input.resource.attributes.amount < {limit}\n}}
denied if {{\n{target}\n  input.resource.attributes.status == \"locked\"\n}}\n"
        )
    });
    format!(
        "package checks\ndefault allow := false\nallow if {{\n  granted\n  not denied\n}}\n{}",
        rules.collect::<String>()
    )
}

/// `None` unless OPA with the Envoy plugin is on PATH as `opa-envoy`.
pub fn opa(key_set: &Value) -> Option<Rival> {
    std::env::split_paths(&std::env::var_os("PATH")?)
        .find(|folder| folder.join("opa-envoy").exists())?;
    let (folder, http, grpc) = (Folder::new(), free_port(), free_port());
    let constraints = json!({"cert": key_set.to_string(), "iss": ISSUER, "aud": "shop"});
    let edge = format!(
        r#"package edge
default allow := false
allow if {{
  [true, _, claims] := io.jwt.decode_verify(substring(input.attributes.request.http.headers.authorization, 7, -1), {constraints})
  [kind, _, action] := input.parsed_path
  query := input.parsed_query
  resource := {{"department": query.department[0], "amount": to_number(query.amount[0]), "status": query.status[0]}}
  data.checks.allow with input as {{"subject": {{"attributes": claims}}, "action": action, "resource": {{"type": kind, "attributes": resource}}}}
}}"#
    );
    let mut command = load::on_server_core("opa-envoy");
    command.args([
        "run",
        "--server",
        "--disable-telemetry",
        "--log-level=error",
        &format!("--addr=127.0.0.1:{http}"),
    ]);
    command.args([
        &format!("--set=plugins.envoy_ext_authz_grpc.addr=127.0.0.1:{grpc}"),
        "--set=plugins.envoy_ext_authz_grpc.path=edge/allow",
    ]);
    command.arg("--set=caching.inter_query_builtin_value_cache.named.io_jwt.max_num_entries=1000");
    let mut process = Process::start(command.args([
        folder.write("checks.rego", rego()),
        folder.write("edge.rego", edge),
    ]));
    process.wait_until(|| http::get(http, "/health?plugins").status() == 200);
    Some(Rival {
        process,
        http,
        grpc,
        _folder: folder,
    })
}
