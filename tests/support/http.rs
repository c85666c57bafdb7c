//! HTTP/1.1 by hand, because a real client would tidy the requests that these tests must send as they are.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream, ToSocketAddrs},
    sync::Arc,
    thread,
    time::Duration,
};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, SanType};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, StreamOwned,
    crypto::aws_lc_rs::default_provider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use serde_json::Value;

/// A request or a response.
#[derive(Debug, Default)]
pub struct Message {
    pub first_line: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Message {
    pub fn read(input: &mut impl BufRead, has_body: bool) -> io::Result<Self> {
        let mut line = || {
            let mut bytes = Vec::new();
            match input.read_until(b'\n', &mut bytes)? {
                0 => Err(io::Error::from(io::ErrorKind::UnexpectedEof)),
                _ => Ok(String::from_utf8_lossy(bytes.trim_ascii_end()).into_owned()),
            }
        };
        let mut message = Self {
            first_line: line()?,
            ..Self::default()
        };
        while let Some((name, value)) = line()?.split_once(':') {
            message
                .headers
                .push((name.to_lowercase(), value.trim().into()));
        }
        if has_body && message.header("transfer-encoding").is_some() {
            loop {
                let mut size = String::new();
                input.read_line(&mut size)?;
                let size = usize::from_str_radix(size.trim(), 16).map_err(io::Error::other)?;
                input
                    .by_ref()
                    .take(size as u64)
                    .read_to_end(&mut message.body)?;
                input.read_exact(&mut [0; 2])?;
                if size == 0 {
                    break;
                }
            }
        } else if has_body {
            message.body.resize(
                message
                    .header("content-length")
                    .map_or(0, |length| length.parse().unwrap()),
                0,
            );
            input.read_exact(&mut message.body)?;
        }
        Ok(message)
    }

    /// A response's status, or a request's target.
    pub fn second_word(&self) -> &str {
        self.first_line.split(' ').nth(1).unwrap_or_default()
    }

    /// Zero if there was no answer.
    pub fn status(&self) -> u16 {
        self.second_word().parse().unwrap_or(0)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|_| panic!("not JSON: {} {}", self.first_line, self.text()))
    }
}

/// `head` is a method and a target, and then header lines, all parted by newlines.
pub fn encode(head: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Vec<u8> {
    let (head, body) = (head.as_ref(), body.as_ref());
    let mut lines: Vec<Vec<u8>> = head.split(|byte| *byte == b'\n').map(Vec::from).collect();
    lines[0].extend(b" HTTP/1.1");
    let has = |name: &str| {
        String::from_utf8_lossy(head)
            .to_lowercase()
            .contains(&format!("\n{name}:"))
    };
    lines.extend((!has("host")).then(|| b"host: localhost".into()));
    lines.extend(
        (!has("content-length") && !has("transfer-encoding"))
            .then(|| format!("content-length: {}", body.len()).into()),
    );
    [&lines.join(&b"\r\n"[..]), &b"\r\n\r\n"[..], body].concat()
}

pub struct Client<S = TcpStream>(pub BufReader<S>);

impl Client {
    pub fn connect(address: impl ToSocketAddrs) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(60)))?;
        Ok(Self(BufReader::new(stream)))
    }

    pub fn local(port: u16) -> Self {
        Self::connect(("127.0.0.1", port)).unwrap()
    }

    pub fn secure(self, config: ClientConfig) -> Client<StreamOwned<ClientConnection, TcpStream>> {
        let connection =
            ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap()).unwrap();
        Client(BufReader::new(StreamOwned::new(
            connection,
            self.0.into_inner(),
        )))
    }
}

impl<S: Read + Write> Client<S> {
    pub fn exchange(&mut self, request: &[u8]) -> io::Result<Message> {
        // A server may answer and close before it has read everything.
        let written = self.0.get_mut().write_all(request);
        Message::read(&mut self.0, !request.starts_with(b"HEAD"))
            .map_err(|error| written.err().unwrap_or(error))
    }

    pub fn send(&mut self, head: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Message {
        self.exchange(&encode(head, body)).unwrap_or_default()
    }
}

pub fn send(port: u16, head: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Message {
    Client::connect(("127.0.0.1", port))
        .map(|mut client| client.send(head, body))
        .unwrap_or_default()
}

pub fn get(port: u16, path: &str) -> Message {
    send(port, format!("GET {path}"), "")
}

pub fn is_listening(port: u16) -> bool {
    TcpStream::connect(("127.0.0.1", port)).is_ok()
}

/// Answers each request with a status and a body until the test binary ends. Returns its port.
pub fn serve(
    tls: Option<&Certified>,
    answer: impl Fn(&Message) -> (u16, String) + Send + Sync + 'static,
) -> u16 {
    fn converse(
        stream: impl Read + Write,
        answer: &impl Fn(&Message) -> (u16, String),
    ) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        loop {
            let request = Message::read(&mut stream, true)?;
            let (status, body) = answer(&request);
            let shown = if request.first_line.starts_with("HEAD") {
                ""
            } else {
                &body
            };
            stream.get_mut().write_all(
                format!(
                    "HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{shown}",
                    body.len()
                )
                .as_bytes(),
            )?;
        }
    }
    let config = tls.map(|certified| {
        let builder = ServerConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap();
        Arc::new(
            builder
                .with_no_client_auth()
                .with_single_cert(certified.chain(), certified.private_key())
                .unwrap(),
        )
    });
    let (listener, answer) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(answer));
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (config, answer) = (config.clone(), answer.clone());
            thread::spawn(move || match config {
                None => converse(stream, &*answer),
                Some(config) => converse(
                    StreamOwned::new(ServerConnection::new(config).unwrap(), stream),
                    &*answer,
                ),
            });
        }
    });
    port
}

/// An application that answers with the headers that reached it, a line each.
pub fn application() -> u16 {
    serve(None, |request| {
        (
            200,
            request
                .headers
                .iter()
                .map(|(name, value)| format!("{name}: {value}\n"))
                .collect(),
        )
    })
}

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

/// A certificate and its key, as PEM.
pub struct Certified {
    pub certificate: String,
    pub key: String,
}

impl Authority {
    pub fn new() -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters
            .distinguished_name
            .push(DnType::CommonName, "Test authority");
        Self(CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    /// For 127.0.0.1, and with a URI name if one is given.
    pub fn issue(&self, uri: Option<&str>) -> Certified {
        let (mut parameters, key) = (
            CertificateParams::new(["127.0.0.1".into()]).unwrap(),
            KeyPair::generate().unwrap(),
        );
        parameters
            .subject_alt_names
            .extend(uri.map(|uri| SanType::URI(uri.try_into().unwrap())));
        Certified {
            certificate: parameters.signed_by(&key, &self.0).unwrap().pem(),
            key: key.serialize_pem(),
        }
    }

    pub fn client(&self, identity: Option<&Certified>) -> ClientConfig {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        let builder = ClientConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap();
        match (builder.with_root_certificates(roots), identity) {
            (builder, None) => builder.with_no_client_auth(),
            (builder, Some(identity)) => builder
                .with_client_auth_cert(identity.chain(), identity.private_key())
                .unwrap(),
        }
    }
}

impl Certified {
    fn chain(&self) -> Vec<CertificateDer<'static>> {
        vec![CertificateDer::from_pem_slice(self.certificate.as_bytes()).unwrap()]
    }

    fn private_key(&self) -> PrivateKeyDer<'static> {
        PrivateKeyDer::from_pem_slice(self.key.as_bytes()).unwrap()
    }
}
