//! Where to listen: a TCP address or a Unix socket.

use std::{
    fmt, fs, io,
    net::{Ipv4Addr, SocketAddr},
    os::unix::fs::{FileTypeExt, PermissionsExt},
    path::PathBuf,
    str::FromStr,
};

use tokio::net::{TcpListener, TcpSocket, UnixListener};

/// Where a listener listens.
#[derive(Clone, Debug)]
pub enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

pub enum Socket {
    Tcp(TcpListener),
    Unix(UnixListener),
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(path) = text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
            return Ok(Self::Unix(path.strip_prefix("//").unwrap_or(path).into()));
        }
        // A pod's spec must write `[$(POD_IP)]:8482` without knowing the address's family.
        let lenient = || {
            let (host, port) = text.rsplit_once(':')?;
            let host = if host == "localhost" {
                Ipv4Addr::LOCALHOST
            } else {
                host.strip_prefix('[')?.strip_suffix(']')?.parse().ok()?
            };
            Some(SocketAddr::from((host, port.parse().ok()?)))
        };
        text.parse()
            .ok()
            .or_else(lenient)
            .map(Self::Tcp)
            .ok_or_else(|| "write IP:PORT, such as 127.0.0.1:8480, or unix:PATH".into())
    }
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
        !matches!(self, Self::Tcp(address) if !address.ip().to_canonical().is_loopback())
    }

    /// The socket, and its address with the port that port 0 became. Must be called inside a runtime.
    pub fn bind(&self) -> Result<(Socket, Self), String> {
        self.open()
            .map_err(|error| format!("cannot listen on {self}: {error}"))
    }

    fn open(&self) -> io::Result<(Socket, Self)> {
        match self {
            Self::Tcp(address) => {
                let socket = if address.is_ipv4() {
                    TcpSocket::new_v4()
                } else {
                    TcpSocket::new_v6()
                }?;
                socket.set_reuseaddr(true)?;
                socket.bind(*address)?;
                let listener = socket.listen(4096)?;
                let bound = Self::Tcp(listener.local_addr()?);
                Ok((Socket::Tcp(listener), bound))
            }
            Self::Unix(path) => {
                let is_socket = fs::symlink_metadata(path)
                    .is_ok_and(|metadata| metadata.file_type().is_socket());
                if is_socket && std::os::unix::net::UnixStream::connect(path).is_err() {
                    fs::remove_file(path)?;
                }
                let listener = UnixListener::bind(path)?;
                // The proxy runs as another user. The folder's permissions decide who gets here.
                fs::set_permissions(path, fs::Permissions::from_mode(0o666))?;
                Ok((Socket::Unix(listener), self.clone()))
            }
        }
    }
}
