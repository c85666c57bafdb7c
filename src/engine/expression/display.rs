//! Writes a part of a tree back as CEL, for messages.

use cel::common::ast::operators::{IN, NEGATE};

use super::inputs::{Input, Reading};
use super::library::{Style, TRUNCATING_DIVIDE};
use super::tree::{Access, BindKind, Call, Id, Item, Loop, Node, Tree};
use super::value::CelValue;

/// A message shows at most this many characters of a part.
const LONGEST: usize = 120;

/// How tightly a part holds together, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Choice,
    Or,
    And,
    Relation,
    Sum,
    Product,
    Prefix,
    Whole,
}

pub fn in_full(tree: &Tree, id: Id) -> String {
    Writer(tree).node(id).0
}

/// The part, cut if it is long.
pub fn part(tree: &Tree, id: Id) -> String {
    let text = in_full(tree, id);
    match text.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("{}…", text.get(..cut).unwrap_or_default()),
        None => text,
    }
}

/// The sign of an operator, or the name of a function.
pub fn function_name(call: &Call) -> &'static str {
    match call.function.name {
        IN => "in",
        TRUNCATING_DIVIDE => "/",
        name => name.trim_matches('_'),
    }
}

struct Writer<'t>(&'t Tree);

impl Writer<'_> {
    /// In brackets if it holds together less tightly than its place needs.
    fn operand(&self, id: Id, needed: Binding) -> String {
        match self.node(id) {
            (text, binding) if binding < needed => format!("({text})"),
            (text, _) => text,
        }
    }

    fn listed(&self, ids: impl IntoIterator<Item = Id>) -> String {
        let texts: Vec<String> = ids.into_iter().map(|id| self.node(id).0).collect();
        texts.join(", ")
    }

    fn method(&self, receiver: Id, name: &str, arguments: &str) -> String {
        let receiver = self.operand(receiver, Binding::Whole);
        format!("{receiver}.{name}({arguments})")
    }

    fn infix(&self, left: Id, sign: &str, right: Id, binding: Binding) -> (String, Binding) {
        // `a - (b - c)` needs its brackets, and `a && (b && c)` does not.
        let right = match self.node(right) {
            (text, own) if own < binding || (own == binding && own > Binding::And) => {
                format!("({text})")
            }
            (text, _) => text,
        };
        let left = self.operand(left, binding);
        (format!("{left} {sign} {right}"), binding)
    }

    fn node(&self, id: Id) -> (String, Binding) {
        let whole = match &self.0[id] {
            Node::RequireList(inner) => return self.node(*inner),
            Node::And(left, right) => return self.infix(*left, "&&", *right, Binding::And),
            Node::Or(left, right) => return self.infix(*left, "||", *right, Binding::Or),
            Node::Not(only) => return self.prefix("!", *only),
            Node::Call(call) => return self.call(call),
            Node::Choice {
                test,
                then,
                otherwise,
            } => {
                let [test, then, otherwise] =
                    [test, then, otherwise].map(|id| self.operand(*id, Binding::Or));
                return (format!("{test} ? {then} : {otherwise}"), Binding::Choice);
            }
            Node::Constant(value) => constant(value),
            Node::Input(_) => self.0.input(id).map(input).unwrap_or_default(),
            Node::Variable(variable) => variable.name.to_string(),
            Node::List(items) => {
                let items: Vec<String> = items.iter().map(|item| self.item(None, item)).collect();
                format!("[{}]", items.join(", "))
            }
            Node::Map(entries) => {
                let entries = entries.iter();
                let entries: Vec<String> = entries
                    .map(|(key, item)| self.item(Some(*key), item))
                    .collect();
                format!("{{{}}}", entries.join(", "))
            }
            Node::Member {
                container,
                key,
                access,
            } => self.member(*container, *key, *access),
            Node::Loop(each) => self.each(each),
            Node::Bind {
                kind,
                name,
                value,
                body,
            } => self.bind(*kind, name, *value, *body),
            Node::OrOptional(first, second) => self.method(*first, "or", &self.listed([*second])),
            Node::OrValue {
                optional, default, ..
            } => self.method(*optional, "orValue", &self.listed([*default])),
        };
        (whole, Binding::Whole)
    }

    fn prefix(&self, sign: &str, only: Id) -> (String, Binding) {
        let operand = self.operand(only, Binding::Whole);
        (format!("{sign}{operand}"), Binding::Prefix)
    }

    fn item(&self, key: Option<Id>, item: &Item) -> String {
        let mark = if item.is_optional { "?" } else { "" };
        let key = key.map(|key| self.listed([key]) + ": ").unwrap_or_default();
        format!("{mark}{key}{}", self.listed([item.value]))
    }

    fn member(&self, container: Id, key: Id, access: Access) -> String {
        let mark = if access == Access::Optional { "?" } else { "" };
        let step = match &self.0[key] {
            Node::Constant(CelValue::Text(name)) if is_identifier(name) => format!(".{mark}{name}"),
            _ => format!("[{mark}{}]", self.listed([key])),
        };
        let member = self.operand(container, Binding::Whole) + &step;
        match access {
            Access::Presence => format!("has({member})"),
            Access::Plain | Access::Optional => member,
        }
    }

    fn call(&self, call: &Call) -> (String, Binding) {
        let name = function_name(call);
        let text = match (call.style, call.arguments.as_slice()) {
            (_, [only]) if call.function.name == NEGATE => return self.prefix("-", *only),
            (Style::Function, [left, right]) if name != call.function.name => {
                let binding = match name {
                    "+" | "-" => Binding::Sum,
                    "*" | "/" | "%" => Binding::Product,
                    _ => Binding::Relation,
                };
                return self.infix(*left, name, *right, binding);
            }
            (Style::Method, [receiver, rest @ ..]) => {
                self.method(*receiver, name, &self.listed(rest.iter().copied()))
            }
            (_, all) => format!("{name}({})", self.listed(all.iter().copied())),
        };
        (text, Binding::Whole)
    }

    fn each(&self, each: &Loop) -> String {
        let body = self.listed(each.test.into_iter().chain(each.result));
        let arguments = format!("{}, {body}", each.variables.join(", "));
        self.method(each.range, each.name, &arguments)
    }

    fn bind(&self, kind: BindKind, name: &str, value: Id, body: Id) -> String {
        let body = self.listed([body]);
        match kind {
            BindKind::Value => format!("cel.bind({name}, {}, {body})", self.listed([value])),
            BindKind::OptionalMap => self.method(value, "optMap", &format!("{name}, {body}")),
            BindKind::OptionalFlatMap => {
                self.method(value, "optFlatMap", &format!("{name}, {body}"))
            }
        }
    }
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name
            .chars()
            .all(|own| own.is_ascii_alphanumeric() || own == '_')
}

fn input(input: &Input) -> String {
    let path = &input.path;
    let required = input.parent.as_ref().map_or(0, |parent| parent.keys.len());
    let mut text = path.start();
    for (position, key) in path.keys.iter().enumerate() {
        let is_optional = input.reading == Reading::Optional && position == required;
        let mark = if is_optional { "?" } else { "" };
        text += &match is_identifier(key) {
            true => format!(".{mark}{key}"),
            false => format!("[{mark}{}]", quoted(key)),
        };
    }
    match input.reading {
        Reading::Presence => format!("has({text})"),
        Reading::Value | Reading::Optional => text,
    }
}

fn quoted(text: &str) -> String {
    format!(
        "'{}'",
        text.escape_debug().to_string().replace("\\\"", "\"")
    )
}

/// Only the kinds that a literal can have.
fn constant(value: &CelValue) -> String {
    match value {
        CelValue::Bool(value) => value.to_string(),
        CelValue::Int(number) => number.to_string(),
        CelValue::Uint(number) => format!("{number}u"),
        CelValue::Double(number) => format!("{number:?}"),
        CelValue::Text(text) => quoted(text),
        CelValue::Regex(regex) => quoted(regex.source()),
        CelValue::Bytes(bytes) => format!("b'{}'", bytes.escape_ascii()),
        CelValue::Type(name) => (*name).into(),
        _ => "null".into(),
    }
}
