//! A trace as a tree for the terminal.

use crate::engine::policy::Mode;
use crate::engine::trace::{Node, PolicyTrace};
use crate::engine::truth::Truth;
use crate::sources::diagnostic::printable;

/// Whether to use the terminal's colours.
#[derive(Clone, Copy)]
pub struct Paint(pub bool);

impl Paint {
    fn with(self, code: u8, text: &str) -> String {
        if self.0 {
            format!("\x1b[{code}m{text}\x1b[0m")
        } else {
            text.into()
        }
    }

    pub fn outcome(self, is_good: bool, text: &str) -> String {
        self.with(if is_good { 32 } else { 31 }, text)
    }

    fn truth(self, truth: Truth) -> String {
        let code = match truth {
            Truth::True => 36,
            Truth::False => 2,
            Truth::Unknown => 33,
        };
        self.with(code, &format!("[{}]", truth.as_str()))
    }
}

pub fn render(traces: &[PolicyTrace<'_>], paint: Paint) -> Vec<String> {
    let mut lines = Vec::new();
    for PolicyTrace {
        label,
        mode,
        truth,
        condition,
    } in traces
    {
        let shadow = if *mode == Mode::Shadow {
            ", in shadow"
        } else {
            ""
        };
        lines.push(format!(
            "{} {} ({}{shadow})",
            paint.truth(*truth),
            printable(&label.id),
            label.effect.as_str()
        ));
        branch(condition, "", true, paint, &mut lines);
    }
    if traces.is_empty() {
        lines.push("No policy in force has this resource type and action in its target.".into());
    }
    lines
}

fn branch(node: &Node<'_>, indent: &str, is_last: bool, paint: Paint, lines: &mut Vec<String>) {
    let (fork, stem) = if is_last {
        ("└─ ", "   ")
    } else {
        ("├─ ", "│  ")
    };
    let text = node
        .text
        .lines()
        .map(str::trim)
        .collect::<Vec<_>>()
        .join(" ");
    lines.push(format!(
        "{indent}{fork}{} {}",
        paint.truth(node.truth),
        printable(&text)
    ));
    let indent = format!("{indent}{stem}");
    let readings = node
        .operands
        .iter()
        .filter(|operand| operand.state == "present");
    let readings =
        readings.filter_map(|operand| Some(format!("{} = {}", operand.attribute?, operand.value)));
    let gap = node
        .gap
        .iter()
        .flat_map(|gap| [gap.problem.clone(), format!("fix: {}", gap.fix)]);
    lines.extend(
        readings
            .chain(gap)
            .map(|note| format!("{indent}   {}", printable(&note))),
    );
    for (position, member) in node.conditions.iter().enumerate() {
        branch(
            member,
            &indent,
            position + 1 == node.conditions.len(),
            paint,
            lines,
        );
    }
}
