//! What the long-running commands share: logging and signals.

use std::{io, time::Duration};

use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{Layer, filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use super::options::Format;
use crate::telemetry::output::Output;

#[derive(clap::Args)]
#[command(next_help_heading = "Logging, to standard error")]
pub struct LogOptions {
    /// error, warn, info, debug or trace
    #[arg(
        long,
        env = "SIDEGATE_LOG_LEVEL",
        default_value = "info",
        value_name = "LEVEL"
    )]
    log_level: Level,
    /// The form of each line
    #[arg(
        long,
        env = "SIDEGATE_LOG_FORMAT",
        default_value = "text",
        value_name = "FORMAT"
    )]
    log_format: Format,
}

/// Writes what is still queued when it is dropped.
pub struct Draining(pub Output);

impl Drop for Draining {
    fn drop(&mut self) {
        self.0.drain(Duration::from_secs(2));
    }
}

impl LogOptions {
    pub fn start(&self) -> io::Result<Draining> {
        let output = Output::start(io::stderr(), drop)?;
        let (for_lines, for_panics) = (output.clone(), output.clone());
        let lines = tracing_subscriber::fmt::layer()
            .with_target(false)
            .with_writer(move || for_lines.clone());
        let lines = if self.log_format == Format::Json {
            lines.json().flatten_event(true).boxed()
        } else {
            lines.boxed()
        };
        // Below warnings, libraries log headers and bodies, and so credentials.
        let targets = Targets::new()
            .with_default(self.log_level.min(Level::WARN))
            // kube logs each body that it cannot parse. We log its errors ourselves.
            .with_target("kube_client", LevelFilter::OFF)
            .with_target("sidegate", self.log_level);
        tracing_subscriber::registry()
            .with(lines.with_filter(targets))
            .init();
        // A panic's message may quote the request, so only its place is logged.
        std::panic::set_hook(Box::new(move |panic| {
            tracing::error!(
                place = panic.location().map(ToString::to_string),
                "a panic, which denies what it interrupted"
            );
            for_panics.drain(Duration::from_millis(20));
        }));
        Ok(Draining(output))
    }
}

/// Listens from now on, and ends at SIGTERM or SIGINT. Must be called inside a runtime.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}
