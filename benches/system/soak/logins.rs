//! The soak's two sources of tokens: an issuer of JWTs, and an endpoint that knows opaque ones.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, RwLock};

use serde_json::{Value, json};

use crate::support::envoy::Envoy;
use crate::support::issuer::{ISSUER, Issuer, Key, claims};
use crate::support::{eventually, http, object};
use crate::workload::{self, USERS};

/// Each pair holds a JWT and an opaque token.
pub struct Tokens {
    pub by_user: Vec<[String; 2]>,
    pub withdrawn: [String; 2],
}

/// What the introspection endpoint knows. Its tokens are written `GENERATION-USER`.
#[derive(Default)]
struct Endpoint {
    oldest_active_generation: AtomicUsize,
    calls: AtomicUsize,
}

impl Endpoint {
    fn answer(&self, form: &str) -> Value {
        self.calls.fetch_add(1, Relaxed);
        let token = form.split(['=', '&']).nth(1).unwrap();
        let (generation, user) = token.split_once('-').unwrap();
        if generation.parse::<usize>().unwrap() < self.oldest_active_generation.load(Relaxed) {
            return json!({"active": false});
        }
        let mut answer = claims(ISSUER, "user", workload::user(user.parse().unwrap()));
        answer["active"] = json!(true);
        answer
    }
}

pub struct Logins {
    issuer: Issuer,
    key: Key,
    endpoint: Arc<Endpoint>,
    endpoint_port: u16,
    generation: usize,
}

impl Logins {
    pub fn start() -> Self {
        let key = Key::new("first", "ES256");
        let endpoint = Arc::new(Endpoint {
            oldest_active_generation: AtomicUsize::new(1),
            ..Endpoint::default()
        });
        let served = endpoint.clone();
        Self {
            issuer: Issuer::start(&[&key]),
            key,
            endpoint,
            endpoint_port: http::serve(None, move |request| {
                (200, served.answer(&request.text()).to_string())
            }),
            generation: 0,
        }
    }

    pub fn providers(&self) -> String {
        let spec = json!({"introspection": {
            "url": format!("http://127.0.0.1:{}", self.endpoint_port), "allowHttp": true, "audiences": ["shop"],
            "clientId": "shop", "clientSecret": {"secret": "client"}, "cacheSeconds": 2,
        }});
        self.issuer.provider("login", 2) + &object("IdentityProvider", "opaque", spec)
    }

    pub fn introspections(&self) -> usize {
        self.endpoint.calls.load(Relaxed)
    }

    pub fn first_tokens(&mut self) -> Tokens {
        let unknown_key = Key::new("never", "ES256");
        Tokens {
            by_user: self.issue(),
            withdrawn: [self.issuer.token(&unknown_key, "user"), "0-0".into()],
        }
    }

    /// New tokens for every user.
    pub fn issue(&mut self) -> Vec<[String; 2]> {
        self.generation += 1;
        let pair = |user: usize| {
            let claims = claims(&self.issuer.url, "user", workload::user(user));
            [
                self.key.sign(&claims),
                format!("{}-{user}", self.generation),
            ]
        };
        (0..USERS).map(pair).collect()
    }

    /// As issuers do: publish the new key, start to use it, and then withdraw the old one and revoke its tokens.
    pub fn rotate(&mut self, envoy: &Envoy, tokens: &RwLock<Tokens>) {
        let await_status = |status: u16, pair: &[String; 2]| {
            for token in pair {
                let request = format!("GET /guarded\nauthorization: Bearer {token}");
                eventually(status, || envoy.status(&request));
            }
        };
        let new_key = Key::new(&format!("key{}", self.generation), "ES256");
        let old_key = std::mem::replace(&mut self.key, new_key);
        self.issuer.state().keys = vec![old_key.public(), self.key.public()];
        let fresh = self.issue();
        await_status(403, &fresh[0]);
        let mut old = std::mem::replace(&mut tokens.write().unwrap().by_user, fresh);

        self.issuer.state().keys = vec![self.key.public()];
        let oldest_active = &self.endpoint.oldest_active_generation;
        oldest_active.store(self.generation, Relaxed);
        await_status(401, &old[0]);
        tokens.write().unwrap().withdrawn = old.swap_remove(0);
    }
}
