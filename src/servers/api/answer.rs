//! Writes the check API's answer, mostly from pieces that were rendered when the policy was compiled.

use serde::Serialize;

use crate::engine::trace::PolicyTrace;
use crate::servers::state::Decided;

pub fn write_json(out: &mut Vec<u8>, value: &impl Serialize) {
    // Writing to memory cannot fail, and every key here is a string.
    drop(serde_json::to_writer(out, value));
}

fn write_escaped(out: &mut Vec<u8>, text: &str) {
    if text.bytes().fold(true, |plain, byte| {
        plain & (byte >= b' ') & (byte != b'"') & (byte != b'\\')
    }) {
        return out.extend_from_slice(text.as_bytes());
    }
    let start = out.len();
    write_json(out, &text);
    out.pop();
    out.remove(start);
}

pub fn write(
    out: &mut Vec<u8>,
    decided: &Decided<'_>,
    revision: &str,
    trace: Option<&[PolicyTrace<'_>]>,
) {
    let Decided {
        id,
        decision,
        elapsed,
    } = decided;
    out.extend_from_slice(br#"{"decision":""#);
    out.extend_from_slice(decision.effect().as_str().as_bytes());
    out.extend_from_slice(br#"","reason":""#);
    decision
        .reason_parts()
        .iter()
        .for_each(|part| write_escaped(out, part));
    out.extend_from_slice(br#"","policies":["#);
    for (position, policy) in decision.policies().enumerate() {
        out.extend((position > 0).then_some(b','));
        out.extend_from_slice(policy.label_json.as_bytes());
    }
    out.extend_from_slice(br#"],"evaluationTime":"#);
    write_json(out, &(elapsed.as_nanos() as u64 as f64 / 1e6));
    for piece in [
        r#","decisionId":""#,
        id.as_str(),
        r#"","revision":""#,
        revision,
        "\"",
    ] {
        out.extend_from_slice(piece.as_bytes());
    }
    if let Some(trace) = trace {
        out.extend_from_slice(br#","trace":"#);
        write_json(out, &trace);
    }
    out.push(b'}');
}
