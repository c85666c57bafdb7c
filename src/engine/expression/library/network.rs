//! IP addresses and CIDRs. As for `in_cidr`, `::ffff:a.b.c.d` counts as v4.

use std::net::IpAddr;

use ipnet::IpNet;

use super::overload::{Answer, Arguments, BOOL, Gives, Overload, Refusal, TEXT, function, method};
use crate::engine::expression::failure::Reason;
use crate::engine::expression::value::{CelValue, Kind::*};
use crate::engine::network::{parse_address, parse_network};

const NOT_AN_ADDRESS: Reason = Reason {
    problem: "the string is not an IP address",
    fix: "write it like 192.0.2.7 or 2001:db8::7, with no port, zone or leading zero",
};

const NOT_A_NETWORK: Reason = Reason {
    problem: "the string is not a CIDR",
    fix: "write it like 10.0.0.0/8, 192.0.2.7/32 or 2001:db8::/32",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("ip", &[Text], Gives::Any(Address), |only| address(only, 0).map(CelValue::Address)),
    function("isIP", &[Text], BOOL, |only| Ok(address(only, 0).is_ok().into())),
    function("ip.isCanonical", &[Text], BOOL, |only| Ok((address(only, 0)?.to_string() == only.text(0)?).into())),
    function("string", &[Address], TEXT, |only| Ok(address(only, 0)?.to_string().into())),
    method("family", &[Address], Gives::Integer, family),
    method("isUnspecified", &[Address], BOOL, |only| Ok(address(only, 0)?.is_unspecified().into())),
    method("isLoopback", &[Address], BOOL, |only| Ok(address(only, 0)?.is_loopback().into())),
    method("isLinkLocalUnicast", &[Address], BOOL, |only| Ok(is_link_local_unicast(address(only, 0)?).into())),
    method("isLinkLocalMulticast", &[Address], BOOL, |only| Ok(is_link_local_multicast(address(only, 0)?).into())),
    method("isGlobalUnicast", &[Address], BOOL, |only| Ok(is_global_unicast(address(only, 0)?).into())),

    function("cidr", &[Text], Gives::Any(Network), |only| network(only, 0).map(CelValue::Network)),
    function("isCIDR", &[Text], BOOL, |only| Ok(network(only, 0).is_ok().into())),
    function("string", &[Network], TEXT, |only| Ok(network(only, 0)?.to_string().into())),
    method("containsIP", &[Network, Address], BOOL, contains_address),
    method("containsIP", &[Network, Text], BOOL, contains_address),
    method("containsCIDR", &[Network, Network], BOOL, contains_network),
    method("containsCIDR", &[Network, Text], BOOL, contains_network),
    method("ip", &[Network], Gives::Any(Address), |only| Ok(CelValue::Address(network(only, 0)?.addr()))),
    method("masked", &[Network], Gives::Any(Network), |only| Ok(CelValue::Network(network(only, 0)?.trunc()))),
    method("prefixLength", &[Network], Gives::Integer, |only| Ok(CelValue::Int(network(only, 0)?.prefix_len().into()))),
];

fn address(arguments: &Arguments<'_>, position: usize) -> Answer<IpAddr> {
    match arguments.get(position)? {
        CelValue::Address(address) => Ok(*address),
        CelValue::Text(text) => Ok(parse_address(text).ok_or(&NOT_AN_ADDRESS)?),
        _ => Err(Refusal::Mistyped),
    }
}

fn network(arguments: &Arguments<'_>, position: usize) -> Answer<IpNet> {
    match arguments.get(position)? {
        CelValue::Network(network) => Ok(*network),
        CelValue::Text(text) => {
            // ipnet reads `010.0.0.0/8` as decimal, where others read it as octal.
            let (address, _) = text.split_once('/').unwrap_or_default();
            let network = parse_address(address).and_then(|_| parse_network(text));
            Ok(network.ok_or(&NOT_A_NETWORK)?)
        }
        _ => Err(Refusal::Mistyped),
    }
}

fn family(only: &Arguments<'_>) -> Answer {
    Ok(CelValue::Int(match address(only, 0)? {
        IpAddr::V4(_) => 4,
        IpAddr::V6(_) => 6,
    }))
}

fn is_link_local_unicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

fn is_link_local_multicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => matches!(address.octets(), [224, 0, 0, _]),
        IpAddr::V6(address) => {
            let [first, ..] = address.segments();
            first & 0xff0f == 0xff02
        }
    }
}

/// As in Kubernetes, private addresses count too.
fn is_global_unicast(address: IpAddr) -> bool {
    let is_broadcast = matches!(address, IpAddr::V4(address) if address.is_broadcast());
    !(is_broadcast
        || address.is_unspecified()
        || address.is_loopback()
        || address.is_multicast()
        || is_link_local_unicast(address))
}

fn contains_address(both: &Arguments<'_>) -> Answer {
    Ok(network(both, 0)?.contains(&address(both, 1)?).into())
}

fn contains_network(both: &Arguments<'_>) -> Answer {
    Ok(network(both, 0)?.contains(&network(both, 1)?).into())
}
