//! The addresses in an Envoy configuration: how they are checked, and how they are written.

use std::net::{Ipv6Addr, SocketAddr};
use std::str::FromStr;

use serde_json::Value as Json;

use crate::transport::address::Address;

/// Linux keeps 108 bytes for a socket's path, and the last one is a zero.
const MAX_PATH_BYTES: usize = 107;
const MAX_NAME_BYTES: usize = 253;
const MAX_LABEL_BYTES: usize = 63;

/// Where Envoy listens or connects.
#[derive(Clone, Debug, PartialEq)]
pub enum EnvoyAddress {
    Ip(SocketAddr),
    Dns { name: String, port: u16 },
    Unix(String),
}

/// Why Envoy could not use an address.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum AddressError {
    #[error("write IP:PORT, [IPV6]:PORT, NAME:PORT or unix:PATH, such as 127.0.0.1:8081")]
    Malformed,
    #[error("write IP:PORT, [IPV6]:PORT or unix:PATH, such as 0.0.0.0:8080")]
    NotListenable,
    #[error("write a port from 1 to 65535")]
    Port,
    #[error("write the IPv6 address without a zone")]
    Zone,
    #[error(
        "a socket's path has at most {MAX_PATH_BYTES} bytes, no control character and no @ at its start"
    )]
    Path,
}

impl FromStr for EnvoyAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        match text.parse() {
            Ok(Address::Tcp(address)) => Self::from_ip(address),
            Ok(Address::Unix(path)) => Self::from_path(&path.to_string_lossy()),
            Err(_) => Self::from_name(text),
        }
    }
}

impl EnvoyAddress {
    /// Reads an address to listen on, which cannot be a DNS name.
    pub fn parse_listener(text: &str) -> Result<Self, AddressError> {
        match text.parse() {
            Ok(Self::Dns { .. }) | Err(AddressError::Malformed) => Err(AddressError::NotListenable),
            other => other,
        }
    }

    fn from_ip(address: SocketAddr) -> Result<Self, AddressError> {
        match address {
            _ if address.port() == 0 => Err(AddressError::Port),
            SocketAddr::V6(address) if address.scope_id() != 0 => Err(AddressError::Zone),
            _ => Ok(Self::Ip(address)),
        }
    }

    fn from_path(path: &str) -> Result<Self, AddressError> {
        // Envoy reads `@name` as an abstract socket, and Sidegate reads it as a file.
        let is_usable = (1..=MAX_PATH_BYTES).contains(&path.len())
            && !path.starts_with('@')
            && !path.contains(char::is_control);
        if !is_usable {
            return Err(AddressError::Path);
        }
        Ok(Self::Unix(path.into()))
    }

    fn from_name(text: &str) -> Result<Self, AddressError> {
        match text.split_once(':') {
            Some((name, port)) if is_dns_name(name) && is_digits(port) => match port.parse() {
                Ok(0) | Err(_) => Err(AddressError::Port),
                Ok(port) => Ok(Self::Dns {
                    name: name.into(),
                    port,
                }),
            },
            _ => Err(AddressError::Malformed),
        }
    }

    /// Whether a listener on this address is sure to get the connections to `destination`.
    pub fn accepts_calls_to(&self, destination: &Self) -> bool {
        match (self, destination) {
            (Self::Ip(own), Self::Ip(other)) if own.ip().is_unspecified() => {
                let has_family = own.is_ipv6() || other.is_ipv4();
                let is_local = other.ip().is_loopback() || other.ip().is_unspecified();
                own.port() == other.port() && has_family && is_local
            }
            _ => self == destination,
        }
    }

    /// The `type` of a cluster with this address.
    pub fn discovery_type(&self) -> &'static str {
        match self {
            Self::Dns { .. } => "STRICT_DNS",
            Self::Ip(_) | Self::Unix(_) => "STATIC",
        }
    }

    /// Envoy's `Address` message, on one line.
    pub fn to_yaml(&self) -> String {
        match self {
            Self::Ip(address) if address.ip() == Ipv6Addr::UNSPECIFIED => format!(
                r#"socket_address: {{address: "::", port_value: {}, ipv4_compat: true}}"#,
                address.port()
            ),
            Self::Ip(address) => socket_address(&address.ip().to_string(), address.port()),
            Self::Dns { name, port } => socket_address(name, *port),
            Self::Unix(path) => format!("pipe: {{path: {}}}", quoted(path)),
        }
    }
}

fn socket_address(host: &str, port: u16) -> String {
    let host = quoted(host);
    format!("socket_address: {{address: {host}, port_value: {port}}}")
}

/// A JSON string is also a YAML string, so the text stays data whatever it holds.
fn quoted(text: &str) -> String {
    Json::from(text).to_string()
}

fn is_dns_name(name: &str) -> bool {
    let name = name.strip_suffix('.').unwrap_or(name);
    let is_mistyped_ip = name.rsplit('.').next().is_some_and(is_digits);
    name.len() <= MAX_NAME_BYTES && name.split('.').all(is_dns_label) && !is_mistyped_ip
}

/// Docker Compose's service names may hold `_`.
fn is_dns_label(label: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    (1..=MAX_LABEL_BYTES).contains(&label.len())
        && label.bytes().all(is_allowed)
        && !label.starts_with('-')
        && !label.ends_with('-')
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
