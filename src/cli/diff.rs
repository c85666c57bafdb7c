//! `sidegate diff`.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::PathBuf,
};

use jiff::Timestamp;
use serde_json::json;

use super::options::{Format, WorkloadOptions, parse_time};
use super::terminal::{Stream, count};
use super::{Failure, Finding};
use crate::author::replay::{Change, Counts, Replay};
use crate::engine::limits;

const LONGEST_LINE: u64 = 8 * limits::BODY_BYTES as u64;
const PROGRESS_LINES: u64 = 100_000;
const FAULTS_SHOWN: u64 = 5;

#[derive(clap::Args)]
#[command(
    after_help = "Exits with 1 if any decision flips. Record the log with --decision-log all --decision-log-attributes. \
It replays checks, so it shows changes to policies and AttributeSets, but not to routes or providers.

Examples:
  sidegate diff --policies new/ --log decisions.jsonl
  kubectl logs deploy/shop -c sidegate | sidegate diff --policies new/ --log - --namespace shop"
)]
pub struct Options {
    /// The new objects: a file or a folder (repeatable)
    #[arg(long, env = "SIDEGATE_POLICIES", value_name = "PATH", required = true)]
    policies: Vec<PathBuf>,
    /// The decision log; - is standard input
    #[arg(long, value_name = "FILE")]
    log: PathBuf,
    /// json prints a line for every flip, and then one with the totals
    #[arg(long, short, default_value = "text", value_name = "FORMAT")]
    output: Format,
    /// Judge notBefore and expiresAt by this time [default: each decision's own]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    #[command(flatten)]
    workload: WorkloadOptions,
}

pub fn run(options: Options) -> Finding {
    let snapshot = options.workload.load(&options.policies)?;
    let name = options.log.display();
    let cannot_read = |error: io::Error| format!("{name}: cannot be read: {error}");
    let input: Box<dyn Read> = if options.log.as_os_str() == "-" {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(&options.log).map_err(cannot_read)?)
    };
    let mut input = BufReader::with_capacity(1 << 16, input);
    if matches!(
        input.fill_buf().map_err(cannot_read)?,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0x1f, 0x8b, ..]
    ) {
        return Err(
            format!("{name}: is UTF-16 or compressed; pipe it in as UTF-8, with --log -").into(),
        );
    }
    let (mut replay, mut line) = (Replay::new(&snapshot, options.now), Vec::new());
    for number in 1u64.. {
        line.clear();
        if input
            .by_ref()
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line)
            .map_err(cannot_read)?
            == 0
        {
            break;
        }
        match replay.line(&line) {
            Ok(Some(flip)) if options.output == Format::Json => {
                Stream::Out.line(&json!(flip).to_string())?
            }
            Err(fault) if replay.counts.unreadable <= FAULTS_SHOWN => {
                Stream::Error.say(&format!("warning: {name}:{number}: {fault}"))?
            }
            _ => {}
        }
        if number % PROGRESS_LINES == 0 {
            let flips = count(
                replay.counts.newly_allowed + replay.counts.newly_denied,
                "flip",
            );
            Stream::Error.write(&format!(
                "{number} lines, {flips}{}",
                if Stream::Error.is_terminal() {
                    '\r'
                } else {
                    '\n'
                }
            ))?;
        }
    }
    if snapshot.routes.is_some() || !snapshot.providers.all.is_empty() {
        Stream::Error.line("note: changes to RouteMaps and IdentityProviders are not replayed; cover them with `sidegate test`")?;
    }
    report_skipped(&replay)?;
    match options.output {
        Format::Json => Stream::Out.line(&json!({"totals": replay.counts}).to_string())?,
        Format::Text => report(&replay)?,
    }
    Ok(replay.groups.is_empty())
}

fn report_skipped(replay: &Replay<'_>) -> Result<(), Failure> {
    let Counts {
        replayed,
        refusals,
        without_attributes,
        redacted,
        unreadable,
        ..
    } = replay.counts;
    let skipped = [
        (refusals, "refused before evaluation"),
        (
            without_attributes,
            "without attributes (too large, or no --decision-log-attributes)",
        ),
        (redacted, "where a policy reads what was redacted"),
        (unreadable, "unreadable"),
    ];
    for (number, why) in skipped.into_iter().filter(|(number, _)| *number > 0) {
        Stream::Error.line(&format!(
            "note: passed over {} {why}",
            count(number, "line")
        ))?;
    }
    match replayed {
        0 => Err(
            "no decision can be replayed; record with --decision-log all --decision-log-attributes"
                .to_owned()
                .into(),
        ),
        _ if !replay.saw_allow => Stream::Error
            .line("note: the log holds no allow, so it cannot show what would be newly denied"),
        _ => Ok(()),
    }
}

fn report(replay: &Replay<'_>) -> Result<(), Failure> {
    let (out, mut heading) = (Stream::Out, None);
    for ((change, policy), group) in &replay.groups {
        if heading.replace(change) != Some(change) {
            out.line(if *change == Change::NewlyAllowed {
                "Newly allowed"
            } else {
                "Newly denied"
            })?;
        }
        out.say(&format!("  {policy}: {}", count(group.count, "decision")))?;
        for flip in &group.examples {
            out.say(&format!(
                "    {} {} {} ({}): {}",
                flip.subject, flip.action, flip.resource, flip.decision_id, flip.reason
            ))?;
        }
    }
    let Counts {
        replayed,
        newly_allowed,
        newly_denied,
        ..
    } = replay.counts;
    out.line(&format!(
        "{} replayed: {newly_allowed} newly allowed, {newly_denied} newly denied",
        count(replayed, "decision")
    ))
}
