//! Addresses and networks from text. An IPv4 address that is mapped to IPv6 counts as v4.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

/// `None` if the text is no address.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    text.parse()
        .ok()
        .map(|address: IpAddr| address.to_canonical())
}

pub fn parse_network(text: &str) -> Option<IpNet> {
    let network: IpNet = text.parse().ok()?;
    if let (IpAddr::V4(address), IpNet::V6(wide)) = (network.addr().to_canonical(), network)
        && let Some(length) = wide.prefix_len().checked_sub(96)
        && let Ok(mapped) = Ipv4Net::new(address, length)
    {
        return Some(IpNet::V4(mapped));
    }
    Some(network)
}
