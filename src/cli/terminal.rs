//! Standard output and standard error, for the commands that talk to a person.

use std::io::{self, IsTerminal, Write};

use super::failure::Failure;
use crate::author::tree::Paint;
use crate::sources::diagnostic::{Diagnostic, printable};

/// Where a command prints.
#[derive(Clone, Copy)]
pub enum Stream {
    Out,
    Error,
}

impl Stream {
    pub fn is_terminal(self) -> bool {
        match self {
            Self::Out => io::stdout().is_terminal(),
            Self::Error => io::stderr().is_terminal(),
        }
    }

    fn uses_colour(self) -> bool {
        let is_turned_off = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        self.is_terminal() && !is_turned_off
    }

    /// Colours for a terminal, unless `NO_COLOR` is set.
    pub fn paint(self) -> Paint {
        Paint(self.uses_colour())
    }

    /// Writes text as it is. A reader that has left, as `head` does, is no failure.
    pub fn write(self, text: &str) -> Result<(), Failure> {
        let written = match self {
            Self::Out => io::stdout().write_all(text.as_bytes()),
            Self::Error => io::stderr().write_all(text.as_bytes()),
        };
        match written {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(format!("cannot write: {error}").into())
            }
            _ => Ok(()),
        }
    }

    /// Writes a line as it is. For users' text, call `say`.
    pub fn line(self, text: &str) -> Result<(), Failure> {
        self.write(&format!("{text}\n"))
    }

    /// Writes a line that may hold users' text, without its control characters.
    pub fn say(self, text: &str) -> Result<(), Failure> {
        self.line(&printable(text))
    }

    /// Draws each diagnostic, with an empty line after it.
    pub fn diagnostics(self, diagnostics: &[Diagnostic]) -> Result<(), Failure> {
        let use_colour = self.uses_colour();
        for diagnostic in diagnostics {
            self.line(&diagnostic.render(use_colour))?;
        }
        Ok(())
    }
}

/// `1 error`, or `2 errors`.
pub fn count(number: u64, noun: &str) -> String {
    match number {
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}
