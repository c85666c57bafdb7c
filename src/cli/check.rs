//! `sidegate check`.

use std::path::PathBuf;

use jiff::Timestamp;

use super::options::{Format, WorkloadOptions, parse_time};
use super::terminal::Stream;
use super::{Failure, Finding};
use crate::author::tree;
use crate::engine::budget::Exhausted;
use crate::engine::decision::Decision;
use crate::engine::request::Check;
use crate::engine::truth::Truth;
use crate::engine::{json, wire};
use crate::pipeline::session::Session;
use crate::servers::api::answer::AnswerWriter;
use crate::sources::diagnostic::printable;
use crate::sources::text;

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
    let session = Session::offline(&snapshot, options.now.unwrap_or_else(Timestamp::now));
    let too_costly = |exhausted: Exhausted| format!("{name}: {exhausted}");
    json::pay_for(text.as_bytes(), &session.budget).map_err(too_costly)?;
    let request = json::parse(text.as_bytes())
        .map_err(|error| format!("{name}: is not acceptable JSON: {error}"))?;
    let request = wire::read_request(request).map_err(|problems| format!("{name}: {problems}"))?;

    let answer = session.answer(request.check()).map_err(too_costly)?;
    let trace = options.explain.then(|| session.explain(request.check()));
    let trace = trace.transpose().map_err(too_costly)?;
    if options.output == Format::Json {
        let mut out = AnswerWriter::new(&session.budget);
        out.check_answer(&answer, &snapshot.revision, trace.as_deref())
            .map_err(too_costly)?;
        Stream::Out.line(&String::from_utf8_lossy(&out.finish()))?;
    } else {
        print_decision(&session, request.check(), &answer.decision, options.explain)?;
        if let Some(trace) = &trace {
            let lines = tree::render(trace, Stream::Out.paint());
            Stream::Out.line(&format!("\n{}", lines.join("\n")))?;
        }
    }
    Ok(answer.decision.is_allowed())
}

fn print_decision(
    session: &Session<'_>,
    check: Check<'_>,
    decision: &Decision<'_>,
    is_explained: bool,
) -> Result<(), Failure> {
    let effect = Stream::Out
        .paint()
        .outcome(decision.is_allowed(), decision.effect().as_str());
    Stream::Out.line(&format!("{effect}: {}", printable(&decision.reason())))?;
    if !is_explained && decision.policies.is_empty() {
        let trace = session.explain(check).unwrap_or_default();
        if trace.iter().any(|policy| policy.truth == Truth::Unknown) {
            Stream::Error.line("note: a policy lacks an attribute or has one of the wrong type; --explain shows which")?;
        }
    }
    for policy in session.shadow_changes(check, decision) {
        Stream::Out.say(&format!(
            "The shadow policy '{}' would {} it",
            policy.name,
            policy.effect.as_str()
        ))?;
    }
    Ok(())
}
