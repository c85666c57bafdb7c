//! The few characters beyond ASCII that a regex can tell apart.
//!
//! `\w` holds some 140,000 characters, so `\w{64}` compiles to megabytes. But to that regex, all of them are alike.
//! So one character stands in for each such group: the text is translated to stand-ins before a search, and the
//! regex's classes are cut down to them. Every answer stays the same.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::str::Chars;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

const FIRST_WIDE: char = '\u{80}';

pub struct Alphabet {
    /// In order. Each run lasts until the next one starts.
    runs: Box<[Run]>,
}

struct Run {
    start: char,
    stand_in: char,
}

impl Alphabet {
    pub fn of(tree: &Hir) -> Self {
        let mut classes = BTreeSet::new();
        gather_classes(tree, &mut classes);
        // `\b` looks at whether a character is in `\w`.
        if tree.properties().look_set().contains_word_unicode()
            && let Ok(word) = regex_syntax::parse(r"\w")
        {
            gather_classes(&word, &mut classes);
        }
        let mut starts = BTreeSet::from([FIRST_WIDE]);
        for range in classes.iter().flatten() {
            starts.insert(range.start().max(FIRST_WIDE));
            starts.extend((range.end()..=char::MAX).nth(1));
        }
        let mut stand_ins: HashMap<Vec<bool>, char> = HashMap::new();
        let mut runs = Vec::with_capacity(starts.len());
        for start in starts {
            let memberships = classes.iter().map(|class| contains(class, start)).collect();
            runs.push(Run {
                start,
                stand_in: *stand_ins.entry(memberships).or_insert(start),
            });
        }
        Self { runs: runs.into() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.runs)
    }

    pub fn translate<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if text.is_ascii() {
            return text.into();
        }
        text.chars()
            .map(|character| self.stand_in(character))
            .collect()
    }

    /// ASCII comes before the first run, and stands for itself.
    fn stand_in(&self, character: char) -> char {
        let later_runs = self.runs.partition_point(|run| run.start <= character);
        let run = later_runs
            .checked_sub(1)
            .and_then(|position| self.runs.get(position));
        run.map_or(character, |run| run.stand_in)
    }

    /// The same regex for translated text.
    pub fn narrow(&self, tree: &Hir) -> Hir {
        let stand_ins: BTreeSet<char> = self.runs.iter().map(|run| run.stand_in).collect();
        let wide = stand_ins
            .into_iter()
            .map(|character| ClassUnicodeRange::new(character, character));
        narrow(
            tree,
            &ClassUnicode::new(wide.chain([ClassUnicodeRange::new('\0', '\x7f')])),
        )
    }
}

/// Finds places of a translated text in the original, where a character may have another length.
pub struct Offsets<'t> {
    /// What lies after the last place that was asked for.
    translated: Chars<'t>,
    original: Chars<'t>,
    lengths: (usize, usize),
}

impl<'t> Offsets<'t> {
    pub fn new(translated: &'t str, original: &'t str) -> Self {
        Self {
            translated: translated.chars(),
            original: original.chars(),
            lengths: (translated.len(), original.len()),
        }
    }

    /// Places must be asked for in order.
    pub fn original(&mut self, offset: usize) -> usize {
        let (translated_length, original_length) = self.lengths;
        while translated_length - self.translated.as_str().len() < offset
            && self.translated.next().is_some()
        {
            self.original.next();
        }
        original_length - self.original.as_str().len()
    }
}

fn contains(class: &[ClassUnicodeRange], character: char) -> bool {
    let position = class.partition_point(|range| range.end() < character);
    class
        .get(position)
        .is_some_and(|range| range.start() <= character)
}

/// Gathers the part of each class that lies beyond ASCII. A literal character is a class of its own.
fn gather_classes(tree: &Hir, classes: &mut BTreeSet<Vec<ClassUnicodeRange>>) {
    match tree.kind() {
        HirKind::Literal(literal) => {
            for character in String::from_utf8_lossy(&literal.0)
                .chars()
                .filter(|character| !character.is_ascii())
            {
                classes.insert(vec![ClassUnicodeRange::new(character, character)]);
            }
        }
        HirKind::Class(Class::Unicode(class)) => {
            classes.insert(
                class
                    .iter()
                    .filter(|range| !range.end().is_ascii())
                    .copied()
                    .collect(),
            );
        }
        other => other
            .subs()
            .iter()
            .for_each(|part| gather_classes(part, classes)),
    }
}

fn narrow(tree: &Hir, characters: &ClassUnicode) -> Hir {
    let narrow_all = |parts: &[Hir]| parts.iter().map(|part| narrow(part, characters)).collect();
    match tree.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let mut narrowed = class.clone();
            narrowed.intersect(characters);
            // Many stand-ins would cut a simple class such as `.` to pieces. As it is, it works too.
            if narrowed.ranges().len() > class.ranges().len() + 2 {
                return tree.clone();
            }
            Hir::class(Class::Unicode(narrowed))
        }
        HirKind::Repetition(repetition) => {
            Hir::repetition(repetition.with(narrow(&repetition.sub, characters)))
        }
        HirKind::Capture(capture) => narrow(&capture.sub, characters),
        HirKind::Concat(parts) => Hir::concat(narrow_all(parts)),
        HirKind::Alternation(parts) => Hir::alternation(narrow_all(parts)),
        _ => tree.clone(),
    }
}
