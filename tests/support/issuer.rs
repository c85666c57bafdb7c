//! Signing keys, tokens, and an OIDC issuer on loopback.

use std::{
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use aws_lc_rs::{
    encoding::AsDer,
    rand::SystemRandom,
    rsa::{self, KeySize},
    signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaEncoding},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use super::http::{self, Authority};

pub const ISSUER: &str = "https://login.example.com";

pub fn base64(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// Valid claims for the audience `shop`, with `more` laid over them. A null removes a claim.
pub fn claims(issuer: &str, subject: &str, more: Value) -> Value {
    let mut claims = json!({"iss": issuer, "aud": "shop", "sub": subject, "exp": now() + 3600});
    json_patch::merge(&mut claims, &more);
    claims
}

enum Pair {
    Rsa(&'static rsa::KeyPair, &'static dyn RsaEncoding),
    Curve(EcdsaKeyPair, &'static str),
    Edwards(Ed25519KeyPair),
}

pub struct Key {
    pub id: String,
    algorithm: &'static str,
    pair: Pair,
}

impl Key {
    /// RSA keys are slow to make, so all are the same one.
    pub fn new(id: &str, algorithm: &'static str) -> Self {
        static RSA: OnceLock<rsa::KeyPair> = OnceLock::new();
        let rsa = |encoding| {
            Pair::Rsa(
                RSA.get_or_init(|| rsa::KeyPair::generate(KeySize::Rsa2048).unwrap()),
                encoding,
            )
        };
        let curve = |signing, name| Pair::Curve(EcdsaKeyPair::generate(signing).unwrap(), name);
        let pair = match algorithm {
            "RS256" => rsa(&signature::RSA_PKCS1_SHA256),
            "RS384" => rsa(&signature::RSA_PKCS1_SHA384),
            "RS512" => rsa(&signature::RSA_PKCS1_SHA512),
            "PS256" => rsa(&signature::RSA_PSS_SHA256),
            "PS384" => rsa(&signature::RSA_PSS_SHA384),
            "PS512" => rsa(&signature::RSA_PSS_SHA512),
            "ES256" => curve(&signature::ECDSA_P256_SHA256_FIXED_SIGNING, "P-256"),
            "ES384" => curve(&signature::ECDSA_P384_SHA384_FIXED_SIGNING, "P-384"),
            "ES512" => curve(&signature::ECDSA_P521_SHA512_FIXED_SIGNING, "P-521"),
            _ => Pair::Edwards(Ed25519KeyPair::generate().unwrap()),
        };
        Self {
            id: id.into(),
            algorithm,
            pair,
        }
    }

    /// Without `alg`, as Entra ID publishes its keys.
    pub fn public(&self) -> Value {
        match &self.pair {
            Pair::Rsa(pair, _) => {
                let parts = rsa::PublicKeyComponents::<Vec<u8>>::from(pair.public_key());
                json!({"kid": self.id, "kty": "RSA", "n": base64(parts.n), "e": base64(parts.e)})
            }
            Pair::Curve(pair, name) => {
                let point = &pair.public_key().as_ref()[1..];
                let (x, y) = point.split_at(point.len() / 2);
                json!({"kid": self.id, "kty": "EC", "crv": name, "x": base64(x), "y": base64(y)})
            }
            Pair::Edwards(pair) => {
                json!({"kid": self.id, "kty": "OKP", "crv": "Ed25519", "x": base64(pair.public_key())})
            }
        }
    }

    /// A self-signed certificate for the key, as DER.
    pub fn certificate(&self) -> Vec<u8> {
        let private = match &self.pair {
            Pair::Rsa(pair, _) => pair.as_der().unwrap().as_ref().to_vec(),
            Pair::Curve(pair, _) => pair.to_pkcs8v1().unwrap().as_ref().to_vec(),
            Pair::Edwards(pair) => pair.to_pkcs8v1().unwrap().as_ref().to_vec(),
        };
        let pair = rcgen::KeyPair::try_from(private).unwrap();
        let certificate = rcgen::CertificateParams::default().self_signed(&pair);
        certificate.unwrap().der().to_vec()
    }

    pub fn sign(&self, claims: &Value) -> String {
        self.sign_with(
            &json!({"alg": self.algorithm, "kid": self.id}),
            &claims.to_string(),
        )
    }

    pub fn sign_with(&self, header: &Value, claims: &str) -> String {
        let (signed, random) = (
            format!("{}.{}", base64(header.to_string()), base64(claims)),
            SystemRandom::new(),
        );
        let signature = match &self.pair {
            Pair::Rsa(pair, encoding) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(*encoding, &random, signed.as_bytes(), &mut signature)
                    .unwrap();
                base64(signature)
            }
            Pair::Curve(pair, _) => base64(pair.sign(&random, signed.as_bytes()).unwrap()),
            Pair::Edwards(pair) => base64(pair.sign(signed.as_bytes())),
        };
        format!("{signed}.{signature}")
    }
}

/// An IdentityProvider for `ISSUER` with inline keys, and `more` laid over its spec.
pub fn provider(name: &str, keys: &[Value], more: Value) -> String {
    let mut spec = json!({"jwt": {"issuer": ISSUER, "audiences": ["shop"], "jwks": {"inline": json!({"keys": keys}).to_string()}}});
    json_patch::merge(&mut spec, &more);
    super::object("IdentityProvider", name, spec)
}

#[derive(Default)]
pub struct State {
    pub keys: Vec<Value>,
    pub is_down: bool,
    pub delay: Duration,
    /// Requests for the key set, answered or not.
    pub fetches: usize,
}

/// Serves discovery and keys over HTTPS, under a private CA.
pub struct Issuer {
    pub url: String,
    pub authority: String,
    state: Arc<Mutex<State>>,
}

impl Issuer {
    pub fn start(keys: &[&Key]) -> Self {
        let state = Arc::new(Mutex::new(State {
            keys: keys.iter().map(|key| key.public()).collect(),
            ..State::default()
        }));
        let (authority, shared) = (Authority::new(), state.clone());
        let port = http::serve(Some(&authority.issue(None)), move |request| {
            let url = format!("https://{}", request.header("host").unwrap());
            if request.second_word() == "/.well-known/openid-configuration" {
                return (
                    200,
                    json!({"issuer": url, "jwks_uri": format!("{url}/keys")}).to_string(),
                );
            }
            let mut state = shared.lock().unwrap();
            state.fetches += 1;
            let (answer, delay) = (
                (
                    if state.is_down { 503 } else { 200 },
                    json!({"keys": state.keys}).to_string(),
                ),
                state.delay,
            );
            drop(state);
            std::thread::sleep(delay);
            answer
        });
        Self {
            url: format!("https://127.0.0.1:{port}"),
            authority: authority.pem(),
            state,
        }
    }

    pub fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn provider(&self, name: &str, refresh_seconds: u32) -> String {
        let jwt = json!({"issuer": self.url, "jwks": null, "caBundle": self.authority, "refreshSeconds": refresh_seconds});
        provider(name, &[], json!({"jwt": jwt}))
    }

    pub fn token(&self, key: &Key, subject: &str) -> String {
        key.sign(&claims(&self.url, subject, json!({})))
    }
}

/// An API key's hash, as its entry has it.
pub fn sha256(key: &str) -> String {
    let hash = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, key.as_bytes());
    hash.as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// The kubeconfig of a server that only publishes a cluster's issuer and key, so that its tokens can hold any claims.
pub fn publishing_kubeconfig(issuer: &str, key: &Key) -> String {
    let published = json!({"issuer": issuer, "keys": [key.public()]}).to_string();
    let port = http::serve(None, move |_| (200, published.clone()));
    let config = json!({
        "apiVersion": "v1", "kind": "Config", "current-context": "test",
        "clusters": [{"name": "test", "cluster": {"server": format!("http://127.0.0.1:{port}")}}],
        "users": [{"name": "test", "user": {}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
    });
    config.to_string()
}
