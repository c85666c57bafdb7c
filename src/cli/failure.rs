//! How a command ends.

use std::fmt::Display;
use std::io;
use std::path::Path;

use crate::sources::diagnostic::Diagnostic;
use crate::sources::kubernetes::ConnectError;
use crate::sources::labels::LabelsFileError;
use crate::transport::address::BindError;
use crate::transport::tls::TlsError;

/// Whether a command that ran found all well. `false` is a deny or findings, and exits with 1.
pub type Finding = Result<bool, Failure>;

/// Why a command could not run. The program prints it and exits with 2.
#[derive(Debug)]
pub enum Failure {
    Message(String),
    /// Errors in files, which are shown with their source lines.
    Files(Vec<Diagnostic>),
}

impl Failure {
    /// A failure with this text.
    pub fn message(text: impl Display) -> Self {
        Self::Message(text.to_string())
    }

    /// A failure that names the file which caused it.
    pub fn in_file(file: &Path, error: impl Display) -> Self {
        Self::Message(format!("{}: {error}", file.display()))
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::message(error)
    }
}

impl From<LabelsFileError> for Failure {
    fn from(error: LabelsFileError) -> Self {
        Self::message(error)
    }
}

impl From<BindError> for Failure {
    fn from(error: BindError) -> Self {
        Self::message(error)
    }
}

impl From<ConnectError> for Failure {
    fn from(error: ConnectError) -> Self {
        Self::message(error)
    }
}

impl From<TlsError> for Failure {
    fn from(error: TlsError) -> Self {
        Self::message(error)
    }
}

impl From<Diagnostic> for Failure {
    fn from(error: Diagnostic) -> Self {
        Self::Files(vec![error])
    }
}

impl From<Vec<Diagnostic>> for Failure {
    fn from(errors: Vec<Diagnostic>) -> Self {
        Self::Files(errors)
    }
}
