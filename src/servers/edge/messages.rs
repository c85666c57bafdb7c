//! Envoy's ext_authz messages: a CheckRequest as a question, and a ruling as a CheckResponse.

use std::time::Duration;

use envoy_types::pb::{
    envoy::{
        config::core::v3::{
            HeaderValue, HeaderValueOption, SocketAddress, address::Address,
            header_value_option::HeaderAppendAction, socket_address::PortSpecifier,
        },
        service::auth::v3::{
            AttributeContext, CheckResponse, DeniedHttpResponse, OkHttpResponse,
            attribute_context::{HttpRequest, Peer},
            check_response::HttpResponse,
        },
        r#type::v3::HttpStatus,
    },
    google::{protobuf, rpc},
};
use prost::Message as _;
use tonic::Code;

use super::{DECISION_ID_HEADER, Question, Ruling};
use crate::routing::message::Message;

fn socket_address(peer: Option<&Peer>) -> Option<&SocketAddress> {
    if let Address::SocketAddress(socket) = peer?.address.as_ref()?.address.as_ref()? {
        Some(socket)
    } else {
        None
    }
}

pub fn question(attributes: &AttributeContext, patience: Duration) -> Option<Question<'_>> {
    let source = attributes.source.as_ref();
    let connection = Message {
        peer: socket_address(source).and_then(|socket| socket.address.parse().ok()),
        principal: source.map_or("", |peer| &peer.principal),
        extensions: attributes
            .context_extensions
            .iter()
            .map(|(key, value)| (&**key, &**value))
            .collect(),
        ..Message::default()
    };
    let Some(request) = &attributes.request else {
        let destination = socket_address(attributes.destination.as_ref())?;
        let Some(PortSpecifier::PortValue(port)) = destination.port_specifier else {
            return None;
        };
        return Some(Question::Connection(connection, &destination.address, port));
    };
    let HttpRequest {
        method,
        headers,
        header_map,
        path,
        host,
        body,
        raw_body,
        ..
    } = request.http.as_ref()?;
    let raw = header_map
        .iter()
        .flat_map(|map| &map.headers)
        .map(|header| {
            (
                &*header.key,
                if header.raw_value.is_empty() {
                    header.value.as_bytes()
                } else {
                    &header.raw_value
                },
            )
        });
    // In `path`, Envoy has replaced the bytes that are not UTF-8.
    let raw_path = raw
        .clone()
        .find(|(name, _)| *name == ":path")
        .map(|(_, value)| value);
    let message = Message {
        method,
        host,
        target: raw_path.unwrap_or(path.as_bytes()),
        headers: headers
            .iter()
            .map(|(name, value)| (&**name, value.as_bytes()))
            .chain(raw)
            .collect(),
        body: if raw_body.is_empty() {
            body.as_bytes()
        } else {
            raw_body
        },
        ..connection
    };
    Some(Question::Request(message, patience))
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

/// The only place that builds a CheckResponse: an empty one, or a denial with status 0, would allow.
pub fn write_response(ruling: Ruling, out: &mut Vec<u8>) {
    let Ruling {
        id,
        result,
        was_allowed,
        reason,
        policies,
    } = ruling;
    let id_header = header(DECISION_ID_HEADER, id.as_str());
    let (code, http_response) = match result {
        Ok(changes) => {
            let allowed = OkHttpResponse {
                headers: changes
                    .set
                    .into_iter()
                    .map(|(name, value)| header(name, value))
                    .collect(),
                headers_to_remove: changes.remove,
                response_headers_to_add: vec![id_header],
                ..Default::default()
            };
            (Code::Ok, HttpResponse::OkResponse(allowed))
        }
        Err(denial) => {
            let mut headers = vec![id_header, header("content-type", "application/json")];
            headers.extend(
                denial
                    .challenge()
                    .map(|challenge| header("www-authenticate", challenge)),
            );
            let denied = DeniedHttpResponse {
                status: Some(HttpStatus {
                    code: denial.status.into(),
                }),
                headers,
                body: denial.body(id),
            };
            (
                if denial.status == 401 {
                    Code::Unauthenticated
                } else {
                    Code::PermissionDenied
                },
                HttpResponse::DeniedResponse(denied),
            )
        }
    };
    let status = Some(rpc::Status {
        code: code.into(),
        ..Default::default()
    });
    CheckResponse {
        status,
        dynamic_metadata: None,
        http_response: Some(http_response),
    }
    .encode_raw(out);
    let texts = [
        ("decision_id", id.as_str()),
        ("decision", if was_allowed { "allow" } else { "deny" }),
        ("reason", &reason),
    ];
    write_metadata(out, &texts, &policies);
}

/// Appends the `dynamic_metadata` field. Building it as a `protobuf::Struct` takes longer than the decision.
fn write_metadata(out: &mut Vec<u8>, texts: &[(&str, &str)], policies: &[String]) {
    const DYNAMIC_METADATA: u8 = 4;
    const ENTRY: u8 = 1;
    const KEY: u8 = 1;
    const VALUE: u8 = 2;
    const STRING_VALUE: u8 = 3;
    const LIST_VALUE: u8 = 6;
    let text = |out: &mut Vec<u8>, number: u8, text: &str| {
        field(out, number, |out| out.extend_from_slice(text.as_bytes()))
    };
    let entry = |out: &mut Vec<u8>, key: &str, value: &dyn Fn(&mut Vec<u8>)| {
        field(out, ENTRY, |out| {
            text(out, KEY, key);
            field(out, VALUE, value);
        });
    };
    let list = |out: &mut Vec<u8>| {
        policies
            .iter()
            .for_each(|id| field(out, ENTRY, |out| text(out, STRING_VALUE, id)))
    };
    field(out, DYNAMIC_METADATA, |out| {
        texts
            .iter()
            .for_each(|(key, value)| entry(out, key, &|out| text(out, STRING_VALUE, value)));
        entry(out, "policies", &|out| field(out, LIST_VALUE, list));
    });
}

/// A length-delimited protobuf field whose number is below 16.
fn field(out: &mut Vec<u8>, number: u8, content: impl FnOnce(&mut Vec<u8>)) {
    out.push(number << 3 | 2);
    let start = out.len();
    content(out);
    let length = out.len() - start;
    prost::encoding::encode_varint(length as u64, out);
    if let Some(written) = out.get_mut(start..) {
        written.rotate_left(length);
    }
}

#[cfg(test)]
mod tests {
    use protobuf::value::Kind;

    use super::*;

    #[test]
    fn metadata_is_what_prost_would_read() {
        for length in [0, 100, 127, 128, 20_000] {
            let (mut out, reason) = (Vec::new(), "r".repeat(length));
            write_metadata(
                &mut out,
                &[("reason", &reason)],
                &["a".into(), reason.clone()],
            );
            let fields = CheckResponse::decode(&*out)
                .unwrap()
                .dynamic_metadata
                .unwrap()
                .fields;
            let values = ["a", &reason].map(|text| protobuf::Value {
                kind: Some(Kind::StringValue(text.into())),
            });
            assert_eq!(fields["reason"], values[1]);
            assert_eq!(
                fields["policies"].kind,
                Some(Kind::ListValue(protobuf::ListValue {
                    values: values.into()
                }))
            );
        }
    }
}
