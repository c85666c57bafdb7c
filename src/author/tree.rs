//! A trace as a tree for the terminal.

use crate::engine::policy::Mode;
use crate::engine::trace::{Node, PolicyTrace, ReadingState};
use crate::engine::truth::Truth;
use crate::sources::diagnostic::printable;

/// The terminal's styles, by their ANSI codes.
#[derive(Clone, Copy)]
enum Colour {
    Dim = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

/// Whether to use the terminal's colours.
#[derive(Clone, Copy)]
pub struct Paint(pub bool);

impl Paint {
    fn apply(self, colour: Colour, text: &str) -> String {
        let Self(use_colour) = self;
        if use_colour {
            format!("\x1b[{}m{text}\x1b[0m", colour as u8)
        } else {
            text.into()
        }
    }

    /// Green for an allow or a case that passed, and red otherwise.
    pub fn outcome(self, is_good: bool, text: &str) -> String {
        let colour = if is_good { Colour::Green } else { Colour::Red };
        self.apply(colour, text)
    }

    fn truth(self, truth: Truth) -> String {
        let colour = match truth {
            Truth::True => Colour::Cyan,
            Truth::False => Colour::Dim,
            Truth::Unknown => Colour::Yellow,
        };
        self.apply(colour, &format!("[{}]", truth.as_str()))
    }
}

/// The lines that show each policy, with its conditions below it.
pub fn render(traces: &[PolicyTrace<'_>], paint: Paint) -> Vec<String> {
    if traces.is_empty() {
        return vec!["No policy in force has this resource type and action in its target.".into()];
    }
    let mut lines = Vec::new();
    for trace in traces {
        lines.push(heading(trace, paint));
        add_node(&trace.condition, "", Branch::LAST, paint, &mut lines);
    }
    lines
}

fn heading(trace: &PolicyTrace<'_>, paint: Paint) -> String {
    let truth = paint.truth(trace.truth);
    let id = printable(&trace.label.id);
    let effect = trace.label.effect.as_str();
    if trace.mode == Mode::Shadow {
        format!("{truth} {id} ({effect}, in shadow)")
    } else {
        format!("{truth} {id} ({effect})")
    }
}

/// What is drawn to the left of a node.
#[derive(Clone, Copy)]
struct Branch {
    first_line: &'static str,
    later_lines: &'static str,
}

impl Branch {
    const MIDDLE: Self = Self {
        first_line: "├─ ",
        later_lines: "│  ",
    };
    const LAST: Self = Self {
        first_line: "└─ ",
        later_lines: "   ",
    };
}

fn add_node(node: &Node<'_>, indent: &str, branch: Branch, paint: Paint, lines: &mut Vec<String>) {
    let truth = paint.truth(node.truth);
    let text = printable(&on_one_line(&node.text));
    lines.push(format!("{indent}{}{truth} {text}", branch.first_line));

    let indent = format!("{indent}{}", branch.later_lines);
    for detail in details(node) {
        lines.push(format!("{indent}   {}", printable(&detail)));
    }
    for (position, member) in node.conditions.iter().enumerate() {
        let is_last = position + 1 == node.conditions.len();
        let branch = if is_last {
            Branch::LAST
        } else {
            Branch::MIDDLE
        };
        add_node(member, &indent, branch, paint, lines);
    }
}

fn on_one_line(text: &str) -> String {
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    lines.join(" ")
}

/// The values that a condition read, and why its result is unknown, if it is.
fn details(node: &Node<'_>) -> Vec<String> {
    let mut details = Vec::new();
    for operand in &node.operands {
        let Some(attribute) = operand.attribute else {
            continue;
        };
        let value = &operand.value;
        match (operand.state, &operand.source) {
            (ReadingState::Present, None) => details.push(format!("{attribute} = {value}")),
            (ReadingState::Present, Some(source)) => {
                details.push(format!("{attribute} = {value}, from {source}"))
            }
            (_, Some(source)) => details.push(format!("{attribute} is from {source}")),
            (_, None) => {}
        }
    }
    if let Some(gap) = &node.gap {
        details.push(gap.problem.clone());
        details.push(format!("fix: {}", gap.fix));
    }
    details
}
