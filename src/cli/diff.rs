//! `sidegate diff`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde_json::json;

use super::failure::{Failure, Finding};
use super::options::{Format, WorkloadOptions, parse_time};
use super::terminal::{Stream, count};
use crate::author::replay::{Change, Counts, Replay};
use crate::engine::limits;

const MAX_LINE_BYTES: u64 = 8 * limits::BODY_BYTES as u64;
const READ_BUFFER_BYTES: usize = 64 * 1024;
const LINES_PER_PROGRESS_REPORT: u64 = 100_000;
const MAX_WARNINGS: u64 = 5;

#[derive(clap::Args)]
#[command(after_help = "Exits with 1 if any decision flips. \
Record the log with --decision-log all --decision-log-attributes. \
It replays checks, so it shows changes to policies and AttributeSets, \
but not to routes or providers.

Examples:
  sidegate diff --policies new/ --log decisions.jsonl
  kubectl logs deploy/shop -c sidegate | sidegate diff --policies new/ --log - --namespace shop")]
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
    let mut replay = Replay::new(&snapshot, options.now);
    replay_log(&mut replay, &options.log, options.output)?;
    if snapshot.routes.is_some() || !snapshot.providers.all.is_empty() {
        Stream::Error.line(
            "note: changes to RouteMaps and IdentityProviders are not replayed; \
             cover them with `sidegate test`",
        )?;
    }
    print_skipped(&replay.counts)?;
    if replay.counts.replayed == 0 {
        return Err(Failure::message(
            "no decision can be replayed; record with --decision-log all --decision-log-attributes",
        ));
    }
    if !replay.saw_allow {
        let note = "note: the log holds no allow, so it cannot show what would be newly denied";
        Stream::Error.line(note)?;
    }
    match options.output {
        Format::Json => Stream::Out.line(&json!({"totals": replay.counts}).to_string())?,
        Format::Text => {
            print_flips(&replay)?;
            print_totals(&replay.counts)?;
        }
    }
    Ok(replay.groups.is_empty())
}

fn open_log(path: &Path) -> Result<impl BufRead, Failure> {
    let input: Box<dyn Read> = if path.as_os_str() == "-" {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(|error| cannot_read(path, error))?)
    };
    let mut log = BufReader::with_capacity(READ_BUFFER_BYTES, input);
    let start = log.fill_buf().map_err(|error| cannot_read(path, error))?;
    let is_utf16 = matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let is_gzip = matches!(start, [0x1f, 0x8b, ..]);
    if is_utf16 || is_gzip {
        let advice = "is UTF-16 or compressed; pipe it in as UTF-8, with --log -";
        return Err(Failure::in_file(path, advice));
    }
    Ok(log)
}

fn cannot_read(path: &Path, error: io::Error) -> Failure {
    Failure::in_file(path, format!("cannot be read: {error}"))
}

/// Reads one line at a time, because a log can be larger than the memory.
fn replay_log(replay: &mut Replay<'_>, path: &Path, output: Format) -> Result<(), Failure> {
    let mut log = open_log(path)?;
    let mut line = Vec::new();
    for line_number in 1u64.. {
        line.clear();
        let mut limited = log.by_ref().take(MAX_LINE_BYTES);
        limited
            .read_until(b'\n', &mut line)
            .map_err(|error| cannot_read(path, error))?;
        if line.is_empty() {
            break;
        }
        match replay.line(&line) {
            Ok(Some(flip)) if output == Format::Json => {
                Stream::Out.line(&json!(flip).to_string())?;
            }
            Err(error) if replay.counts.unreadable <= MAX_WARNINGS => {
                let file = path.display();
                Stream::Error.say(&format!("warning: {file}:{line_number}: {error}"))?;
            }
            _ => {}
        }
        if line_number % LINES_PER_PROGRESS_REPORT == 0 {
            print_progress(line_number, &replay.counts)?;
        }
    }
    Ok(())
}

fn print_progress(lines: u64, counts: &Counts) -> Result<(), Failure> {
    let flips = count(counts.newly_allowed + counts.newly_denied, "flip");
    // On a terminal, each report overwrites the one before it.
    let ending = if Stream::Error.is_terminal() {
        '\r'
    } else {
        '\n'
    };
    Stream::Error.write(&format!("{lines} lines, {flips}{ending}"))
}

fn print_skipped(counts: &Counts) -> Result<(), Failure> {
    let skipped = [
        (counts.refusals, "refused before evaluation"),
        (
            counts.without_attributes,
            "without attributes (too large, or no --decision-log-attributes)",
        ),
        (
            counts.redacted,
            "where a policy reads what was redacted or not looked up",
        ),
        (counts.unreadable, "unreadable"),
    ];
    for (number, reason) in skipped {
        if number > 0 {
            let lines = count(number, "line");
            Stream::Error.line(&format!("note: passed over {lines} {reason}"))?;
        }
    }
    Ok(())
}

fn print_flips(replay: &Replay<'_>) -> Result<(), Failure> {
    let mut current_section = None;
    for ((change, policy), group) in &replay.groups {
        if current_section != Some(change) {
            current_section = Some(change);
            Stream::Out.line(match change {
                Change::NewlyAllowed => "Newly allowed",
                Change::NewlyDenied => "Newly denied",
            })?;
        }
        Stream::Out.say(&format!("  {policy}: {}", count(group.count, "decision")))?;
        for flip in &group.examples {
            Stream::Out.say(&format!(
                "    {} {} {} ({}): {}",
                flip.subject, flip.action, flip.resource, flip.decision_id, flip.reason
            ))?;
        }
    }
    Ok(())
}

fn print_totals(counts: &Counts) -> Result<(), Failure> {
    Stream::Out.line(&format!(
        "{} replayed: {} newly allowed, {} newly denied",
        count(counts.replayed, "decision"),
        counts.newly_allowed,
        counts.newly_denied
    ))
}
