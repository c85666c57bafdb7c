//! The benchmarks behind docs/performance.md. Each section prints a table in Markdown.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "this is a benchmark"
)]

mod attributes;
mod builds;
mod credentials;
mod deadline;
mod embedded;
mod fleet;
mod floor;
mod growth;
mod load;
mod prove;
mod rivals;
mod servers;
mod soak;
#[path = "../../tests/support/mod.rs"]
mod support;
#[path = "../workload.rs"]
mod workload;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SECTIONS: [(&str, fn()); 16] = [
    ("servers", servers::compare),
    ("credentials", credentials::compare),
    ("lookups", attributes::cached_lookups),
    ("hierarchies", attributes::hierarchies),
    ("deadline", deadline::run),
    ("crates", embedded::crates),
    ("scaling", embedded::scaling),
    ("cache", embedded::cache),
    ("reload", growth::reload),
    ("memory", growth::memory),
    ("growth", growth::tenfold),
    ("replay", growth::replay),
    ("prove", prove::one_change),
    ("fleet", fleet::run),
    ("soak", soak::run),
    ("builds", builds::compare),
];
/// These run only when they are named.
const ON_REQUEST: [&str; 2] = ["soak", "builds"];

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with("--"))
        .collect();
    if let [role, http, grpc] = arguments.as_slice()
        && role == "floor"
    {
        return floor::serve(http, grpc);
    }
    assert!(
        arguments
            .iter()
            .all(|wanted| SECTIONS.iter().any(|(name, _)| name == wanted)),
        "sections: {:?}",
        SECTIONS.map(|(name, _)| name)
    );
    for (name, run) in SECTIONS {
        if arguments.iter().any(|wanted| wanted == name)
            || (arguments.is_empty() && !ON_REQUEST.contains(&name))
        {
            println!("\n## {name}\n");
            load::pin_this_process(if matches!(name, "prove" | "fleet" | "soak") {
                "0,1"
            } else {
                load::LOAD_CORE
            });
            run();
        }
    }
}
