//! The command line.

mod check;
mod controller;
mod diff;
mod manifests;
mod options;
mod process;
mod serve;
mod terminal;
mod test;
mod validate;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::terminal::Stream;
use crate::sources::diagnostic::Diagnostic;

/// An authorization sidecar for Kubernetes and Envoy
#[derive(Parser)]
#[command(name = "sidegate", version, max_term_width = 110)]
#[command(after_help = "Examples:
  sidegate serve --policies policies/
  sidegate check --policies policies/ request.json --explain
  sidegate validate policies/ && sidegate test policies/

Exit codes: 0 success or allow, 1 deny or findings, 2 could not run.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the sidecar, from files or from the cluster
    Serve(Box<serve::Options>),
    /// Write status, and serve the validating and injecting webhooks
    Controller(Box<controller::Options>),
    /// Make one decision offline
    Check(check::Options),
    /// Report every fault in policy files, and what is probably wrong
    Validate(validate::Options),
    /// Run the test suites (*.suite) beside the policies
    Test(test::Options),
    /// Replay a decision log under new policies, and report what flips
    Diff(diff::Options),
    /// Print the CustomResourceDefinitions
    #[command(after_help = "Example:\n  sidegate crds | kubectl apply -f -")]
    Crds,
    /// Print a JSON Schema for editors
    #[command(after_help = "Example:\n  sidegate schema resources > sidegate.schema.json")]
    Schema { of: manifests::SchemaOf },
    /// Add the sidecar to the labelled pods of a manifest
    Inject(manifests::InjectOptions),
    /// Convert another authorizer's policies
    Import(manifests::ImportOptions),
    /// Print shell completions
    #[command(after_help = "Example:\n  source <(sidegate completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// Whether a command that ran found all well. `false` is a deny or findings.
type Finding = Result<bool, Failure>;

/// Why a command could not run.
enum Failure {
    Message(String),
    Files(Vec<Diagnostic>),
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Message(error.to_string())
    }
}

impl From<Vec<Diagnostic>> for Failure {
    fn from(errors: Vec<Diagnostic>) -> Self {
        Self::Files(errors)
    }
}

/// The program's entry point. It is public for the binary alone, and no part of the library's promise.
pub fn run() -> ExitCode {
    // rustls panics if a build enables two providers and none is chosen.
    drop(rustls::crypto::aws_lc_rs::default_provider().install_default());
    let finding = match Cli::parse().command {
        Command::Serve(options) => serve::run(*options),
        Command::Controller(options) => controller::run(*options),
        Command::Check(options) => check::run(options),
        Command::Validate(options) => validate::run(options),
        Command::Test(options) => test::run(options),
        Command::Diff(options) => diff::run(options),
        Command::Crds => manifests::crds(),
        Command::Schema { of } => manifests::schema(of),
        Command::Inject(options) => manifests::inject(options),
        Command::Import(options) => manifests::import(options),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sidegate", &mut script);
            Stream::Out
                .write(&String::from_utf8_lossy(&script))
                .map(|()| true)
        }
    };
    match finding {
        Ok(all_well) => return ExitCode::from(u8::from(!all_well)),
        Err(Failure::Message(message)) => drop(Stream::Error.say(&format!("error: {message}"))),
        Err(Failure::Files(errors)) => drop(Stream::Error.diagnostics(&errors)),
    }
    ExitCode::from(2)
}
