//! A request that is given a route gets the same one from every kind of server.
//!
//! The servers here match with regexes, one route at a time, and share no code with the route table.

use percent_encoding::percent_decode_str;
use proptest::collection::{btree_set, vec};
use proptest::prelude::*;
use proptest::sample::select;
use regex::Regex;
use serde_json::json;

use super::Tally;
use crate::pipeline::session;
use crate::routing::message::Message;
use crate::routing::route::Operation;
use crate::tests::generate::check;
use crate::tests::{object, snapshot};

const TEMPLATE_SEGMENTS: [&str; 8] = ["a", "b", "{}", "{}", "{}:go", "{}.b", "a{}", "{}...{}"];
#[rustfmt::skip]
const PATH_PIECES: [&str; 22] = [
    "a", "a", "b", "b", "x", "x", "A", ":go", "%3Ago", ".b", "%2Eb", "...", "%2F", "%2Fb", "%5Cb", "%252Fb", "%2561",
    "%3Bx", ";x", "%25", "%2e", ".",
];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Template {
    segments: Vec<&'static str>,
    has_rest: bool,
}

impl Template {
    fn path(&self) -> String {
        let mut path = format!("/{}", self.segments.join("/"));
        for number in 0..path.matches("{}").count() {
            path = path.replacen("{}", &format!("{{p{number}}}"), 1);
        }
        path + if self.has_rest { "/{*rest}" } else { "" }
    }

    fn rank(&self) -> Vec<usize> {
        let of = |segment: &&str| {
            if segment.contains("{}") {
                1 + segment.replace("{}", "").len()
            } else {
                99
            }
        };
        self.segments
            .iter()
            .map(of)
            .chain([if self.has_rest { 0 } else { 99 }])
            .collect()
    }
}

/// One server's way to read a path.
#[derive(Clone, Copy, Debug)]
struct Server {
    decodings: usize,
    /// What it splits at, after it has decoded.
    separators: &'static [char],
    drops_after_semicolon: bool,
    ignores_case: bool,
    /// It finds the text of a mixed segment in the path as it was sent.
    matches_encoded: bool,
}

fn servers() -> Vec<Server> {
    let plain = Server {
        decodings: 1,
        separators: &[],
        drops_after_semicolon: false,
        ignores_case: false,
        matches_encoded: false,
    };
    let mut servers = vec![Server {
        matches_encoded: true,
        ..plain
    }];
    for decodings in [1, 2] {
        for separators in [&[][..], &['/'], &['/', '\\']] {
            for drops_after_semicolon in [false, true] {
                servers.push(Server {
                    decodings,
                    separators,
                    drops_after_semicolon,
                    ..plain
                });
            }
        }
    }
    let without_case = servers.clone().into_iter().map(|server| Server {
        ignores_case: true,
        ..server
    });
    servers.extend(without_case);
    servers
}

impl Server {
    /// Each segment, decoded and as sent. Every route here says that its server drops plain matrix parameters.
    fn read(self, path: &str) -> Vec<(String, String)> {
        let mut segments = Vec::new();
        for sent in path[1..]
            .split('/')
            .map(|sent| sent.split(';').next().unwrap())
        {
            let decode =
                |text: String, _| percent_decode_str(&text).decode_utf8_lossy().into_owned();
            let decoded = (0..self.decodings).fold(sent.to_owned(), decode);
            for mut piece in decoded.split(self.separators) {
                if self.drops_after_semicolon {
                    piece = piece.split(';').next().unwrap();
                }
                let spell = |text: &str| {
                    if self.ignores_case {
                        text.to_lowercase()
                    } else {
                        text.to_owned()
                    }
                };
                if !piece.is_empty() {
                    segments.push((spell(piece), spell(sent)));
                }
            }
        }
        segments
    }

    /// The best templates for a path.
    fn route<'t>(
        self,
        templates: &'t [Template],
        matchers: &[Regex],
        path: &str,
    ) -> Vec<&'t Template> {
        let segments = self.read(path);
        let fits = |template: &&Template| {
            let has_length = segments.len() == template.segments.len()
                || (template.has_rest && segments.len() > template.segments.len());
            has_length
                && template
                    .segments
                    .iter()
                    .zip(&segments)
                    .all(|(expected, (decoded, sent))| {
                        let matcher = &matchers[TEMPLATE_SEGMENTS
                            .iter()
                            .position(|known| known == expected)
                            .unwrap()];
                        matcher.is_match(if self.matches_encoded && expected.contains("{}") {
                            sent
                        } else {
                            decoded
                        })
                    })
        };
        let best = templates.iter().filter(fits).map(Template::rank).max();
        templates
            .iter()
            .filter(fits)
            .filter(|template| Some(template.rank()) == best)
            .collect()
    }
}

fn templates() -> impl Strategy<Value = Vec<Template>> {
    let template = (
        vec(select(&TEMPLATE_SEGMENTS[..]), 1..4),
        prop::bool::weighted(0.15),
    );
    btree_set(
        template.prop_map(|(segments, has_rest)| Template { segments, has_rest }),
        4..12,
    )
    .prop_map(Vec::from_iter)
}

fn path() -> impl Strategy<Value = String> {
    let segment = vec(select(&PATH_PIECES[..]), 1..4).prop_map(|pieces| pieces.concat());
    vec(segment, 1..3).prop_map(|segments| format!("/{}", segments.join("/")))
}

/// The one exception that the manual states: a `{*x}` that starts before the first segment with such a character.
fn is_fallback(template: &Template, path: &str) -> bool {
    let is_risky = |segment: &str| {
        ["%2F", "%5C", "%25", "%3B"]
            .iter()
            .any(|escape| segment.split(';').next().unwrap().contains(escape))
    };
    template.has_rest
        && path[1..]
            .split('/')
            .position(is_risky)
            .is_some_and(|first| template.segments.len() < first)
}

#[test]
fn a_request_that_is_given_a_route_gets_the_same_one_under_each_reading() {
    let matchers = TEMPLATE_SEGMENTS.map(|segment| {
        Regex::new(&format!(
            "^{}$",
            regex::escape(segment).replace(r"\{\}", ".+")
        ))
        .unwrap()
    });
    let (servers, routed, awkward) = (servers(), Tally::default(), Tally::default());
    check(100, (templates(), vec(path(), 60)), |(templates, paths)| {
        let route = |template: &Template| {
            json!({
                "path": template.path(), "action": template.path(), "resource": {"type": "t"},
                "allowEncoded": ["/", "%", ";", "\\"], "matrixParameters": "ignore",
            })
        };
        let map = object(
            "RouteMap",
            "m",
            &json!({"routes": templates.iter().map(route).collect::<Vec<_>>()}).to_string(),
        );
        assert_eq!(map.faults, []);
        let snapshot = snapshot([&map]);
        for path in paths {
            let message = Message {
                method: "GET",
                target: path.as_bytes(),
                ..Message::default()
            };
            let found = session::route(&snapshot, &message)
                .ok()
                .and_then(|routed| routed.route);
            routed.count(found.is_some());
            let Some(Operation::Fixed { action: ours, .. }) = found.map(|route| &route.operation)
            else {
                continue;
            };
            awkward.count(path.contains(['%', ';']));
            for server in &servers {
                assert!(
                    server
                        .read(&path)
                        .iter()
                        .all(|(segment, _)| segment != "." && segment != ".."),
                    "{path} climbs on {server:?}"
                );
                for theirs in server.route(&templates, &matchers, &path) {
                    assert!(
                        theirs.path() == *ours || is_fallback(theirs, &path),
                        "{path}: we pick {ours}, and {server:?} picks {}",
                        theirs.path()
                    );
                }
            }
        }
    });
    routed.assert_each_above(1_000);
    awkward.assert_each_above(100);
}
