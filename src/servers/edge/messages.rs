//! Envoy's ext_authz messages: a CheckRequest as traffic, and an answer as a CheckResponse.

use std::borrow::Cow;

use envoy_types::pb::envoy::config::core::v3::address::Address;
use envoy_types::pb::envoy::config::core::v3::header_value_option::HeaderAppendAction;
use envoy_types::pb::envoy::config::core::v3::socket_address::PortSpecifier;
use envoy_types::pb::envoy::config::core::v3::{HeaderValue, HeaderValueOption, SocketAddress};
use envoy_types::pb::envoy::service::auth::v3::attribute_context::{HttpRequest, Peer};
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use envoy_types::pb::envoy::service::auth::v3::{
    AttributeContext, CheckRequest, CheckResponse, DeniedHttpResponse, OkHttpResponse,
};
use envoy_types::pb::envoy::r#type::v3::HttpStatus;
use envoy_types::pb::google::protobuf::value::Kind;
use envoy_types::pb::google::{protobuf, rpc};
use tonic::Code;

use super::{DECISION_ID_HEADER, denial_content};
use crate::pipeline::denial::Denial;
use crate::pipeline::forwarding::HeaderChanges;
use crate::pipeline::proxy::{ProxyAnswer, ProxyCall, Traffic};
use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::telemetry::event::DecisionId;

pub const UNREADABLE: Refusal = Refusal {
    status: 400,
    reason: Cow::Borrowed("The CheckRequest is unreadable, or describes nothing"),
};

impl ProxyCall for CheckRequest {
    fn traffic(&self) -> Result<Traffic<'_>, Refusal> {
        self.attributes.as_ref().and_then(traffic).ok_or(UNREADABLE)
    }
}

fn traffic(attributes: &AttributeContext) -> Option<Traffic<'_>> {
    let source = attributes.source.as_ref();
    let extensions = attributes.context_extensions.iter();
    let connection = Message {
        peer: socket_address(source).and_then(|socket| socket.address.parse().ok()),
        principal: source.map_or("", |peer| &peer.principal),
        extensions: extensions.map(|(key, value)| (&**key, &**value)).collect(),
        ..Message::default()
    };
    if let Some(request) = &attributes.request {
        let message = with_request(connection, request.http.as_ref()?);
        return Some(Traffic {
            message,
            connection_to: None,
        });
    }
    let destination = socket_address(attributes.destination.as_ref())?;
    match destination.port_specifier {
        Some(PortSpecifier::PortValue(port)) => Some(Traffic {
            message: connection,
            connection_to: Some((&destination.address, port)),
        }),
        _ => None,
    }
}

fn socket_address(peer: Option<&Peer>) -> Option<&SocketAddress> {
    match peer?.address.as_ref()?.address.as_ref()? {
        Address::SocketAddress(socket) => Some(socket),
        _ => None,
    }
}

/// Envoy sends headers and the body either as text or as bytes, by its settings.
fn with_request<'a>(connection: Message<'a>, request: &'a HttpRequest) -> Message<'a> {
    let text_headers = request
        .headers
        .iter()
        .map(|(name, value)| (&**name, value.as_bytes()));
    let raw_headers = request.header_map.iter().flat_map(|map| &map.headers);
    let raw_headers = raw_headers.map(|header| {
        (
            &*header.key,
            bytes_or_text(&header.raw_value, &header.value),
        )
    });
    // In `path`, Envoy has replaced the bytes that are not UTF-8.
    let raw_path = raw_headers.clone().find(|(name, _)| *name == ":path");
    Message {
        method: &request.method,
        host: &request.host,
        target: raw_path.map_or(request.path.as_bytes(), |(_, value)| value),
        headers: text_headers.chain(raw_headers).collect(),
        body: bytes_or_text(&request.raw_body, &request.body),
        ..connection
    }
}

fn bytes_or_text<'a>(bytes: &'a [u8], text: &'a str) -> &'a [u8] {
    if bytes.is_empty() {
        text.as_bytes()
    } else {
        bytes
    }
}

/// The only place that builds a CheckResponse: an empty one, or a denial with status 0, would allow.
pub fn response(answer: ProxyAnswer) -> CheckResponse {
    let ProxyAnswer {
        id,
        result,
        was_allowed,
        subject,
        reason,
        policies,
    } = answer;
    let (code, http_response) = match result {
        Ok(changes) => (Code::Ok, allowed(changes, id)),
        Err(denial) if denial.is_unauthenticated => (Code::Unauthenticated, denied(denial, id)),
        Err(denial) => (Code::PermissionDenied, denied(denial, id)),
    };
    let policies = protobuf::ListValue {
        values: policies.into_iter().map(text).collect(),
    };
    let fields = [
        ("decision_id".into(), text(id.as_str())),
        (
            "decision".into(),
            text(if was_allowed { "allow" } else { "deny" }),
        ),
        ("reason".into(), text(reason)),
        (
            "policies".into(),
            protobuf::Value {
                kind: Some(Kind::ListValue(policies)),
            },
        ),
    ];
    let subject_id = subject.as_ref().and_then(|subject| subject.id.as_str());
    let subject_field = subject_id.map(|id| ("subject".into(), text(id)));
    CheckResponse {
        status: Some(rpc::Status {
            code: code.into(),
            ..Default::default()
        }),
        dynamic_metadata: Some(protobuf::Struct {
            fields: fields.into_iter().chain(subject_field).collect(),
        }),
        http_response: Some(http_response),
    }
}

fn allowed(changes: HeaderChanges, id: DecisionId) -> HttpResponse {
    HttpResponse::OkResponse(OkHttpResponse {
        headers: changes
            .set
            .into_iter()
            .map(|(name, value)| header(name, value))
            .collect(),
        headers_to_remove: changes.remove,
        response_headers_to_add: vec![header(DECISION_ID_HEADER, id.as_str())],
        ..Default::default()
    })
}

fn denied(denial: Denial, id: DecisionId) -> HttpResponse {
    let code = denial.status.into();
    let (own_headers, body) = denial_content(denial, id);
    let mut headers = vec![header(DECISION_ID_HEADER, id.as_str())];
    headers.extend(
        own_headers
            .into_iter()
            .map(|(name, value)| header(name, value)),
    );
    HttpResponse::DeniedResponse(DeniedHttpResponse {
        status: Some(HttpStatus { code }),
        headers,
        body,
    })
}

fn text(text: impl Into<String>) -> protobuf::Value {
    protobuf::Value {
        kind: Some(Kind::StringValue(text.into())),
    }
}

fn header(name: impl Into<String>, value: impl Into<String>) -> HeaderValueOption {
    #[allow(
        deprecated,
        reason = "some versions of Envoy read only the older `append`"
    )]
    HeaderValueOption {
        header: Some(HeaderValue {
            key: name.into(),
            value: value.into(),
            raw_value: Vec::new(),
        }),
        append: Some(protobuf::BoolValue { value: false }),
        append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
        keep_empty_value: false,
    }
}
