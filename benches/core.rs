//! Criterion benchmarks of the engine, to compare one commit with another.

#![allow(missing_docs, clippy::unwrap_used, reason = "this is a benchmark")]

mod workload;

use criterion::{Criterion, criterion_group, criterion_main};
use sidegate::Request;
use workload::{Question, TYPES, engine, policies, policy, questions};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn engine_benchmarks(criterion: &mut Criterion) {
    let questions = questions(TYPES, 5000);
    let bodies: Vec<String> = questions
        .iter()
        .map(|question| question.json().to_string())
        .collect();
    let mut bodies = bodies.iter().cycle();
    criterion.bench_function("read a request", |bencher| {
        bencher.iter(|| Request::from_json(bodies.next().unwrap()))
    });

    let requests: Vec<Request> = questions.iter().map(Question::request).collect();
    let expression = policy(
        "p",
        "  effect: allow\n  conditions: {expression: subject.department == resource.department && subject.level > 2}",
    );
    for (name, policies) in [
        ("decide among 1,000 policies", policies(TYPES)),
        ("decide by CEL", expression),
    ] {
        let (engine, mut requests) = (engine(&policies, 0), requests.iter().cycle());
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| engine.decide(requests.next().unwrap()).is_allowed())
        });
    }

    let text = policies(TYPES);
    criterion.bench_function("load 1,000 policies", |bencher| {
        bencher.iter(|| engine(&text, 0))
    });
}

criterion_group!(benchmarks, engine_benchmarks);
criterion_main!(benchmarks);
