//! How soon a costly check is denied, when Envoy waits its default 200 ms and then allows.

use crate::load::{self, Samples, header};
use crate::support::costly::{Costly, in_both_modes};
use crate::support::sidecar::Sidecar;

const ROUNDS: usize = 50;
const ENVOY_TIMEOUT: &str = "0.2s";

pub fn run() {
    header("Request | Clients at once | Answered after, ms | Let through");
    for (name, request) in [
        (
            "120 slow regexes on a header of 14 KB",
            Costly::regexes_on_a_long_header(),
        ),
        (
            "400 nested CEL loops on a list of 600",
            Costly::loops_on_a_small_body(),
        ),
        (
            "The same on a list of a million",
            Costly::body_that_is_slow_to_parse(),
        ),
        ("A body of 17 MiB", Costly::body_past_the_largest_message()),
    ] {
        let sidecar = Sidecar::with(load::sidegate(), &request.objects, &[], None);
        let envoys = in_both_modes(&sidecar, ENVOY_TIMEOUT);
        let answers: Vec<_> = (0..ROUNDS)
            .flat_map(|_| &envoys)
            .flat_map(|envoy| request.send(envoy))
            .collect();
        let waits = answers.iter().map(|(_, wait)| wait.as_secs_f64() * 1000.0);
        let let_through = answers.iter().filter(|(answer, _)| answer.status() == 200);
        println!(
            "| {name} | {} | {} | {} of {} |",
            request.clients,
            Samples(waits.collect()),
            let_through.count(),
            answers.len()
        );
    }
}
