//! Steady requests to the shop's Service, each of which must get its right answer.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crate::node::get;
use crate::support::eventually;
use crate::support::http::Client;

const EXPECTED: [(&str, u16); 2] = [("GET /products", 200), ("GET /admin", 403)];
/// Each is the load that one client offers, and no wait for a condition.
const PAUSE: Duration = Duration::from_millis(10);

pub fn status(address: (&str, u16), request: &str) -> u16 {
    Client::connect(address).map_or(0, |mut client| client.send(request, "").status())
}

/// Ends the clients even if the change panics.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// One client connects for each request. The other keeps its connection until the server says to close it.
#[track_caller]
pub fn assert_undisturbed_by(change: impl FnOnce()) {
    let service = get("service/shop")["spec"]["clusterIP"].take();
    let address = (service.as_str().unwrap(), 80);
    eventually(200, || status(address, "GET /products"));
    let (is_over, sent) = (AtomicBool::new(false), AtomicUsize::new(0));
    let client = |keeps_alive: bool| {
        let (mut connection, mut faults) = (None, Vec::new());
        for (request, expected) in EXPECTED
            .iter()
            .cycle()
            .take_while(|_| !is_over.load(Relaxed))
        {
            let mut client = connection.take().or_else(|| Client::connect(address).ok());
            let answer = client
                .as_mut()
                .map(|client| client.send(request, ""))
                .unwrap_or_default();
            if answer.status() != *expected {
                faults.push(format!(
                    "{request}: {} (keep-alive: {keeps_alive})",
                    answer.status()
                ));
            } else if keeps_alive && answer.header("connection") != Some("close") {
                connection = client;
            }
            sent.fetch_add(1, Relaxed);
            thread::sleep(PAUSE);
        }
        faults
    };
    let faults = thread::scope(|scope| {
        let clients = [false, true].map(|keeps_alive| scope.spawn(move || client(keeps_alive)));
        let stop = Stop(&is_over);
        change();
        let so_far = sent.load(Relaxed);
        eventually(true, || sent.load(Relaxed) > so_far + 100);
        drop(stop);
        clients.map(|client| client.join().unwrap()).concat()
    });
    println!("{} requests", sent.into_inner());
    assert!(
        faults.is_empty(),
        "{} failed: {:?}",
        faults.len(),
        &faults[..faults.len().min(10)]
    );
}
