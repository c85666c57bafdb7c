//! An API server that gives answers which a real one cannot be made to give.

use std::io::{BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use serde_json::{Value, json};

use crate::support::http::Message;
use crate::support::sidecar::Sidecar;
use crate::support::{Folder, cluster};

/// A request for AccessPolicies. The other kinds are always empty and healthy.
#[derive(Clone)]
pub struct Call {
    pub target: String,
    pub time: Instant,
    /// How many calls came before this one.
    pub number: usize,
}

impl Call {
    pub fn is_watch(&self) -> bool {
        self.target.contains("watch=true")
    }
}

pub enum Answer {
    /// A whole response. The text after the status code may go on with header lines.
    Complete(&'static str, String),
    /// A watch that sends this text and stays open.
    OpenWatch(String),
    /// Not even the response's head.
    Silence,
}

impl Answer {
    pub fn list(items: &[Value]) -> Self {
        let list = json!({"metadata": {"resourceVersion": "1"}, "items": items});
        Self::Complete("200 OK", list.to_string())
    }

    /// A quiet watch, or a list of `items`.
    pub fn healthy(call: &Call, items: &[Value]) -> Self {
        if call.is_watch() {
            Self::OpenWatch(String::new())
        } else {
            Self::list(items)
        }
    }
}

pub struct FakeApiServer {
    port: u16,
    calls: Arc<Mutex<Vec<Call>>>,
    folder: Folder,
}

impl FakeApiServer {
    pub fn start(answer: impl Fn(&Call) -> Answer + Copy + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            port: listener.local_addr().unwrap().port(),
            calls: Arc::default(),
            folder: Folder::new(),
        };
        let calls = server.calls.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let calls = calls.clone();
                thread::spawn(move || serve(stream, &calls, answer));
            }
        });
        server
    }

    pub fn calls(&self) -> Vec<Call> {
        self.calls.lock().unwrap().clone()
    }

    /// It may not be ready yet.
    pub fn sidecar(&self, flags: &[&str]) -> Sidecar {
        let url = format!("http://127.0.0.1:{}", self.port);
        let config = json!({
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "fake",
            "clusters": [{"name": "fake", "cluster": {"server": url}}],
            "contexts": [{"name": "fake", "context": {"cluster": "fake"}}],
        });
        cluster::sidecar(&self.folder.write("config", config.to_string()), flags)
    }
}

fn serve(
    mut stream: TcpStream,
    calls: &Mutex<Vec<Call>>,
    answer: impl Fn(&Call) -> Answer,
) -> std::io::Result<()> {
    let request = Message::read(&mut BufReader::new(&stream), true)?;
    let call = Call {
        target: request.second_word().into(),
        time: Instant::now(),
        number: calls.lock().unwrap().len(),
    };
    let answer = if call.target.contains("/accesspolicies") {
        calls.lock().unwrap().push(call.clone());
        answer(&call)
    } else {
        Answer::healthy(&call, &[])
    };
    match answer {
        Answer::Complete(head, body) => {
            return write!(stream, "HTTP/1.1 {head}\r\nconnection: close\r\n\r\n{body}");
        }
        Answer::OpenWatch(events) => {
            write!(
                stream,
                "HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n{events}"
            )?;
        }
        Answer::Silence => {}
    }
    // Keeps the connection open until the sidecar closes it.
    stream.read_to_end(&mut Vec::new()).map(drop)
}
