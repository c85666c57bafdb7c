//! Why a list or a watch failed. The messages appear in `/readyz` and in the log.

use std::error::Error;
use std::time::Duration;

use kube::core::Status;
use kube::runtime::watcher;

/// No variant has a source. kube looks through the sources of an error, and hides the error if it
/// finds an unexpected end of file there.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    #[error("the API server is unreachable: {cause}")]
    Unreachable { cause: String },
    #[error("the API server is unreachable: it does not answer")]
    TimedOut,
    #[error("the API server ended the watch")]
    EndedEarly,
    /// The response had an error status.
    #[error("{0}")]
    Refused(ErrorStatus),
    /// The watch opened, and then sent an error as an event.
    #[error("{0}")]
    ErrorEvent(ErrorStatus),
    #[error("the API server's answer is unreadable: {0}")]
    Unreadable(&'static str),
}

impl Failure {
    /// Names only the deepest cause, such as "Connection refused".
    pub fn unreachable(error: &(dyn Error + 'static)) -> Self {
        let deepest = causes(error).last().unwrap_or(error);
        Self::Unreachable {
            cause: deepest.to_string(),
        }
    }

    /// Whether our place in the server's history may be lost. If not, the watch can resume.
    pub fn needs_new_list(&self) -> bool {
        match self {
            Self::Unreachable { .. } | Self::TimedOut | Self::EndedEarly => false,
            Self::Refused(status) => !status.is_overload(),
            Self::ErrorEvent(_) | Self::Unreadable(_) => true,
        }
    }

    /// How long the server asked us to wait. Zero if it did not ask.
    pub fn retry_after(&self) -> Duration {
        match self {
            Self::Refused(status) | Self::ErrorEvent(status) if status.is_overload() => {
                status.retry_after
            }
            _ => Duration::ZERO,
        }
    }

    fn from_client_error(error: &kube::Error) -> Self {
        // `connection` reports its own failures through kube, which wraps them.
        if let Some(failure) = causes(error).find_map(|cause| cause.downcast_ref::<Self>()) {
            return failure.clone();
        }
        match error {
            // kube reads any JSON object that is not a watch event as a `Status`.
            kube::Error::Api(status) if status.code == 0 => Self::Unreadable("not a watch event"),
            kube::Error::Api(status) => Self::ErrorEvent(ErrorStatus::from(status.as_ref())),
            // serde's own message can quote an object.
            kube::Error::SerdeError(_) => Self::Unreadable("not the expected JSON"),
            kube::Error::FromUtf8(_) => Self::Unreadable("not UTF-8"),
            other => Self::unreachable(other),
        }
    }
}

impl From<watcher::Error> for Failure {
    fn from(error: watcher::Error) -> Self {
        match error {
            watcher::Error::InitialListFailed(error)
            | watcher::Error::WatchStartFailed(error)
            | watcher::Error::WatchFailed(error) => Self::from_client_error(&error),
            watcher::Error::WatchError(status) => Self::ErrorEvent(status.as_ref().into()),
            watcher::Error::NoResourceVersion => Self::Unreadable("no resource version"),
        }
    }
}

/// The error itself, then its source, and so on.
fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

/// An error that the API server, or a proxy in front of it, reported.
#[derive(Clone, Debug)]
pub struct ErrorStatus {
    pub code: u16,
    pub message: String,
    pub retry_after: Duration,
}

impl ErrorStatus {
    fn is_overload(&self) -> bool {
        matches!(self.code, 429 | 503)
    }
}

impl From<&Status> for ErrorStatus {
    fn from(status: &Status) -> Self {
        let details = status.details.as_ref();
        let seconds = details.map_or(0, |details| details.retry_after_seconds);
        Self {
            code: status.code,
            message: status.message.clone(),
            retry_after: Duration::from_secs(seconds.into()),
        }
    }
}

impl std::fmt::Display for ErrorStatus {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let message = &self.message;
        match self.code {
            401 => out.write_str("the API server refuses the sidecar's credentials (401)"),
            403 => write!(
                out,
                "the service account lacks the rights to list and watch (403): {message}"
            ),
            404 => out.write_str("the CRD is not installed (404)"),
            code => write!(out, "the API server answered {code}: {message}"),
        }
    }
}
