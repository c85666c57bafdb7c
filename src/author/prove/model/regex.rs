//! Regexes and target patterns, as the solver's regular expressions over bytes.

use std::ops::RangeInclusive;

use regex_syntax::hir::{Class, Hir, HirKind, Look, Repetition};
use regex_syntax::utf8::Utf8Sequences;

use super::kind::Kind;
use super::operand::Operand;
use super::{Model, Truth};
use crate::author::prove::smt::{Sort, Term};
use crate::engine::limits::REGEX_INPUT_BYTES;
use crate::engine::path::Path;
use crate::engine::regexes::Regex;

/// A larger class, such as `\w`, is modelled for ASCII alone.
const MOST_RANGES: usize = 32;

fn language(
    function: impl Into<std::borrow::Cow<'static, str>>,
    arguments: impl IntoIterator<Item = Term>,
) -> Term {
    Term::built_in(function, Sort::RegLan, arguments)
}

fn literal(bytes: impl AsRef<[u8]>) -> Term {
    language("str.to_re", [Term::text(bytes)])
}

fn byte_range(first: u8, last: u8) -> Term {
    language("re.range", [first, last].map(|byte| Term::text([byte])))
}

/// Z3 5.5 often gives up on `re.all`, which would mean the same.
pub fn anything() -> Term {
    repeated(byte_range(u8::MIN, u8::MAX))
}

pub fn sequence(parts: impl IntoIterator<Item = Term>) -> Term {
    let empty = literal("");
    let parts = parts.into_iter().filter(|part| *part != empty).collect();
    joined("re.++", parts).unwrap_or(empty)
}

fn choice(parts: impl IntoIterator<Item = Term>) -> Term {
    joined("re.union", Vec::from_iter(parts)).unwrap_or_else(|| language("re.none", []))
}

fn joined(function: &'static str, mut parts: Vec<Term>) -> Option<Term> {
    match parts.len() {
        0 | 1 => parts.pop(),
        _ => Some(language(function, parts)),
    }
}

pub fn repeated(part: Term) -> Term {
    language("re.*", [part])
}

pub fn one_of(ranges: impl IntoIterator<Item = RangeInclusive<char>>) -> Term {
    let encodings = ranges
        .into_iter()
        .flat_map(|range| Utf8Sequences::new(*range.start(), *range.end()));
    choice(encodings.map(|bytes| {
        let ranges = bytes.as_slice().iter();
        sequence(ranges.map(|range| byte_range(range.start, range.end)))
    }))
}

/// In `pattern`, `*` matches any text.
pub fn fits_pattern(name: &Term, pattern: &str) -> Term {
    match Vec::from_iter(pattern.split('*')).as_slice() {
        [whole] => name.equals(&Term::text(whole)),
        ["", ""] => Term::TRUE,
        [prefix, ""] => name.starts_with(&Term::text(prefix)),
        pieces => {
            let parts = pieces.iter().flat_map(|piece| [anything(), literal(piece)]);
            name.is_in(&sequence(parts.skip(1)))
        }
    }
}

pub fn is_too_long(text: &Term) -> Term {
    text.property("is too long", Sort::Bool)
}

/// The result where the regex is not modelled.
pub fn opaque_match(text: &Term, regex: &Regex) -> Term {
    text.property(("matches", regex.source()), Sort::Bool)
}

impl Model<'_> {
    pub(super) fn matches(&mut self, value: &Operand<'_>, regex: &Regex, path: &Path) -> Truth {
        let text = &value.text;
        self.searches_text = true;
        let reason = format!(
            "{path} is longer than the {} KiB that a regex searches",
            REGEX_INPUT_BYTES >> 10
        );
        self.mark_as_odd(is_too_long(text), reason);

        let mut translator = Translator::default();
        let tree = regex_syntax::parse(regex.source()).ok();
        let language = tree.and_then(|tree| translator.translate(&tree, Place::WHOLE));
        let is_modelled = match &language {
            None => Term::FALSE,
            Some(_) if translator.is_for_ascii => text.is_in(&repeated(one_of(['\0'..='\x7f']))),
            Some(_) => Term::TRUE,
        };
        if is_modelled != Term::TRUE {
            self.regexes.insert(regex.source().into(), regex.clone());
            self.preferences
                .push(is_modelled.clone() | Term::Bool(language.is_none()));
        }
        let modelled = language.map_or(Term::FALSE, |language| text.is_in(&language));
        let result = (is_modelled.clone() & modelled) | (!is_modelled & opaque_match(text, regex));
        Truth::known(value.is(Kind::Text) & !is_too_long(text), result)
    }
}

/// Its methods give `None` for what is not modelled: a boundary such as `\b`, or an anchor in the middle.
#[derive(Default)]
struct Translator {
    is_for_ascii: bool,
}

/// Whether a part is the first, and the last, of its regex. Any text may come before or after such a part.
#[derive(Clone, Copy)]
struct Place {
    is_first: bool,
    is_last: bool,
}

impl Place {
    const WHOLE: Self = Self {
        is_first: true,
        is_last: true,
    };
    const INSIDE: Self = Self {
        is_first: false,
        is_last: false,
    };
}

impl Translator {
    fn translate(&mut self, tree: &Hir, mut place: Place) -> Option<Term> {
        let own = match tree.kind() {
            HirKind::Capture(capture) => return self.translate(&capture.sub, place),
            HirKind::Alternation(branches) => {
                let branches = branches.iter().map(|branch| self.translate(branch, place));
                return branches.collect::<Option<Vec<_>>>().map(choice);
            }
            HirKind::Concat(parts) => {
                let parts = parts.iter().enumerate().map(|(index, part)| {
                    let is_first = place.is_first && index == 0;
                    let is_last = place.is_last && index + 1 == parts.len();
                    self.translate(part, Place { is_first, is_last })
                });
                return parts.collect::<Option<Vec<_>>>().map(sequence);
            }
            HirKind::Look(Look::Start) if place.is_first => {
                place.is_first = false;
                literal("")
            }
            HirKind::Look(Look::End) if place.is_last => {
                place.is_last = false;
                literal("")
            }
            HirKind::Look(_) => return None,
            HirKind::Empty => literal(""),
            HirKind::Literal(bytes) => literal(&bytes.0),
            HirKind::Class(class) => self.class(class)?,
            HirKind::Repetition(repetition) => self.repetition(repetition)?,
        };
        let parts = [
            place.is_first.then(anything),
            Some(own),
            place.is_last.then(anything),
        ];
        Some(sequence(parts.into_iter().flatten()))
    }

    fn repetition(&mut self, repetition: &Repetition) -> Option<Term> {
        let part = self.translate(&repetition.sub, Place::INSIDE)?;
        let counted =
            |least: u32, most: u32| language(format!("(_ re.loop {least} {most})"), [part.clone()]);
        Some(match (repetition.min, repetition.max) {
            (0, None) => repeated(part),
            (1, None) => sequence([part.clone(), repeated(part)]),
            (least, None) => sequence([counted(least, least), repeated(part)]),
            (least, Some(most)) => counted(least, most),
        })
    }

    fn class(&mut self, class: &Class) -> Option<Term> {
        let class = match class {
            Class::Unicode(class) => class.clone(),
            Class::Bytes(class) => class.to_unicode_class()?,
        };
        let is_large = class.ranges().len() > MOST_RANGES;
        self.is_for_ascii |= is_large;
        let last = if is_large { '\x7f' } else { char::MAX };
        let ranges = class
            .iter()
            .map(|range| range.start()..=range.end().min(last));
        Some(one_of(ranges.filter(|range| !range.is_empty())))
    }
}
