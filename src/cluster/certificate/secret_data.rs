//! What the certificate's Secret holds, and how a new certificate is made.

use std::collections::BTreeMap;
use std::num::TryFromIntError;

use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan, Zoned};
use k8s_openapi::ByteString;
use rcgen::{CertificateParams, DnType, KeyPair};

use crate::transport::tls::Certificate;

const LIFE_DAYS: i64 = 365;
const RENEW_AFTER_DAYS: i64 = 240;

const CA_BUNDLE: &str = "ca.crt";
const CERTIFICATE: &str = "tls.crt";
const KEY: &str = "tls.key";
const HOSTS: &str = "hosts";
const RENEW_AT: &str = "renew-at";

#[derive(Debug, thiserror::Error)]
pub enum IssueError {
    #[error(transparent)]
    Certificate(#[from] rcgen::Error),
    #[error(transparent)]
    Time(#[from] jiff::Error),
    #[error(transparent)]
    Date(#[from] TryFromIntError),
}

/// The `data` field of the Secret.
#[derive(Default, PartialEq)]
pub struct SecretData(pub BTreeMap<String, ByteString>);

impl SecretData {
    pub fn certificate(&self) -> &[u8] {
        self.entry(CERTIFICATE)
    }

    pub fn key(&self) -> &[u8] {
        self.entry(KEY)
    }

    /// The current certificate, followed by the one before it.
    pub fn ca_bundle(&self) -> Option<&ByteString> {
        self.0.get(CA_BUNDLE)
    }

    /// Whether the certificate of `older` is still in the bundle.
    pub fn still_trusts(&self, older: &Self) -> bool {
        !older.certificate().is_empty() && self.entry(CA_BUNDLE).ends_with(older.certificate())
    }

    /// False if the certificate is missing, broken, due for renewal, or made for other hosts.
    pub fn is_usable_for(&self, hosts: &[String]) -> bool {
        let is_fresh = self.renew_at().is_some_and(|time| Timestamp::now() < time);
        let has_same_hosts = self.entry(HOSTS) == hosts.join(",").as_bytes();
        let loaded = Certificate::default().set(self.certificate(), self.key());
        is_fresh && has_same_hosts && loaded.is_ok()
    }

    /// The new certificate is self-signed, and trusted by being in the bundle itself. So there is
    /// no CA key to steal.
    pub fn renew(&self, hosts: &[String]) -> Result<Self, IssueError> {
        let now = Timestamp::now().to_zoned(TimeZone::UTC);
        let key = KeyPair::generate()?;
        let certificate = parameters(hosts, &now)?.self_signed(&key)?.pem();
        let bundle = [certificate.as_bytes(), self.certificate()].concat();
        let renew_at = now.checked_add(RENEW_AFTER_DAYS.days())?.timestamp();

        let mut data = Self::default();
        data.insert(CA_BUNDLE, bundle);
        data.insert(CERTIFICATE, certificate);
        data.insert(KEY, key.serialize_pem());
        data.insert(HOSTS, hosts.join(","));
        data.insert(RENEW_AT, renew_at.to_string());
        Ok(data)
    }

    fn renew_at(&self) -> Option<Timestamp> {
        str::from_utf8(self.entry(RENEW_AT)).ok()?.parse().ok()
    }

    /// Empty if the entry is missing.
    fn entry(&self, name: &str) -> &[u8] {
        self.0.get(name).map_or(&[], |bytes| &bytes.0)
    }

    fn insert(&mut self, name: &str, bytes: impl Into<Vec<u8>>) {
        self.0.insert(name.into(), ByteString(bytes.into()));
    }
}

fn parameters(hosts: &[String], now: &Zoned) -> Result<CertificateParams, IssueError> {
    let days_from_now = |days: i64| -> Result<_, IssueError> {
        let date = now.checked_add(days.days())?;
        let month = date.month().try_into()?;
        let day = date.day().try_into()?;
        Ok(rcgen::date_time_ymd(date.year().into(), month, day))
    };
    let mut parameters = CertificateParams::new(hosts)?;
    let name = format!("Sidegate webhooks {}", now.timestamp());
    parameters.distinguished_name.push(DnType::CommonName, name);
    // The API server's clock may be behind ours.
    parameters.not_before = days_from_now(-1)?;
    parameters.not_after = days_from_now(LIFE_DAYS)?;
    Ok(parameters)
}
