//! `--outbound-hosts`: the operator's limit on whom objects can make a sidecar call.

use std::str::FromStr;
use std::sync::Arc;

use url::Url;

use crate::routing::target;

/// The hosts that may be called. By default, all.
#[derive(Clone, Debug, Default)]
pub struct AllowedHosts(Option<Arc<[HostPattern]>>);

#[derive(Debug)]
struct HostPattern {
    host: String,
    /// It was written after `*.`, and so stands for the names below it.
    is_parent: bool,
    /// `None`: any.
    port: Option<u16>,
}

/// Why a text is not a list of hosts.
#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not HOST, HOST:PORT or *.DOMAIN")]
pub struct HostError(String);

impl FromStr for AllowedHosts {
    type Err = HostError;

    /// Reads a list with commas. An empty one allows no host.
    fn from_str(list: &str) -> Result<Self, HostError> {
        let entries = list.split(',').map(str::trim);
        let patterns = entries
            .filter(|entry| !entry.is_empty())
            .map(|entry| HostPattern::parse(entry).ok_or_else(|| HostError(entry.into())));
        Ok(Self(Some(patterns.collect::<Result<_, _>>()?)))
    }
}

impl AllowedHosts {
    pub(super) fn permit(&self, url: &Url) -> bool {
        let Self(Some(patterns)) = self else {
            return true;
        };
        patterns.iter().any(|pattern| pattern.fits(url))
    }
}

impl HostPattern {
    fn parse(text: &str) -> Option<Self> {
        let after_star = text.strip_prefix("*.");
        let authority = after_star.unwrap_or(text);
        if authority.contains(['/', '\\', '?', '#', '@', '*']) || authority.ends_with(':') {
            return None;
        }
        // The parser that reads the URL of a call, so that both spell an address alike.
        let url = Url::parse(&format!("http://{authority}")).ok()?;
        Some(Self {
            host: host(&url).into(),
            is_parent: after_star.is_some(),
            port: target::port(authority).or(url.port()),
        })
    }

    fn fits(&self, url: &Url) -> bool {
        let fits_host = match host(url).strip_suffix(&self.host) {
            Some(labels) if self.is_parent => labels.ends_with('.'),
            Some(labels) => labels.is_empty(),
            None => false,
        };
        fits_host && (self.port.is_none() || self.port == url.port_or_known_default())
    }
}

fn host(url: &Url) -> &str {
    url.host_str().unwrap_or_default().trim_end_matches('.')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn permits(list: &str, url: &str) -> bool {
        let hosts: AllowedHosts = list.parse().unwrap();
        hosts.permit(&url.parse().unwrap())
    }

    #[test]
    fn listed_hosts_pass() {
        for (list, url) in [
            ("login.test", "https://LOGIN.test.:8443/keys"),
            ("a.test, Login.test:443", "https://login.test/keys"),
            ("a.test:80", "http://a.test"),
            ("*.svc", "http://shop.team.svc/a"),
            ("[::1]:81", "http://[0::1]:81"),
            ("[::1]", "http://[::1]:81"),
        ] {
            assert!(permits(list, url), "{list} {url}");
        }
    }

    #[test]
    fn others_do_not() {
        for (list, url) in [
            ("", "https://login.test"),
            ("login.test", "https://a.login.test"),
            ("login.test", "https://login.test@other.test"),
            ("login.test", "https://other.test\\@login.test"),
            ("a.test:80", "https://a.test"),
            ("*.svc", "http://svc"),
            ("*.svc", "http://shopsvc"),
            ("127.0.0.1:81", "http://127.0.0.1:82"),
        ] {
            assert!(!permits(list, url), "{list} {url}");
        }
    }

    #[test]
    fn a_malformed_entry_is_refused() {
        for list in [
            "*",
            "https://a.test",
            "a.test:",
            "a.test:99999",
            "10.0.0.0/8",
            "a b",
        ] {
            assert!(list.parse::<AllowedHosts>().is_err(), "{list}");
        }
    }
}
