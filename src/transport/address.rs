//! Where to listen: a TCP address or a Unix socket.

use std::{
    fmt, fs, io,
    net::{Ipv4Addr, SocketAddr},
    os::unix::fs::{FileTypeExt, PermissionsExt},
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    str::FromStr,
};

use tokio::net::{TcpListener, TcpSocket, UnixListener};

/// Where a listener listens.
#[derive(Clone, Debug)]
pub enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

/// A socket that listens.
pub enum Socket {
    Tcp(TcpListener),
    Unix(UnixListener),
}

/// Text that is not an address.
#[derive(Debug, thiserror::Error)]
#[error("write IP:PORT, such as 127.0.0.1:8480, or unix:PATH")]
pub struct ParseAddressError;

/// Why a listener could not start.
#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {cause}")]
pub struct BindError {
    address: Address,
    cause: io::Error,
}

impl FromStr for Address {
    type Err = ParseAddressError;

    fn from_str(text: &str) -> Result<Self, ParseAddressError> {
        if let Some(path) = text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
            return Ok(Self::Unix(path.strip_prefix("//").unwrap_or(path).into()));
        }
        let address = text.parse().ok().or_else(|| parse_leniently(text));
        address.map(Self::Tcp).ok_or(ParseAddressError)
    }
}

/// Reads `localhost:PORT` and `[IPV4]:PORT`.
/// A pod's spec must write `[$(POD_IP)]:8482` without knowing the address's family.
fn parse_leniently(text: &str) -> Option<SocketAddr> {
    let (host, port) = text.rsplit_once(':')?;
    let ip = match host {
        "localhost" => Ipv4Addr::LOCALHOST,
        _ => host.strip_prefix('[')?.strip_suffix(']')?.parse().ok()?,
    };
    Some(SocketAddr::from((ip, port.parse().ok()?)))
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(out),
            Self::Unix(path) => write!(out, "unix:{}", path.display()),
        }
    }
}

impl Address {
    /// Whether only this pod can connect.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(address) => address.ip().to_canonical().is_loopback(),
            Self::Unix(_) => true,
        }
    }

    /// The socket, and its address with the port that port 0 became. Must be called inside a runtime.
    pub fn bind(&self) -> Result<(Socket, Self), BindError> {
        self.open().map_err(|cause| BindError {
            address: self.clone(),
            cause,
        })
    }

    fn open(&self) -> io::Result<(Socket, Self)> {
        match self {
            Self::Tcp(address) => {
                let listener = listen_tcp(*address)?;
                let bound = Self::Tcp(listener.local_addr()?);
                Ok((Socket::Tcp(listener), bound))
            }
            Self::Unix(path) => Ok((Socket::Unix(listen_unix(path)?), self.clone())),
        }
    }
}

fn listen_tcp(address: SocketAddr) -> io::Result<TcpListener> {
    const BACKLOG: u32 = 4096;
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

fn listen_unix(path: &Path) -> io::Result<UnixListener> {
    if is_stale_socket(path) {
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    // The proxy runs as another user. The folder's permissions decide who gets here.
    fs::set_permissions(path, fs::Permissions::from_mode(0o666))?;
    Ok(listener)
}

/// Whether an earlier process left a socket here, on which nobody listens.
fn is_stale_socket(path: &Path) -> bool {
    let is_socket =
        fs::symlink_metadata(path).is_ok_and(|metadata| metadata.file_type().is_socket());
    is_socket && UnixStream::connect(path).is_err()
}
