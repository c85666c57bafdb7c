//! Z3, as a separate program.

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::answer;
use super::script::Script;
use super::term::Term;

const INSTALL_ADVICE: &str =
    "install a current one with `pip install z3-solver`, or name yours with --z3";
/// Earlier versions gave wrong answers about strings.
const OLDEST_VERSION: (u32, u32) = (4, 13);
const START_TIMEOUT: Duration = Duration::from_secs(10);
/// The solver is told to print this after each answer.
const END_MARK: &str = "end-of-answer";

/// Why the solver gave no answer.
#[derive(Debug, thiserror::Error)]
pub enum SolverError {
    #[error("a proof needs the solver Z3, and {0} cannot be run ({1}): {INSTALL_ADVICE}")]
    Missing(String, io::Error),
    #[error("a proof needs Z3 {major}.{minor} or later, and {0} is not that: {INSTALL_ADVICE}", major = OLDEST_VERSION.0, minor = OLDEST_VERSION.1)]
    Unfit(String),
    #[error("time ran out; raise --timeout")]
    Timeout,
    #[error("the solver has ended, perhaps for want of memory")]
    Ended,
    #[error("the solver answered `{0:.200}`")]
    NoResult(String),
}

/// A running solver. It ends when this is dropped.
pub struct Solver {
    child: Child,
    /// Threads do the writing and the reading, so that neither can block past the deadline.
    input: Sender<String>,
    output: Receiver<String>,
    deadline: Instant,
}

/// Values for which all the facts hold.
pub struct Solution {
    values: HashMap<Term, Term>,
    /// The strings that stand in the facts.
    pub literals: BTreeSet<Rc<[u8]>>,
}

impl Solver {
    /// All questions together may take `timeout`.
    pub fn start(program: &Path, timeout: Duration) -> Result<Self, SolverError> {
        let name = format!("`{}`", program.display());
        let mut child = Command::new(program)
            .args(["-in", "-smt2", "-memory:4096"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(|error| SolverError::Missing(name.clone(), error))?;
        let (Some(mut stdin), Some(stdout)) = (child.stdin.take(), child.stdout.take()) else {
            return Err(SolverError::Ended);
        };
        let (input, to_write) = mpsc::channel::<String>();
        let (lines, output) = mpsc::channel();
        thread::spawn(move || {
            to_write
                .iter()
                .try_for_each(|text| stdin.write_all(text.as_bytes()))
        });
        thread::spawn(move || {
            let mut read = BufReader::new(stdout).lines().map_while(Result::ok);
            read.try_for_each(|line| lines.send(line))
        });
        let deadline = Instant::now() + START_TIMEOUT;
        let mut solver = Self {
            child,
            input,
            output,
            deadline,
        };
        let version = solver.ask("(get-info :version)").ok();
        if version.as_deref().and_then(read_version) < Some(OLDEST_VERSION) {
            return Err(SolverError::Unfit(name));
        }
        solver.deadline = Instant::now() + timeout.min(Duration::from_secs(u32::MAX.into()));
        Ok(solver)
    }

    /// Whether its time is up.
    pub fn is_late(&self) -> bool {
        Instant::now() >= self.deadline
    }

    /// `None` if the facts cannot all hold.
    pub fn solve<'t>(
        &mut self,
        facts: impl IntoIterator<Item = &'t Term>,
    ) -> Result<Option<Solution>, SolverError> {
        let mut script = Script::default();
        facts.into_iter().for_each(|fact| script.assert(fact));
        let result = self.solve_script(script);
        self.input
            .send("(pop)\n".into())
            .map_err(|_| SolverError::Ended)?;
        result
    }

    fn solve_script(&mut self, script: Script<'_>) -> Result<Option<Solution>, SolverError> {
        // An error message before the result also makes the answer differ from both words.
        match self
            .ask(&format!("(push)\n{}(check-sat)", script.commands))?
            .as_str()
        {
            "sat" => {}
            "unsat" => return Ok(None),
            other => return Err(SolverError::NoResult(other.into())),
        }
        let (terms, names): (Vec<&Term>, Vec<String>) = script.unknowns.into_iter().unzip();
        // The list may not be empty.
        let answer = self.ask(&format!("(get-value ({} true))", names.join(" ")))?;
        let values = answer::values(&answer).ok_or(SolverError::NoResult(answer))?;
        Ok(Some(Solution {
            values: terms.into_iter().cloned().zip(values).collect(),
            literals: script.texts,
        }))
    }

    fn ask(&mut self, commands: &str) -> Result<String, SolverError> {
        // After a time-out, the next line would be the answer to an earlier question.
        if self.is_late() {
            return Err(SolverError::Timeout);
        }
        let text = format!("{commands}\n(echo \"{END_MARK}\")\n");
        self.input.send(text).map_err(|_| SolverError::Ended)?;
        let mut lines = Vec::new();
        loop {
            match self
                .output
                .recv_timeout(self.deadline.saturating_duration_since(Instant::now()))
            {
                Ok(line) if line.trim_matches('"') == END_MARK => return Ok(lines.join("\n")),
                Ok(line) => lines.push(line),
                Err(RecvTimeoutError::Timeout) => return Err(SolverError::Timeout),
                Err(RecvTimeoutError::Disconnected) => return Err(SolverError::Ended),
            }
        }
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Reads `(:version "4.13.0")`.
fn read_version(answer: &str) -> Option<(u32, u32)> {
    let mut numbers = answer.strip_prefix("(:version \"")?.split('.');
    Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
}

impl Solution {
    /// The value of a constant, a variable or a property. One that no fact mentions has none.
    pub fn value<'s>(&'s self, term: &'s Term) -> Option<&'s Term> {
        match term {
            Term::Call(_) => self.values.get(term),
            constant => Some(constant),
        }
    }

    pub fn is_true(&self, term: &Term) -> bool {
        self.value(term) == Some(&Term::TRUE)
    }

    pub fn int(&self, term: &Term) -> i128 {
        match self.value(term) {
            Some(Term::Int(value)) => *value,
            _ => 0,
        }
    }

    pub fn bytes<'s>(&'s self, term: &'s Term) -> &'s [u8] {
        match self.value(term) {
            Some(Term::Text(bytes)) => bytes,
            _ => &[],
        }
    }

    /// The variables and properties that are strings.
    pub fn strings(&self) -> impl Iterator<Item = (&Term, &[u8])> {
        self.values.iter().filter_map(|(term, value)| match value {
            Term::Text(bytes) => Some((term, &**bytes)),
            _ => None,
        })
    }
}
