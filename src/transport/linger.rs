//! Closes a connection without losing its last answer.
//!
//! To close a socket that holds unread bytes resets it, and the peer may then never read the refusal that
//! was sent. A proxy takes that for a failure, on which it may be set to allow.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::{Sleep, sleep},
};

use super::protocol::Writes;

const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// A stream whose shutdown discards what the peer still sends, until the peer closes too.
pub struct LingeringStream<S> {
    stream: S,
    writes: Writes,
    /// Set once our side is shut.
    deadline: Option<Pin<Box<Sleep>>>,
}

impl<S> LingeringStream<S> {
    pub fn new(stream: S, writes: Writes) -> Self {
        Self {
            stream,
            writes,
            deadline: None,
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for LingeringStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(task, buffer)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for LingeringStream<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(task, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(task, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.writes == Writes::Vectored && self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(task)
    }

    fn poll_shutdown(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self {
            stream, deadline, ..
        } = self.get_mut();
        if deadline.is_none() {
            ready!(Pin::new(&mut *stream).poll_shutdown(task))?;
        }
        let deadline = deadline.get_or_insert_with(|| Box::pin(sleep(LONGEST_WAIT)));
        let mut discarded = [0; 8192];
        while deadline.as_mut().poll(task).is_pending() {
            let mut buffer = ReadBuf::new(&mut discarded);
            let read = ready!(Pin::new(&mut *stream).poll_read(task, &mut buffer));
            if read.is_err() || buffer.filled().is_empty() {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}
