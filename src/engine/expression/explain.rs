//! Words for a failure: which part failed, why, and what to do. They name types, never a request's values.

use super::display::{function_name, part};
use super::failure::Cause;
use super::library::{Overload, Style};
use super::tree::{Call, Failure, Id, Node, Tree};
use super::value::Kind;
use crate::engine::path::Path;

/// Why an expression failed.
pub enum Explanation<'e> {
    /// It needs this attribute, which is absent.
    Missing(&'e Path),
    Unreadable(&'e Path),
    Other {
        problem: String,
        fix: String,
    },
}

pub fn failure<'t>(tree: &'t Tree, failure: &Failure) -> Explanation<'t> {
    let id = failure.node;
    let own = part(tree, id);
    let (problem, fix) = match (&failure.cause, tree.input(id)) {
        (Cause::Missing, Some(input)) => return Explanation::Missing(&input.path),
        (Cause::ParentMissing, Some(input)) => {
            return Explanation::Missing(input.parent.as_ref().unwrap_or(&input.path));
        }
        (Cause::Unreadable, Some(input)) => return Explanation::Unreadable(&input.path),
        (Cause::Needs { needed, found }, _) => (
            format!("`{own}` is {}, not {}", found.in_words(), needed.in_words()),
            conversion(*found, *needed).into(),
        ),
        (Cause::NotAList(found), _) => (
            format!(
                "`in` and loops need a list, and `{own}` is {}",
                found.in_words()
            ),
            list_fix(&own, *found),
        ),
        (Cause::Operands(kinds), _) => (
            format!("`{own}` fails: {}", operands(tree, id, kinds)),
            operands_fix(tree, id, kinds),
        ),
        (Cause::Refused(reason), _) => (
            format!("`{own}` fails: {}", reason.problem),
            reason.fix.into(),
        ),
        _ => (
            "the expression ran past its work limit".into(),
            "send shorter lists, or use `contains_any`".into(),
        ),
    };
    Explanation::Other { problem, fix }
}

/// How to get from one kind to another.
pub fn conversion(found: Kind, needed: Kind) -> &'static str {
    match (found, needed) {
        (Kind::Optional, _) => "take the optional's value with orValue()",
        (_, Kind::Optional) => "write `.?` before the field that may be absent",
        (Kind::Text, Kind::Number) => "convert the string with int() or double()",
        (Kind::Text, Kind::Time) => "convert the string with timestamp()",
        (Kind::Text, Kind::Duration) => "convert the string with duration()",
        (Kind::Text, Kind::Address) => "convert the string with ip()",
        (Kind::Text, Kind::Network) => "convert the string with cidr()",
        (Kind::Text, Kind::Url) => "convert the string with url()",
        (Kind::Text, Kind::Quantity) => "convert the string with quantity()",
        (Kind::Text, Kind::Version) => "convert the string with semver()",
        (Kind::Text, Kind::Bool) => "compare it with a string, or convert it with bool()",
        (Kind::Text, Kind::Bytes) => "convert the bytes with string()",
        (Kind::List, _) => "test the list's elements with `in` or exists()",
        (_, Kind::Bool) => "compare it with a value",
        _ => "use values of one type",
    }
}

/// The same, where either side may be the one to change.
pub fn conversion_between(one: Kind, other: Kind) -> &'static str {
    let rank = |kind| match kind {
        Kind::Optional => 0,
        Kind::List => 1,
        Kind::Text => 2,
        _ => 3,
    };
    match (one, other) {
        (Kind::Bool, _) | (_, Kind::Bool) => {
            "use values of one type; `!a == b` means `(!a) == b`, and `a < b < c` needs `&&`"
        }
        _ if rank(one) <= rank(other) => conversion(one, other),
        _ => conversion(other, one),
    }
}

fn list_fix(own: &str, found: Kind) -> String {
    match found {
        Kind::Map => format!("to go through an object's keys, write `dyn({own})`"),
        Kind::Network => format!("write `{own}.containsIP(…)`"),
        Kind::Optional => format!("write `{own}.orValue([])`"),
        Kind::Text => format!(
            "send a list; for words in one string, write `{own}.split(' ')`, and for a substring, use contains()"
        ),
        _ => "send a list".into(),
    }
}

/// Such as "`a` is a string, and `b` is a number".
pub fn operands(tree: &Tree, id: Id, kinds: &[Kind]) -> String {
    let parts = tree[id].parts().into_iter().zip(kinds);
    let known = parts.filter(|(_, kind)| !matches!(kind, Kind::Any | Kind::Regex));
    let verb = |part: Id| match &tree[id] {
        Node::OrValue { optional, .. } if *optional == part => "holds",
        _ => "is",
    };
    let described: Vec<String> = known
        .map(|(id, kind)| format!("`{}` {} {}", part(tree, id), verb(id), kind.in_words()))
        .collect();
    match &tree[id] {
        Node::Call(call) if !is_well_formed(call) => "it is not called in this way".into(),
        _ => described.join(", and "),
    }
}

fn is_well_formed(call: &Call) -> bool {
    let unknown = vec![Kind::Any; call.arguments.len()];
    call.function.possible(call.style, &unknown).count() > 0
}

fn operands_fix(tree: &Tree, id: Id, kinds: &[Kind]) -> String {
    match (&tree[id], kinds) {
        (Node::Call(call), _) => call_fix(tree, call, kinds),
        (Node::OrValue { .. }, _) => "the value must be of the default's type".into(),
        (_, [Kind::List, _]) => {
            "a list takes a whole number as its index; to search it, use `in`".into()
        }
        _ => "only an object has fields, and only a list has indexes".into(),
    }
}

fn call_fix(tree: &Tree, call: &Call, kinds: &[Kind]) -> String {
    let name = function_name(call);
    let is_operator = name != call.function.name;
    match (name, call.arguments.as_slice(), kinds) {
        ("contains", [list, sought], [Kind::List, _]) => format!(
            "contains() searches a string; for a list, write `{} in {}`",
            part(tree, *sought),
            part(tree, *list)
        ),
        (_, _, [Kind::Quantity | Kind::Version, _]) if is_operator => {
            "compare them with isLessThan() or isGreaterThan()".into()
        }
        (_, _, [one, other]) if is_operator && one != other && !kinds.contains(&Kind::Any) => {
            conversion_between(*one, *other).into()
        }
        ("<" | "<=" | ">" | ">=", ..) => {
            "only numbers, strings, times and durations have an order".into()
        }
        _ if kinds.contains(&Kind::Optional) && !call.function.takes(Kind::Optional) => {
            conversion(Kind::Optional, Kind::Any).into()
        }
        _ => format!("`{name}` {}", forms(call)),
    }
}

/// The ways to call a function: those that look like this call, if there are any.
fn forms(call: &Call) -> String {
    let is_alike = |overload: &&Overload| {
        !is_well_formed(call)
            || (overload.style == call.style && overload.takes.len() == call.arguments.len())
    };
    let overloads = call.function.overloads.iter().copied().filter(is_alike);
    let forms: Vec<String> = overloads.map(form).collect();
    forms.join(", or ")
}

fn form(overload: &Overload) -> String {
    let listed = |kinds: &[Kind]| {
        let words: Vec<&str> = kinds.iter().map(|kind| kind.in_words()).collect();
        words.join(" and ")
    };
    match (overload.style, overload.takes) {
        (Style::Method, [receiver]) => format!("is called on {}", receiver.in_words()),
        (Style::Method, [receiver, rest @ ..]) => {
            format!("is called on {} with {}", receiver.in_words(), listed(rest))
        }
        (_, []) => "takes nothing".into(),
        (_, all) => format!("takes {}", listed(all)),
    }
}
