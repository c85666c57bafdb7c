//! Load on loopback, and what it costs the server. The server has one core, and all else the other.

use std::{
    fmt, fs,
    process::Command,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use tempfile::NamedTempFile;

use crate::support::{
    at_once,
    http::{Client, Message},
    process::{Process, run},
    repository,
};

pub const SERVER_CORE: &str = "0";
pub const LOAD_CORE: &str = "1";
pub const CONNECTIONS: usize = 32;

pub fn pin_this_process(cores: &str) {
    run(
        Command::new("taskset").args([
            "--all-tasks",
            "--cpu-list",
            "--pid",
            cores,
            &std::process::id().to_string(),
        ]),
        "",
    )
    .ok();
}

pub fn on_server_core(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("taskset");
    command
        .args(["--cpu-list", SERVER_CORE])
        .arg(program)
        .env("KUBECONFIG", "/dev/null");
    command
}

pub fn sidegate() -> Command {
    on_server_core(env!("CARGO_BIN_EXE_sidegate"))
}

/// User and system time of all its threads, those that have ended too. The kernel counts in 10 ms.
pub fn processor_time(process: &Process) -> Duration {
    let stat = fs::read_to_string(format!("/proc/{}/stat", process.child.id())).unwrap();
    let ticks = stat
        .rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(11)
        .take(2)
        .map(|field| field.parse::<u64>().unwrap());
    Duration::from_millis(10 * ticks.sum::<u64>())
}

pub fn mebibytes(process: &Process, field: &str) -> f64 {
    crate::support::process::memory(process.child.id(), field)
}

/// Sends the question with this number over one connection, and says whether it was allowed.
pub type Ask = Box<dyn FnMut(usize) -> bool>;

/// A server's address, and the questions for it.
pub struct Target {
    pub connect: Box<dyn Fn() -> Ask + Sync>,
    /// The port and the file of requests. `None` for gRPC, which wrk cannot speak.
    pub for_wrk: Option<(u16, NamedTempFile)>,
}

/// One round of load.
pub struct Round {
    /// Microseconds of the server's processor time for each request.
    pub cost: f64,
    /// p50 and p99, in microseconds.
    pub latency: Option<[f64; 2]>,
}

pub fn over_http(port: u16, requests: Vec<Vec<u8>>, is_allowed: fn(&Message) -> bool) -> Target {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, [requests.join(&0), vec![0]].concat()).unwrap();
    let requests = Arc::new(requests);
    let connect = move || -> Ask {
        let (mut client, requests) = (Client::local(port), requests.clone());
        Box::new(move |number| {
            let answer = client.exchange(&requests[number % requests.len()]).unwrap();
            assert!(
                matches!(answer.status(), 200 | 403),
                "{} {}",
                answer.first_line,
                answer.text()
            );
            is_allowed(&answer)
        })
    };
    Target {
        connect: Box::new(connect),
        for_wrk: Some((port, file)),
    }
}

pub fn on_each_connection<T: Send>(
    connections: usize,
    work: impl Fn(std::iter::StepBy<std::ops::RangeFrom<usize>>) -> T + Sync,
) -> Vec<T> {
    at_once(connections, |first| work((first..).step_by(connections)))
}

/// Each connection sends its next request as soon as it has an answer.
pub fn round(server: &Process, target: &Target, connections: usize, duration: Duration) -> Round {
    let (before, end) = (processor_time(server), Instant::now() + duration);
    let (count, latency) = match &target.for_wrk {
        Some((port, file)) => with_wrk(*port, file, connections, duration),
        None => {
            let counts = on_each_connection(connections, |numbers| {
                let asked = numbers
                    .take_while(|_| Instant::now() < end)
                    .map((target.connect)());
                asked.fold(0.0, |count, _| count + 1.0)
            });
            (counts.into_iter().sum(), None)
        }
    };
    let cost = (processor_time(server) - before).as_secs_f64() * 1e6 / count;
    Round { cost, latency }
}

fn with_wrk(
    port: u16,
    requests: &NamedTempFile,
    connections: usize,
    duration: Duration,
) -> (f64, Option<[f64; 2]>) {
    let mut wrk = Command::new("wrk");
    wrk.args([
        "--threads=1",
        "--script",
        &repository("benches/system/requests.lua"),
    ])
    .arg(format!("--connections={connections}"))
    .arg(format!("--duration={}s", duration.as_secs()))
    .args([&format!("http://127.0.0.1:{port}"), "--"])
    .arg(requests.path());
    let report = run(&mut wrk, "").ok();
    let figures = report
        .lines()
        .last()
        .unwrap()
        .split('\t')
        .map(|figure| figure.parse().unwrap());
    let [count, refused, failed, median, slow]: [f64; 5] =
        Vec::from_iter(figures).try_into().unwrap();
    // Behind a proxy, about half of the answers are denials.
    assert!(failed == 0.0 && refused < 0.6 * count, "{report}");
    (count, Some([median, slow]))
}

/// The cost of a request at 32 connections.
pub fn cost(server: &Process, target: &Target, duration: Duration) -> f64 {
    round(server, target, CONNECTIONS, duration).cost
}

/// Milliseconds at a fixed rate, counted from when each request was due, so that a stall is not hidden.
pub fn latencies(target: &Target, per_second: u32, seconds: u32) -> Samples {
    let start = Instant::now() + Duration::from_millis(200);
    let each = on_each_connection(CONNECTIONS, |numbers| {
        let mut ask = (target.connect)();
        ask(0);
        let timed = numbers
            .take_while(|number| *number < (per_second * seconds) as usize)
            .map(|number| {
                let due = start + Duration::from_secs(number as u64) / per_second;
                thread::sleep(due.saturating_duration_since(Instant::now()));
                ask(number);
                due.elapsed().as_secs_f64() * 1e3
            });
        timed.collect::<Vec<_>>()
    });
    Samples(each.concat())
}

#[derive(Clone, Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[((sorted.len() - 1) as f64 * share).round() as usize]
    }

    /// Each sample over the other's of the same round.
    pub fn over(&self, other: &Self) -> Self {
        Self(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(own, other)| own / other)
                .collect(),
        )
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}

/// The median, and the least and the most.
impl fmt::Display for Samples {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = [100.0, 10.0]
            .into_iter()
            .filter(|bound| self.median() < *bound)
            .count();
        write!(
            out,
            "{:.digits$} ({:.digits$}–{:.digits$})",
            self.median(),
            self.quantile(0.0),
            self.quantile(1.0)
        )
    }
}

/// Measures each contestant in turn, round after round, so that a noisy moment hits all alike.
pub fn alternate<T>(
    rounds: usize,
    contestants: &mut [T],
    mut measure: impl FnMut(&mut T) -> f64,
) -> Vec<Samples> {
    let mut samples = vec![Samples::default(); contestants.len()];
    for _ in 0..rounds {
        contestants
            .iter_mut()
            .zip(&mut samples)
            .for_each(|(contestant, own)| own.0.push(measure(contestant)));
    }
    samples
}

pub fn header(columns: &str) {
    println!(
        "| {columns} |\n|{}",
        "---|".repeat(columns.split('|').count())
    );
}
