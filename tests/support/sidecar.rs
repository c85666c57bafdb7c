//! A running `sidegate serve`.

use std::process::{Command, Stdio};

use serde_json::Value;

use super::{
    Folder, eventually, free_port,
    http::{self, Message},
    process::{Process, sidegate},
};

pub const CHECK: &str = "/api/v1/abac/check";
pub const BATCH: &str = "/api/v1/abac/check/batch";

pub struct Sidecar {
    pub process: Process,
    pub folder: Folder,
    pub http: u16,
    pub grpc: u16,
    pub admin: u16,
    /// Envoy's HTTP mode, unless the flags say otherwise.
    pub forward: u16,
}

impl Sidecar {
    /// Serves `policies` from policies.yaml in a folder of its own.
    pub fn start(policies: &str, flags: &[&str]) -> Self {
        Self::with(sidegate(&[]), policies, flags, None)
    }

    pub fn with(
        mut command: Command,
        policies: &str,
        flags: &[&str],
        output: Option<Stdio>,
    ) -> Self {
        let folder = Folder::new();
        folder.write("policies.yaml", policies);
        command
            .args(["serve", "--policies", folder.root()])
            .args(flags);
        Self::launch(&mut command, folder, output).ready()
    }

    /// Returns once it listens, which may be before it is ready.
    pub fn launch(command: &mut Command, folder: Folder, output: Option<Stdio>) -> Self {
        let [http, grpc, admin, forward] =
            ["HTTP", "GRPC", "ADMIN", "FORWARD_AUTH"].map(|listener| {
                let port = free_port();
                command.env(
                    format!("SIDEGATE_{listener}_ADDR"),
                    format!("127.0.0.1:{port}"),
                );
                port
            });
        let mut process =
            Process::with_output(command.env("SIDEGATE_FORWARD_AUTH_STYLE", "envoy"), output);
        process.wait_until(|| http::get(admin, "/healthz").status() == 200);
        Self {
            process,
            folder,
            http,
            grpc,
            admin,
            forward,
        }
    }

    #[track_caller]
    pub fn ready(self) -> Self {
        eventually("ready\n", || self.readiness());
        self
    }

    pub fn readiness(&self) -> String {
        http::get(self.admin, "/readyz").text()
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Message {
        http::send(
            self.http,
            format!("POST {path}\ncontent-type: application/json"),
            body.to_string(),
        )
    }

    /// `allow`, `deny`, or an error's code.
    pub fn decision(&self, request: &Value) -> String {
        let answer = self.post(CHECK, request).json();
        answer["decision"]
            .as_str()
            .or(answer["code"].as_str())
            .unwrap()
            .into()
    }

    /// Asks the edge about a GET with a bearer token, over HTTP.
    pub fn with_token(&self, path: &str, token: &str) -> Message {
        http::send(
            self.forward,
            format!("GET {path}\nauthorization: Bearer {token}"),
            "",
        )
    }

    /// The sum of the samples whose lines start with `sidegate_` and this.
    #[track_caller]
    pub fn metric(&self, start: &str) -> f64 {
        let text = http::get(self.admin, "/metrics").text();
        let samples = text
            .lines()
            .filter(|line| line.starts_with(&format!("sidegate_{start}")));
        samples
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .reduce(|a, b| a + b)
            .expect(start)
    }

    /// Replaces policies.yaml, and waits for it to be in force.
    pub fn reload(&self, policies: &str) {
        let reloads = || self.metric(r#"reloads_total{result="success"}"#);
        let before = reloads();
        self.folder.write("policies.yaml", policies);
        eventually(true, || reloads() > before);
    }

    /// Stops it, and returns its decision log.
    pub fn finish(&mut self) -> Vec<Value> {
        assert_eq!(self.process.terminate(), Some(0));
        self.process
            .out()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}
