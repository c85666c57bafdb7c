//! Regexes that are small, shared between all policies that spell them alike, and compiled only when needed.

mod alphabet;
mod size;

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError, Weak};

use regex_automata::meta;
use regex_automata::nfa::thompson::WhichCaptures;
use regex_syntax::hir::Hir;

use self::alphabet::{Alphabet, Offsets};
use self::size::Size;
use super::budget::{Budget, cost};
use super::limits;

/// What a compiled regex takes beside its states.
const BASE_BYTES: usize = 4 * 1024;
/// The most that the lazy DFA of one regex keeps.
const DFA_CACHE_BYTES: usize = 256 * 1024;
/// The cost of one byte of text at one position of the regex, when no DFA can be used.
const SLOWEST_STEP: u64 = 4;

/// Why a regex cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum RegexError {
    #[error("the regex is longer than {} bytes", limits::REGEX_BYTES)]
    TooLong,
    #[error("bad regex: {0}")]
    Syntax(String),
    #[error(
        "bad regex: Compiled regex exceeds size limit of {} bytes. \
         Use shorter repeats, or an ASCII class such as [A-Za-z0-9_]",
        limits::REGEX_EXPANDED_BYTES
    )]
    TooLarge,
}

/// The regexes of one object would take too much memory.
#[derive(Debug, thiserror::Error)]
#[error(
    "the regexes would take {} MiB, and the most is {} MiB: use fewer, or shorter repeats",
    .0.div_ceil(1 << 20), limits::OBJECT_REGEX_BYTES >> 20
)]
pub struct TooManyRegexes(usize);

/// About how much memory these take once they are compiled. Equal ones count once.
pub fn total_bytes<'a>(regexes: impl IntoIterator<Item = &'a Regex>) -> usize {
    let distinct: HashMap<&str, usize> = regexes
        .into_iter()
        .map(|regex| (regex.source(), regex.compiled_bytes()))
        .collect();
    distinct.values().sum()
}

/// Holds the regexes of one object to its budget.
pub fn check_object_budget<'a>(
    regexes: impl IntoIterator<Item = &'a Regex>,
) -> Result<(), TooManyRegexes> {
    match total_bytes(regexes) {
        bytes if bytes > limits::OBJECT_REGEX_BYTES => Err(TooManyRegexes(bytes)),
        _ => Ok(()),
    }
}

/// A valid regex. Clones and equal regexes share one compiled program.
#[derive(Clone)]
pub struct Regex(Arc<Shared>);

struct Shared {
    source: Box<str>,
    compiled_bytes: usize,
    positions: u64,
    /// `None` inside if compiling failed, which the checks in `parse` should rule out.
    program: OnceLock<Option<Program>>,
}

struct Program {
    alphabet: Alphabet,
    matcher: meta::Regex,
}

/// Every regex that is in use, by its source.
static IN_USE: LazyLock<Mutex<HashMap<Box<str>, Weak<Shared>>>> = LazyLock::new(Mutex::default);

impl Regex {
    /// Checks a regex and measures it, without compiling it.
    pub fn new(source: &str) -> Result<Self, RegexError> {
        let in_use = || IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(shared) = in_use().get(source).and_then(Weak::upgrade) {
            return Ok(Self(shared));
        }
        let (alphabet, tree) = parse(source)?;
        let size = Size::of(&tree);
        let shared = Arc::new(Shared {
            source: source.into(),
            // There is a forward and a reverse automaton.
            compiled_bytes: BASE_BYTES + alphabet.bytes() + 2 * size.bytes,
            positions: size.positions as u64,
            program: OnceLock::new(),
        });
        let mut in_use = in_use();
        if in_use.len() == in_use.capacity() {
            in_use.retain(|_, shared| shared.strong_count() > 0);
            let kept = in_use.len();
            in_use.reserve(kept);
        }
        in_use.insert(source.into(), Arc::downgrade(&shared));
        Ok(Self(shared))
    }

    /// The regex as its author wrote it.
    pub fn source(&self) -> &str {
        &self.0.source
    }

    /// About how much memory it takes once it is compiled.
    pub fn compiled_bytes(&self) -> usize {
        self.0.compiled_bytes
    }

    /// Compiles it now, so that no check has to.
    pub fn compile(&self) {
        self.program();
    }

    /// `None` if the text is too long to search, or if the budget does not reach.
    pub fn is_match(&self, text: &str, budget: &Budget) -> Option<bool> {
        self.pay_for_search(text.len(), budget)?;
        let program = self.program()?;
        Some(program.matcher.is_match(&*program.alphabet.translate(text)))
    }

    /// The first matches that do not overlap, up to `most`. `None` as for `is_match`.
    pub fn find<'t>(&self, text: &'t str, most: usize, budget: &Budget) -> Option<Vec<&'t str>> {
        self.pay_for_search(text.len(), budget)?;
        let program = self.program()?;
        let translated = program.alphabet.translate(text);
        let mut offsets = Offsets::new(&translated, text);
        let mut found = Vec::new();
        for hit in program.matcher.find_iter(&*translated).take(most) {
            let (start, end) = (offsets.original(hit.start()), offsets.original(hit.end()));
            found.push(text.get(start..end)?);
            // The next search may read all that is left, however short its match is.
            self.pay_for_search(text.len() - end, budget)?;
        }
        Some(found)
    }

    fn pay_for_search(&self, bytes: usize, budget: &Budget) -> Option<()> {
        if bytes > limits::REGEX_INPUT_BYTES {
            return None;
        }
        let usual = cost::CONDITION + cost::BYTE * bytes as u64;
        let worst = usual + SLOWEST_STEP * self.0.positions * bytes as u64;
        budget.spend_uncertain(usual, worst).ok()
    }

    #[cfg(test)]
    pub fn is_compiled(&self) -> bool {
        self.0.program.get().is_some()
    }

    fn program(&self) -> Option<&Program> {
        let compile = || {
            let (alphabet, tree) = parse(self.source()).ok()?;
            let config = meta::Config::new()
                .which_captures(WhichCaptures::Implicit)
                .nfa_size_limit(None)
                .onepass(false)
                .hybrid_cache_capacity(DFA_CACHE_BYTES);
            let matcher = meta::Builder::new()
                .configure(config)
                .build_from_hir(&tree)
                .ok()?;
            Some(Program { alphabet, matcher })
        };
        self.0.program.get_or_init(compile).as_ref()
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Self) -> bool {
        self.source() == other.source()
    }
}

impl fmt::Debug for Regex {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source().fmt(out)
    }
}

/// The regex's alphabet, and its tree with the classes cut down to that alphabet.
fn parse(source: &str) -> Result<(Alphabet, Hir), RegexError> {
    if source.len() > limits::REGEX_BYTES {
        return Err(RegexError::TooLong);
    }
    let tree = regex_syntax::parse(source).map_err(|error| {
        RegexError::Syntax(match error {
            regex_syntax::Error::Parse(error) => error.kind().to_string(),
            regex_syntax::Error::Translate(error) => error.kind().to_string(),
            other => other.to_string(),
        })
    })?;
    if Size::of(&tree).bytes > limits::REGEX_EXPANDED_BYTES {
        return Err(RegexError::TooLarge);
    }
    let alphabet = Alphabet::of(&tree);
    let tree = alphabet.narrow(&tree);
    Ok((alphabet, tree))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::tests::generate::check;

    fn pattern() -> impl Strategy<Value = String> {
        #[rustfmt::skip]
        let atom = select(vec![
            "a", "k", "é", "ß", "日", r"\w", r"\W", r"\d", r"\s", r"\S", ".", r"\pL", r"\p{Greek}", r"\p{Lu}", "[^é]",
            r"[\w.-]", "[à-ÿ]", "(?i:k)", "(?i:é)", r"(?-u:\w)", r"\b", r"\B", r"\b{start}", "^", "$", "(?m:^)",
            r"[\x{D7FF}-\x{E001}]", r"[^\x00-\x{D7FF}]",
        ]);
        atom.prop_map(String::from).prop_recursive(3, 12, 4, |part| {
            let repeat = select(vec!["?", "*", "+", "{2}", "{1,3}"]);
            prop_oneof![
                3 => prop::collection::vec(part.clone(), 2..4).prop_map(|parts| parts.concat()),
                1 => (part.clone(), part.clone()).prop_map(|(one, other)| format!("({one}|{other})")),
                2 => (part, repeat).prop_map(|(part, repeat)| format!("(?:{part}){repeat}")),
            ]
        })
    }

    #[test]
    fn a_regex_means_what_it_means_to_the_regex_crate() {
        let letters = "akK\u{212a}1 .\néÉèßẞ日本Ωω٣\u{a0}\u{301}😀\u{d7ff}\u{e000}\u{10ffff}";
        let text = prop::collection::vec(select(letters.chars().collect::<Vec<_>>()), 0..5);
        check(
            200,
            (pattern(), prop::collection::vec(text, 30)),
            |(source, texts)| {
                let (ours, theirs) = (
                    Regex::new(&source).unwrap(),
                    regex::Regex::new(&source).unwrap(),
                );
                for text in texts.into_iter().map(String::from_iter) {
                    assert_eq!(
                        ours.is_match(&text, &Budget::default()),
                        Some(theirs.is_match(&text)),
                        "{text:?}"
                    );
                    let found = theirs.find_iter(&text).map(|hit| hit.as_str());
                    assert_eq!(
                        ours.find(&text, usize::MAX, &Budget::default()),
                        Some(found.collect()),
                        "{text:?}"
                    );
                }
            },
        );
    }

    #[test]
    fn a_repeated_unicode_class_is_small_and_near_its_estimate() {
        for source in [
            r"^[\w.-]{1,64}$",
            r"\w{200}",
            r"(?i)select.{0,500}from.{0,500}where",
            "(a{100}){100}",
        ] {
            let regex = Regex::new(source).unwrap();
            let program = regex.program().unwrap();
            let bytes = program.matcher.memory_usage() + program.alphabet.bytes();
            assert!(
                bytes <= regex.compiled_bytes() * 3 / 2 && bytes < 700_000,
                "{source}: {bytes} of {}",
                regex.compiled_bytes()
            );
        }
    }

    #[test]
    fn equal_regexes_share_one_program() {
        let [one, other] = ["^shared$"; 2].map(|source| Regex::new(source).unwrap());
        assert!(!other.is_compiled());
        one.compile();
        assert!(other.is_compiled());
    }
}
