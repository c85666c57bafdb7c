//! The limits of HTTP/1 and HTTP/2 on a connection.

use hyper_util::{rt::TokioExecutor, server::conn::auto};

/// Envoy allows 60 KiB of headers by default, and at most 96 KiB unless it is reconfigured.
const HEAD_BYTES: usize = 128 << 10;
const STREAMS: u32 = 4096;
/// Envoy passes on up to 100 headers by default, and adds its own.
const PROXY_HEADERS: usize = 1024;
/// Large enough that one client's large message leaves room for the others. h2 also allows small DATA frames
/// in proportion to it, and past that ends the connection.
const PROXY_WINDOW_BYTES: u32 = 8 << 20;

/// How hyper is to hand answers to the socket.
#[derive(Clone, Copy, PartialEq)]
pub enum Writes {
    /// Each from where it lies, so that a large one is not copied.
    Vectored,
    /// Copied into one buffer. h2 then sends many answers of up to 1 KiB in one system call, and not one each.
    Joined,
}

/// A proxy's answers are small, and many share a connection.
pub fn writes(serves_proxy: bool) -> Writes {
    if serves_proxy {
        Writes::Joined
    } else {
        Writes::Vectored
    }
}

pub fn builder(serves_proxy: bool) -> auto::Builder<TokioExecutor> {
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(HEAD_BYTES);
    builder.http2().max_header_list_size(HEAD_BYTES as u32);
    if !serves_proxy {
        builder
            .http2()
            .max_concurrent_streams(STREAMS)
            .max_pending_accept_reset_streams(STREAMS as usize);
        return builder;
    }
    // h2 defends itself by ending the connection or refusing streams. But the proxy only relays what its clients
    // do, and may allow every check that is lost. `--max-requests` still bounds the work, with explicit denials.
    builder.http1().max_headers(PROXY_HEADERS);
    builder
        .http2()
        .max_concurrent_streams(None)
        // The proxy resets a check whenever its client leaves.
        .max_pending_accept_reset_streams(usize::MAX)
        // Frames that arrive for a check which was refused unread count here.
        .max_local_error_reset_streams(None)
        .initial_connection_window_size(PROXY_WINDOW_BYTES);
    builder
}
