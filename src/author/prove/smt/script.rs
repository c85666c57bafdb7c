//! Writes terms as SMT-LIB. Each distinct term is written once, under a name that is only a number.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::HashMap;

use super::term::{Call, Function, Term};

#[derive(Default)]
pub struct Script<'t> {
    pub commands: String,
    /// Each use of a free function, with its name in the script. Their values make up a solution.
    pub unknowns: Vec<(&'t Term, String)>,
    /// Every string that stands in a term.
    pub texts: BTreeSet<Rc<[u8]>>,
    names_by_address: HashMap<*const Call, String>,
    names_by_body: HashMap<String, String>,
    free_functions: HashMap<&'t str, String>,
}

impl<'t> Script<'t> {
    pub fn assert(&mut self, term: &'t Term) {
        let name = self.name(term);
        self.commands += &format!("(assert {name})\n");
    }

    fn name(&mut self, term: &'t Term) -> String {
        let call = match term {
            Term::Bool(value) => return value.to_string(),
            Term::Int(value) if *value < 0 => return format!("(- {})", value.unsigned_abs()),
            Term::Int(value) => return value.to_string(),
            Term::Text(bytes) => {
                self.texts.insert(bytes.clone());
                return quoted(bytes);
            }
            Term::Call(call) => call,
        };
        if let Some(name) = self.names_by_address.get(&Rc::as_ptr(call)) {
            return name.clone();
        }
        let name = self.define(term, call);
        self.names_by_address.insert(Rc::as_ptr(call), name.clone());
        name
    }

    fn define(&mut self, term: &'t Term, call: &'t Call) -> String {
        let function = match &call.function {
            Function::BuiltIn(name) => name.to_string(),
            Function::Free(name) => self.declare(name, call),
        };
        let arguments: Vec<String> = call
            .arguments
            .iter()
            .map(|argument| self.name(argument))
            .collect();
        let body = match arguments.as_slice() {
            [] => function,
            _ => format!("({function} {})", arguments.join(" ")),
        };
        if let Some(name) = self.names_by_body.get(&body) {
            return name.clone();
        }
        let name = format!("t{}", self.names_by_body.len());
        self.commands += &format!("(define-fun {name} () {:?} {body})\n", call.sort);
        if matches!(call.function, Function::Free(_)) {
            self.unknowns.push((term, name.clone()));
        }
        self.names_by_body.insert(body, name.clone());
        name
    }

    fn declare(&mut self, own_name: &'t str, call: &Call) -> String {
        let number = self.free_functions.len();
        let name = self.free_functions.entry(own_name).or_insert_with(|| {
            let sorts = call
                .arguments
                .iter()
                .map(|argument| format!("{:?}", argument.sort()));
            let sorts = Vec::from_iter(sorts).join(" ");
            self.commands += &format!("(declare-fun f{number} ({sorts}) {:?})\n", call.sort);
            format!("f{number}")
        });
        name.clone()
    }
}

/// Only letters and digits stand for themselves, so no text can end the string or start an escape.
fn quoted(bytes: &[u8]) -> String {
    let letter = |byte: &u8| match byte.is_ascii_alphanumeric() {
        true => char::from(*byte).to_string(),
        false => format!("\\u{{{byte:x}}}"),
    };
    format!("\"{}\"", String::from_iter(bytes.iter().map(letter)))
}

#[cfg(test)]
mod tests {
    use super::super::Sort;
    use super::*;

    #[test]
    fn neither_a_name_nor_a_string_reaches_the_solver_as_code() {
        let hostile = "\") (assert false) \\u{41}é";
        let term = Term::variable(hostile, Sort::String).equals(&Term::text(hostile));
        let mut script = Script::default();
        script.assert(&term);
        assert_eq!(
            script.commands,
            "(declare-fun f0 () String)\n(define-fun t0 () String f0)\n(define-fun t1 () Bool (= t0 \
             \"\\u{22}\\u{29}\\u{20}\\u{28}assert\\u{20}false\\u{29}\\u{20}\\u{5c}u\\u{7b}41\\u{7d}\\u{c3}\\u{a9}\"))\n\
             (assert t1)\n"
        );
    }
}
