//! The command line.

mod check;
mod controller;
mod diff;
mod envoy_config;
mod failure;
mod import;
mod inject;
mod keygen;
mod manifests;
mod options;
mod pod;
mod process;
mod prove;
mod serve;
mod terminal;
mod test;
mod validate;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::failure::{Failure, Finding};
use self::terminal::Stream;

const EXIT_DENY_OR_FINDINGS: u8 = 1;
const EXIT_COULD_NOT_RUN: u8 = 2;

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
    /// Prove that a change allows nothing new, or show what it does
    Prove(prove::Options),
    /// Print the CustomResourceDefinitions
    #[command(after_help = "Example:\n  sidegate crds | kubectl apply -f -")]
    Crds,
    /// Print a JSON Schema for editors
    #[command(after_help = "Example:\n  sidegate schema resources > sidegate.schema.json")]
    Schema { of: manifests::SchemaOf },
    /// Add the sidecar to the labelled pods of a manifest
    Inject(inject::Options),
    /// Print an Envoy configuration that puts Sidegate in front of an application
    EnvoyConfig(envoy_config::Options),
    /// Convert an OpenAPI description, or another authorizer's policies
    Import(import::Options),
    /// Print a new API key, and its entry for an IdentityProvider
    Keygen(keygen::Options),
    /// Print shell completions
    #[command(after_help = "Example:\n  source <(sidegate completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// What injected pods and the chart's test run
    #[command(subcommand, hide = true)]
    Pod(pod::Command),
}

/// The program's entry point. It is public only for the binary, and no part of the library's API.
pub fn run() -> ExitCode {
    // rustls panics if a build enables two providers and none is chosen.
    // This call fails only if one is chosen already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    match run_command(Cli::parse().command) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(EXIT_DENY_OR_FINDINGS),
        Err(failure) => {
            // If standard error cannot be written either, the exit code is all that is left.
            let _ = print_failure(&failure);
            ExitCode::from(EXIT_COULD_NOT_RUN)
        }
    }
}

fn run_command(command: Command) -> Finding {
    match command {
        Command::Serve(options) => serve::run(*options),
        Command::Controller(options) => controller::run(*options),
        Command::Check(options) => check::run(options),
        Command::Validate(options) => validate::run(options),
        Command::Test(options) => test::run(options),
        Command::Diff(options) => diff::run(options),
        Command::Prove(options) => prove::run(options),
        Command::Crds => manifests::crds(),
        Command::Schema { of } => manifests::schema(of),
        Command::Inject(options) => inject::run(options),
        Command::EnvoyConfig(options) => envoy_config::run(options),
        Command::Import(options) => import::run(options),
        Command::Keygen(options) => keygen::run(options),
        Command::Completions { shell } => print_completions(shell),
        Command::Pod(command) => pod::run(command),
    }
}

fn print_completions(shell: clap_complete::Shell) -> Finding {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "sidegate", &mut script);
    Stream::Out.write(&String::from_utf8_lossy(&script))?;
    Ok(true)
}

fn print_failure(failure: &Failure) -> Result<(), Failure> {
    match failure {
        Failure::Message(message) => Stream::Error.say(&format!("error: {message}")),
        Failure::Files(errors) => Stream::Error.diagnostics(errors),
    }
}
