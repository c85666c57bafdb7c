//! A server certificate that can be replaced while connections come in.

use std::{path::PathBuf, sync::Arc, time::Duration};

use arc_swap::ArcSwapOption;
use rustls::{
    ServerConfig,
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::{ClientHello, ResolvesServerCert},
    sign::CertifiedKey,
};
use tokio_rustls::TlsAcceptor;

const POLL: Duration = Duration::from_secs(1);

/// A certificate and its key, which can be replaced while listeners use them.
#[derive(Debug, Default)]
pub struct Certificate(ArcSwapOption<CertifiedKey>);

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.0.load_full()
    }
}

impl Certificate {
    /// Refuses a key that does not belong to the certificate, as when only one file has been replaced yet.
    pub fn set(&self, chain: &[u8], key: &[u8]) -> Result<(), String> {
        let chain = CertificateDer::pem_slice_iter(chain)
            .collect::<Result<Vec<_>, _>>()
            .ok()
            .filter(|chain| !chain.is_empty());
        let chain = chain.ok_or("the certificate is not PEM")?;
        let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| "the key is not PEM")?;
        let certified = CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider());
        self.0.store(Some(Arc::new(certified.map_err(|error| {
            format!("the key does not fit the certificate: {error}")
        })?)));
        Ok(())
    }

    pub fn is_set(&self) -> bool {
        self.0.load().is_some()
    }

    /// Loads two files now, and again whenever they change. Must be called inside a runtime.
    pub fn from_files(chain: PathBuf, key: PathBuf) -> Result<Arc<Self>, String> {
        let read = move || {
            let file = |path: &PathBuf| {
                std::fs::read(path)
                    .map_err(|error| format!("cannot read {}: {error}", path.display()))
            };
            Ok::<_, String>((file(&chain)?, file(&key)?))
        };
        let (certificate, mut seen) = (Arc::new(Self::default()), read());
        seen.clone()
            .and_then(|(chain, key)| certificate.set(&chain, &key))?;
        let own = certificate.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(POLL).await;
                if std::mem::replace(&mut seen, read()) != seen {
                    match seen.clone().and_then(|(chain, key)| own.set(&chain, &key)) {
                        Ok(()) => tracing::info!("loaded a new certificate"),
                        Err(error) => tracing::warn!(error, "keeping the last certificate"),
                    }
                }
            }
        });
        Ok(certificate)
    }

    pub fn acceptor(self: &Arc<Self>) -> Result<TlsAcceptor, String> {
        let builder = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let builder = builder
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?;
        let mut config = builder
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Arc::new(config).into())
    }
}
