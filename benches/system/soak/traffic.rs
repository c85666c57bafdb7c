//! The soak's requests, and the status that each must get.

use std::sync::RwLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use super::logins::{Logins, Tokens};
use crate::support::http::{Client, encode};
use crate::workload::Question;

/// Each round brings new tokens for all users. Together they are more than the caches hold.
const FILLING_ROUNDS: usize = 150;

pub struct Traffic {
    envoy_port: u16,
    questions: Vec<Question>,
    last_new_id: AtomicUsize,
    pub tokens: RwLock<Tokens>,
    pub checks: AtomicUsize,
    pub wrong_allows: AtomicUsize,
    pub failures: AtomicUsize,
}

impl Traffic {
    pub fn new(envoy_port: u16, questions: Vec<Question>, tokens: Tokens) -> Self {
        Self {
            envoy_port,
            last_new_id: AtomicUsize::new(questions.len()),
            questions,
            tokens: RwLock::new(tokens),
            checks: AtomicUsize::new(0),
            wrong_allows: AtomicUsize::new(0),
            failures: AtomicUsize::new(0),
        }
    }

    /// The caches' growth would otherwise hide a leak.
    pub fn fill_caches(&self, logins: &mut Logins) {
        let mut client = Client::local(self.envoy_port);
        for pair in (0..FILLING_ROUNDS).flat_map(|_| logins.issue()) {
            for token in &pair {
                let request = self.request(self.new_id(), token);
                let status = client.exchange(&request).unwrap().status();
                assert!(matches!(status, 200 | 403), "{status}");
            }
        }
    }

    pub fn send_until(&self, end: Instant) {
        let mut client = Client::local(self.envoy_port);
        while Instant::now() < end {
            // Held until the answer has come, so that no token is withdrawn on its way.
            let tokens = self.tokens.read().unwrap();
            let (request, expected) = self.next(&tokens);
            let status = client.exchange(&request).unwrap().status();
            drop(tokens);
            self.checks.fetch_add(1, Relaxed);
            if status != expected {
                eprintln!("{status} where {expected} is right");
                match status {
                    200 => self.wrong_allows.fetch_add(1, Relaxed),
                    _ => self.failures.fetch_add(1, Relaxed),
                };
            }
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Half of the tokens are opaque, and a quarter of the resources have never been seen.
    fn next(&self, tokens: &Tokens) -> (Vec<u8>, u16) {
        let kind = fastrand::usize(..2);
        let id = match fastrand::u8(..4) {
            0 => self.new_id(),
            _ => fastrand::usize(..self.questions.len()),
        };
        let question = self.question(id);
        let token = &tokens.by_user[question.user][kind];
        match fastrand::u8(..20) {
            0 => (get("/guarded", token), 403),
            1 => (self.request(id, &tokens.withdrawn[kind]), 401),
            _ if question.is_allowed => (self.request(id, token), 200),
            _ => (self.request(id, token), 403),
        }
    }

    fn new_id(&self) -> usize {
        self.last_new_id.fetch_add(1, Relaxed)
    }

    fn question(&self, id: usize) -> &Question {
        &self.questions[id % self.questions.len()]
    }

    /// Its query claims what would allow it, so only the look-up can deny it for the resource's sake.
    fn request(&self, id: usize, token: &str) -> Vec<u8> {
        let Question { rule, user, .. } = self.question(id);
        let query = format!("department=department{}&amount=0&status=open", user % 10);
        let target = format!("/{}/id{id}/{}?{query}", rule.kind, rule.action);
        get(&target, token)
    }
}

fn get(target: &str, token: &str) -> Vec<u8> {
    encode(format!("GET {target}\nauthorization: Bearer {token}"), "")
}
