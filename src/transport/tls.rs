//! A server certificate that can be replaced while connections come in.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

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

/// Why a certificate cannot be served.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TlsError {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: String },
    #[error("the certificate is not PEM")]
    CertificateNotPem,
    #[error("the key is not PEM")]
    KeyNotPem,
    #[error("the key does not fit the certificate: {0}")]
    KeyMismatch(rustls::Error),
    #[error(transparent)]
    Config(rustls::Error),
}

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
    pub fn set(&self, chain: &[u8], key: &[u8]) -> Result<(), TlsError> {
        let chain = parse_chain(chain).ok_or(TlsError::CertificateNotPem)?;
        let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| TlsError::KeyNotPem)?;
        let certified = CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider())
            .map_err(TlsError::KeyMismatch)?;
        self.0.store(Some(Arc::new(certified)));
        Ok(())
    }

    /// Whether there is a certificate to serve.
    pub fn is_set(&self) -> bool {
        self.0.load().is_some()
    }

    /// Loads two files now, and again whenever they change. Must be called inside a runtime.
    pub fn from_files(chain: PathBuf, key: PathBuf) -> Result<Arc<Self>, TlsError> {
        let files = PemFiles { chain, key };
        let pem = files.read()?;
        let certificate = Arc::new(Self::default());
        certificate.set(&pem.chain, &pem.key)?;
        tokio::spawn(certificate.clone().reload_on_change(files, pem));
        Ok(certificate)
    }

    /// Never returns. A failure is logged once, and not at every poll.
    async fn reload_on_change(self: Arc<Self>, files: PemFiles, loaded: Pem) {
        let mut previous = Ok(loaded);
        loop {
            tokio::time::sleep(POLL).await;
            let current = files.read();
            if current == previous {
                continue;
            }
            previous = current.clone();
            match current.and_then(|pem| self.set(&pem.chain, &pem.key)) {
                Ok(()) => tracing::info!("loaded a new certificate"),
                Err(error) => {
                    tracing::warn!(error = error.to_string(), "keeping the last certificate")
                }
            }
        }
    }

    /// Accepts HTTP/2 and HTTP/1.1, with the certificate that is current at each handshake.
    pub fn acceptor(self: &Arc<Self>) -> Result<TlsAcceptor, TlsError> {
        let builder = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()
            .map_err(TlsError::Config)?;
        let mut config = builder
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Arc::new(config).into())
    }
}

/// `None` unless the text holds at least one certificate, and all of it is readable.
fn parse_chain(pem: &[u8]) -> Option<Vec<CertificateDer<'static>>> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    chain.ok().filter(|chain| !chain.is_empty())
}

struct PemFiles {
    chain: PathBuf,
    key: PathBuf,
}

/// The contents of `PemFiles`.
#[derive(Clone, PartialEq)]
struct Pem {
    chain: Vec<u8>,
    key: Vec<u8>,
}

impl PemFiles {
    fn read(&self) -> Result<Pem, TlsError> {
        Ok(Pem {
            chain: read_file(&self.chain)?,
            key: read_file(&self.key)?,
        })
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>, TlsError> {
    std::fs::read(path).map_err(|error| TlsError::Unreadable {
        path: path.into(),
        cause: error.to_string(),
    })
}
