//! `sidegate check`.

use std::{path::PathBuf, time::Instant};

use jiff::Timestamp;

use super::Finding;
use super::options::{Format, WorkloadOptions, parse_time};
use super::terminal::Stream;
use crate::author::tree;
use crate::engine::truth::Truth;
use crate::engine::{json, wire};
use crate::servers::api::answer;
use crate::servers::state::Decided;
use crate::sources::diagnostic::printable;
use crate::sources::text;
use crate::telemetry::DecisionId;

#[derive(clap::Args)]
#[command(after_help = r#"Exits with 0 for an allow and 1 for a deny.

Examples:
  sidegate check --policies policies/ request.json --explain
  echo '{"subject": {"id": "alice"}, "action": "read", "resource": {"type": "doc"}}' | sidegate check --policies policies/"#)]
pub struct Options {
    /// A file or a folder of objects (repeatable)
    #[arg(long, env = "SIDEGATE_POLICIES", value_name = "PATH", required = true)]
    policies: Vec<PathBuf>,
    /// The request, as the check API takes it; - is standard input
    #[arg(value_name = "REQUEST.json", default_value = "-")]
    request: PathBuf,
    /// Show each candidate policy, and each condition's operands and truth
    #[arg(long)]
    explain: bool,
    /// json prints the check API's answer
    #[arg(long, short, default_value = "text", value_name = "FORMAT")]
    output: Format,
    /// Decide as if the clock read this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    #[command(flatten)]
    workload: WorkloadOptions,
}

pub fn run(options: Options) -> Finding {
    let snapshot = options.workload.load(&options.policies)?;
    let name = if options.request.as_os_str() == "-" {
        "the request".into()
    } else {
        options.request.display().to_string()
    };
    let text = text::read(&options.request).map_err(|error| format!("{name}: {error}"))?;
    let request = json::parse(text.as_bytes())
        .map_err(|error| format!("{name}: is not acceptable JSON: {error}"))?;
    let request = wire::read_request(request).map_err(|problems| format!("{name}: {problems}"))?;

    let (now, start) = (options.now.unwrap_or_else(Timestamp::now), Instant::now());
    let decided = Decided {
        decision: snapshot.decide(request.check(), now, None),
        elapsed: start.elapsed(),
        id: DecisionId::random(),
    };
    let (decision, trace) = (
        &decided.decision,
        options
            .explain
            .then(|| snapshot.explain(request.check(), now)),
    );
    if options.output == Format::Json {
        let mut out = Vec::new();
        answer::write(&mut out, &decided, &snapshot.revision, trace.as_deref());
        Stream::Out.line(&String::from_utf8_lossy(&out))?;
    } else {
        let paint = Stream::Out.paint();
        Stream::Out.line(&format!(
            "{}: {}",
            paint.outcome(decision.is_allowed(), decision.effect().as_str()),
            printable(&decision.reason())
        ))?;
        let is_unsure = || {
            snapshot
                .explain(request.check(), now)
                .iter()
                .any(|policy| policy.truth == Truth::Unknown)
        };
        if !options.explain && decision.policies().next().is_none() && is_unsure() {
            Stream::Error.line(
                "note: a policy lacks an attribute or has one of the wrong type; --explain shows which",
            )?;
        }
        for policy in decision.shadow_policies() {
            Stream::Out.say(&format!(
                "The shadow policy '{}' would {} it",
                policy.name,
                policy.effect.as_str()
            ))?;
        }
        trace.iter().try_for_each(|trace| {
            Stream::Out.line(&format!("\n{}", tree::render(trace, paint).join("\n")))
        })?;
    }
    Ok(decision.is_allowed())
}
