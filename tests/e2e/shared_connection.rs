//! All of Envoy's clients share its connections to Sidegate. What one does must not make a check fail, because
//! this Envoy allows on any failure.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::json;

use crate::support::{
    always,
    envoy::{Envoy, Setup},
    http::{self, Client, Message},
    object,
    sidecar::Sidecar,
};

fn sidecar(flags: &[&str]) -> Sidecar {
    let routes = "{routes: [{path: /open, action: a, resource: {type: open}}]}";
    Sidecar::start(
        &(object("RouteMap", "routes", routes) + &always("allow", "open", "open")),
        flags,
    )
}

/// The status, and whether Sidegate gave it.
fn verdict(answer: &Message) -> (u16, bool) {
    (
        answer.status(),
        answer.header("x-sidegate-decision-id").is_some(),
    )
}

/// HTTP/2 by hand, to open streams and cancel them at exact moments.
struct Http2Client {
    socket: TcpStream,
    next_stream: u32,
}

impl Http2Client {
    const HEADERS: u8 = 1;
    const RESET: u8 = 3;
    const SETTINGS: u8 = 4;
    const PING: u8 = 6;

    fn connect(envoy: &Envoy) -> Self {
        let mut client = Self {
            socket: Client::local(envoy.port).0.into_inner(),
            next_stream: 1,
        };
        client
            .socket
            .write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
            .unwrap();
        client.send(Self::SETTINGS, 0, 0, &[]);
        client
    }

    fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let length = (payload.len() as u32).to_be_bytes();
        self.socket
            .write_all(&[&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat())
            .unwrap();
    }

    /// Returns once Envoy has dealt with all that was sent.
    fn wait_for_envoy(&mut self) {
        for _ in 0..2 {
            self.send(Self::PING, 0, 0, &[0; 8]);
            let mut head = [0; 9];
            while head[3] != Self::PING {
                self.socket.read_exact(&mut head).unwrap();
                let length = u32::from_be_bytes([0, head[0], head[1], head[2]]);
                self.socket
                    .read_exact(&mut vec![0; length as usize])
                    .unwrap();
            }
        }
    }

    fn ask_and_cancel(&mut self, count: u32) {
        const WHOLE_REQUEST: u8 = 5;
        const CANCEL: u32 = 8;
        // GET http://a/, in HPACK.
        const HEAD: &[u8] = b"\x82\x86\x84\x01\x01a";
        let streams: Vec<u32> = (0..count)
            .map(|number| self.next_stream + 2 * number)
            .collect();
        self.next_stream += 2 * count;
        streams
            .iter()
            .for_each(|stream| self.send(Self::HEADERS, WHOLE_REQUEST, *stream, HEAD));
        self.wait_for_envoy();
        streams
            .iter()
            .for_each(|stream| self.send(Self::RESET, 0, *stream, &CANCEL.to_be_bytes()));
        self.wait_for_envoy();
    }
}

#[test]
fn cancelled_requests_fail_no_other_check() {
    let sidecar = sidecar(&["--max-requests=64"]);
    let envoy = Setup::new(sidecar.grpc, http::application()).start();
    assert_eq!(verdict(&http::get(envoy.port, "/open")), (200, true));
    // From 250 on, Envoy itself hangs up on such a client.
    for cancelled in [21, 100, 200] {
        // While it is stopped, the cancellations pile up as they would behind a busy sidecar.
        sidecar.process.signal("STOP");
        let mut impatient = Http2Client::connect(&envoy);
        impatient.ask_and_cancel(cancelled);
        let bystanders = ["GET /closed", "GET /open"].map(|head| {
            let mut client = Client::local(envoy.port);
            client
                .0
                .get_mut()
                .write_all(&http::encode(head, ""))
                .unwrap();
            client
        });
        impatient.wait_for_envoy();
        sidecar.process.signal("CONT");
        let answers =
            bystanders.map(|mut client| verdict(&Message::read(&mut client.0, true).unwrap()));
        assert_eq!(answers, [(403, true), (200, true)], "after {cancelled}");
    }
}

fn in_http_mode(sidecar: &Sidecar) -> Envoy {
    let filter = json!({
        "grpc_service": null,
        "http_service": {"server_uri": {"uri": "s", "cluster": "sidegate", "timeout": "20s"}},
        "allowed_headers": {"patterns": [{"prefix": "x-"}]},
        "with_request_body": {"max_request_bytes": 8 << 20},
    });
    Setup::new(sidecar.forward, http::application())
        .filter(filter)
        .start()
}

#[test]
fn in_http_mode_a_request_that_cannot_be_parsed_is_denied_and_fails_no_other() {
    let sidecar = sidecar(&[]);
    let envoy = in_http_mode(&sidecar);
    let body = vec![b'a'; 4 << 20];
    for head in [&b"POST /closed<"[..], b"POST /closed`", b"POST /closed\xff"].repeat(5) {
        let status = http::send(envoy.port, head, &body).status();
        assert!(
            [400, 403].contains(&status),
            "{}: {status}",
            head.escape_ascii()
        );
        assert_eq!(verdict(&http::get(envoy.port, "/closed")), (403, true));
    }
}

#[test]
fn in_http_mode_the_most_headers_that_envoy_takes_are_read() {
    let sidecar = sidecar(&[]);
    let envoy = in_http_mode(&sidecar);
    let headers: String = (0..95)
        .map(|number| format!("\nx-{number}: {:a<500}", ""))
        .collect();
    let answer = http::send(envoy.port, format!("GET /closed{headers}"), "");
    assert_eq!(verdict(&answer), (403, true));
}
