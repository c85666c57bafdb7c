//! Standard output and standard error, for the commands that talk to a person.

use std::io::{self, IsTerminal, Write};

use super::Failure;
use crate::author::tree::Paint;
use crate::sources::diagnostic::{Diagnostic, printable};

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

    pub fn paint(self) -> Paint {
        Paint(
            self.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()),
        )
    }

    /// A reader that has left, as `head` does, is no failure.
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

    pub fn line(self, text: &str) -> Result<(), Failure> {
        self.write(&format!("{text}\n"))
    }

    /// A line that may hold users' text.
    pub fn say(self, text: &str) -> Result<(), Failure> {
        self.line(&printable(text))
    }

    pub fn diagnostics(self, diagnostics: &[Diagnostic]) -> Result<(), Failure> {
        diagnostics
            .iter()
            .try_for_each(|diagnostic| self.line(&diagnostic.render(self.paint().0)))
    }
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
