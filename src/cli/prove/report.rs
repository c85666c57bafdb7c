//! What `sidegate prove` prints.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use crate::author::prove::change::{Example, Findings};
use crate::cli::failure::Failure;
use crate::cli::terminal::{Stream, count};
use crate::resources::workload::Workload;

/// The words for one direction of the change.
struct Wording {
    results: [&'static str; 2],
    heading: &'static str,
    denied: &'static str,
    proof: &'static str,
    adjective: &'static str,
}

const ALLOWED: Wording = Wording {
    results: ["no_new_access", "new_access"],
    heading: "Newly allowed by",
    denied: "before",
    proof: "Proved: nothing is newly allowed",
    adjective: "allowed",
};
const DENIED: Wording = Wording {
    results: ["no_new_denials", "new_denials"],
    heading: "No longer allowed by",
    denied: "after",
    proof: "Proved: nothing is newly denied",
    adjective: "denied",
};

/// As the flags that select it.
pub fn describe(workload: &Workload) -> String {
    let labels: Vec<String> = workload
        .labels
        .iter()
        .flatten()
        .map(|(key, value)| format!("{key}={value}"))
        .collect();
    match labels.as_slice() {
        [] => format!("--namespace {}", workload.namespace),
        _ => format!(
            "--namespace {} --labels {}",
            workload.namespace,
            labels.join(",")
        ),
    }
}

pub fn as_json(allowed: &Findings, denied: Option<&Findings>) -> Result<(), Failure> {
    let mut whole = direction_as_json(allowed, &ALLOWED);
    if let (Some(fields), Some(denied)) = (whole.as_object_mut(), denied) {
        fields.insert("newlyDenied".into(), direction_as_json(denied, &DENIED));
    }
    Stream::Out.line(&whole.to_string())
}

fn direction_as_json(findings: &Findings, wording: &Wording) -> Json {
    let [none, some] = wording.results;
    let result = match findings.examples.as_slice() {
        [] if findings.is_proof() => none,
        [] => "not_proved",
        _ => some,
    };
    let example = |Example {
                       policy,
                       trial,
                       denial,
                       workload,
                   }: &Example| {
        json!({
            "request": trial.request, "now": trial.now, "policy": policy, "denial": denial,
            "namespace": workload.namespace, "labels": workload.labels,
        })
    };
    let examples: Vec<Json> = by_policy(findings)
        .into_values()
        .flatten()
        .map(example)
        .collect();
    json!({"result": result, "examples": examples, "notProved": findings.open})
}

fn by_policy(findings: &Findings) -> BTreeMap<&str, Vec<&Example>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for example in &findings.examples {
        groups
            .entry(example.policy.as_str())
            .or_default()
            .push(example);
    }
    groups
}

pub fn as_text(
    allowed: &Findings,
    denied: Option<&Findings>,
    usual_namespace: &str,
) -> Result<(), Failure> {
    direction_as_text(allowed, &ALLOWED, usual_namespace)?;
    if let Some(denied) = denied {
        Stream::Out.line("")?;
        direction_as_text(denied, &DENIED, usual_namespace)?;
    }
    Ok(())
}

fn direction_as_text(
    findings: &Findings,
    wording: &Wording,
    usual_namespace: &str,
) -> Result<(), Failure> {
    let mut lines = Vec::new();
    for (policy, examples) in by_policy(findings) {
        lines.push(format!("{} '{policy}'", wording.heading));
        for Example {
            trial,
            denial,
            workload,
            ..
        } in examples
        {
            let is_usual = workload.namespace == usual_namespace
                && workload.labels.iter().flatten().next().is_none();
            let selection = if is_usual {
                String::new()
            } else {
                format!(" {}", describe(workload))
            };
            lines.push(format!("  {}", trial.request));
            lines.push(format!("    with --now {}{selection}", trial.now));
            lines.push(format!("    {}: {denial}", wording.denied));
        }
    }
    lines.extend(
        findings
            .open
            .iter()
            .map(|reason| format!("Not proved: {reason}")),
    );
    let examples = count(findings.examples.len() as u64, "example");
    if findings.is_proof() {
        lines.push(wording.proof.into());
    } else if findings.is_full() {
        lines.push(format!(
            "Stopped after {examples} of what is newly {}",
            wording.adjective
        ));
    } else if !findings.examples.is_empty() {
        lines.push(format!("{examples} of what is newly {}", wording.adjective));
    }
    lines.iter().try_for_each(|line| Stream::Out.say(line))
}
