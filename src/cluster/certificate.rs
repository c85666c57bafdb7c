//! The webhooks' own certificate. The controller makes it, so the chart renders the same every time.
//!
//! Every replica runs the same steps on one Secret. A renewed certificate is trusted beside the old one
//! for a round before anyone serves it, so that no call fails in between.

use std::{collections::BTreeMap, error::Error, fmt::Debug, sync::Arc, time::Duration};

use jiff::{Timestamp, ToSpan, tz::TimeZone};
use k8s_openapi::{
    ByteString,
    api::{
        admissionregistration::v1::{MutatingWebhookConfiguration, ValidatingWebhookConfiguration},
        core::v1::Secret,
    },
};
use kube::{
    Api, Client, Resource,
    api::{Patch, PatchParams, PostParams},
};
use rcgen::{CertificateParams, DnType, KeyPair};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value as Json, json};

use super::MANAGER;
use crate::transport::tls::Certificate;

const ROUND: Duration = Duration::from_secs(10);
const FIRST_ROUNDS: Duration = Duration::from_secs(1);
const LIFE_DAYS: i64 = 365;
const RENEW_AFTER_DAYS: i64 = 240;

type Data = BTreeMap<String, ByteString>;
type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

pub struct Keeper {
    pub client: Client,
    pub namespace: String,
    pub secret: String,
    /// The name of both webhook configurations.
    pub configuration: String,
    pub hosts: Vec<String>,
    pub served: Arc<Certificate>,
}

fn entry<'a>(data: &'a Data, key: &str) -> &'a [u8] {
    data.get(key).map_or(&[], |bytes| &bytes.0)
}

impl Keeper {
    pub async fn run(self) {
        let mut trusted = Data::new();
        loop {
            match tokio::time::timeout(ROUND, self.round(&trusted))
                .await
                .unwrap_or_else(|_| Err("no answer in time".into()))
            {
                Ok(data) => trusted = data,
                Err(error) => tracing::warn!(%error, "cannot keep the webhooks' certificate"),
            }
            tokio::time::sleep(if self.served.is_set() {
                ROUND
            } else {
                FIRST_ROUNDS
            })
            .await;
        }
    }

    /// `trusted` is what the last round published.
    async fn round(&self, trusted: &Data) -> Outcome<Data> {
        let secrets: Api<Secret> = Api::namespaced(self.client.clone(), &self.namespace);
        let mut secret = secrets.get(&self.secret).await?;
        let mut data = secret.data.take().unwrap_or_default();
        if !self.is_fit(&data) {
            // A replica that loses this race gets a conflict, and takes the winner's in the next round.
            data = self.issue(&data)?;
            secret.data = Some(data.clone());
            secrets
                .replace(
                    &self.secret,
                    &PostParams {
                        field_manager: Some(MANAGER.into()),
                        dry_run: false,
                    },
                    &secret,
                )
                .await?;
            tracing::info!("issued a new certificate for the webhooks");
        }
        let bundle = json!(data.get("ca.crt"));
        self.publish::<ValidatingWebhookConfiguration>(&bundle)
            .await?;
        self.publish::<MutatingWebhookConfiguration>(&bundle)
            .await?;
        let previous_is_trusted = !entry(trusted, "tls.crt").is_empty()
            && entry(&data, "ca.crt").ends_with(entry(trusted, "tls.crt"));
        if data == *trusted || !previous_is_trusted {
            self.served
                .set(entry(&data, "tls.crt"), entry(&data, "tls.key"))?;
        }
        Ok(data)
    }

    fn is_fit(&self, data: &Data) -> bool {
        let renewal = str::from_utf8(entry(data, "renew-at"))
            .ok()
            .and_then(|text| text.parse::<Timestamp>().ok());
        renewal.is_some_and(|time| Timestamp::now() < time)
            && entry(data, "hosts") == self.hosts.join(",").as_bytes()
            && Certificate::default()
                .set(entry(data, "tls.crt"), entry(data, "tls.key"))
                .is_ok()
    }

    /// Self-signed, and trusted by being in the bundle itself: there is no CA key to steal.
    fn issue(&self, old: &Data) -> Outcome<Data> {
        let today = Timestamp::now().to_zoned(TimeZone::UTC);
        let day = |offset: i64| -> Outcome<_> {
            let date = today.checked_add(offset.days())?;
            Ok(rcgen::date_time_ymd(
                date.year().into(),
                date.month().try_into()?,
                date.day().try_into()?,
            ))
        };
        let mut parameters = CertificateParams::new(self.hosts.clone())?;
        parameters.distinguished_name.push(
            DnType::CommonName,
            format!("Sidegate webhooks {}", today.timestamp()),
        );
        (parameters.not_before, parameters.not_after) = (day(-1)?, day(LIFE_DAYS)?);
        let key = KeyPair::generate()?;
        let certificate = parameters.self_signed(&key)?.pem().into_bytes();
        let entries = [
            ("ca.crt", [&certificate, entry(old, "tls.crt")].concat()),
            ("tls.crt", certificate),
            ("tls.key", key.serialize_pem().into()),
            ("hosts", self.hosts.join(",").into()),
            (
                "renew-at",
                today
                    .checked_add(RENEW_AFTER_DAYS.days())?
                    .timestamp()
                    .to_string()
                    .into(),
            ),
        ];
        Ok(entries
            .into_iter()
            .map(|(name, bytes)| (name.into(), ByteString(bytes)))
            .collect())
    }

    async fn publish<K>(&self, bundle: &Json) -> Outcome<()>
    where
        K: Resource<DynamicType = ()> + Clone + Debug + Serialize + DeserializeOwned,
    {
        let api: Api<K> = Api::all(self.client.clone());
        let configuration = json!(api.get(&self.configuration).await?);
        let webhooks = configuration
            .get("webhooks")
            .and_then(Json::as_array)
            .into_iter()
            .flatten();
        let outdated =
            webhooks.filter(|webhook| webhook.pointer("/clientConfig/caBundle") != Some(bundle));
        let changes: Vec<Json> = outdated
            .map(|webhook| json!({"name": webhook.get("name"), "clientConfig": {"caBundle": bundle}}))
            .collect();
        if !changes.is_empty() {
            let parameters = PatchParams {
                field_manager: Some(MANAGER.into()),
                ..PatchParams::default()
            };
            api.patch(
                &self.configuration,
                &parameters,
                &Patch::Strategic(json!({"webhooks": changes})),
            )
            .await?;
        }
        Ok(())
    }
}
