//! The other ways in which servers read a path. A request is refused if one of them leads to another route.

use std::borrow::Cow;

use super::Refusal;
use super::route::{Route, RouteRule, Segment};
use super::segment::{self, MOST_DECODINGS, RISKY_CHARACTERS};
use super::table::{Found, PathReading, Query, RouteTable};
use super::target::{Segments, Target};

/// Refuses what the route has not opted into. The reason names the setting.
pub fn require_opt_ins(target: &Target<'_>, route: Option<&Route>) -> Result<(), Refusal> {
    if target.has_matrix_parameters() && !route.is_some_and(|route| route.ignores_matrix_parameters)
    {
        return Err(Refusal::ambiguous(
            "The path holds a ;, which needs `matrixParameters: ignore` on its route, or to be sent as %3B with `allowEncoded`",
        ));
    }
    let allowed = route.map_or(&[][..], |route| &route.allow_encoded);
    match target
        .encoded_characters()
        .find(|character| !allowed.contains(character))
    {
        None => Ok(()),
        Some(character) => {
            let name = if character == '/' {
                "slash".into()
            } else {
                character.to_string()
            };
            Err(Refusal::ambiguous(format!(
                "The path holds an encoded {name}, which needs `allowEncoded: ['{character}']` on its route"
            )))
        }
    }
}

/// One request, and the route that its decoded path has found.
pub struct Readings<'a, 't> {
    pub table: &'a RouteTable,
    pub target: &'a Target<'t>,
    pub query: &'a Query<'a>,
    pub found: &'a Found<'a>,
}

impl Readings<'_, '_> {
    /// Refuses the request unless every reading that finds a route finds this one.
    pub fn require_one_route(&self) -> Result<(), Refusal> {
        if self.table.has_mixed_segments() {
            self.require_one_split()?;
            self.require_same_when_encoded()?;
        }
        if self.target.has_matrix_parameters() {
            self.require_same_with_matrix_parameters()?;
        }
        self.require_same_when_decoded_first()
    }

    fn require_one_split(&self) -> Result<(), Refusal> {
        for rule in self.found.rules() {
            for (expected, sent) in rule.template.segments.iter().zip(&self.target.segments) {
                let Segment::Mixed(mixed) = expected else {
                    continue;
                };
                let folded = mixed.respell(|text| super::fold(text).into_owned());
                if mixed.splits_in_two_ways(sent) || folded.splits_in_two_ways(&super::fold(sent)) {
                    let path = &rule.template.text;
                    return Err(Refusal::ambiguous(format!(
                        "A segment fits {path} in two ways; a route with one parameter in its place would take it"
                    )));
                }
            }
        }
        Ok(())
    }

    /// Express and grpc-gateway match before they decode, so to them `42%3Acancel` is an id.
    fn require_same_when_encoded(&self) -> Result<(), Refusal> {
        if !self.target.has_escapes() {
            return Ok(());
        }
        let raw_segments = self.target.raw_segments().map(segment::before_semicolon);
        let encoded: Segments<'_> = raw_segments.map(segment::as_encoded).collect();
        let reading = PathReading {
            segments: &self.target.segments,
            for_mixed: &encoded,
        };
        let finds_none = self.table.find_exact(reading, self.query).is_none();
        if finds_none || self.rivals(reading).next().is_some() {
            let path = self
                .found
                .rules()
                .next()
                .map_or("", |rule| &rule.template.text);
            return Err(Refusal::ambiguous(format!(
                "The path fits {path} only once it is decoded, and some servers match it as it was sent"
            )));
        }
        Ok(())
    }

    /// A rival with the same setting is served by a container that drops the parameters, so it is never reached.
    fn require_same_with_matrix_parameters(&self) -> Result<(), Refusal> {
        let whole: Segments<'_> = self
            .target
            .raw_segments()
            .map(segment::decode_again)
            .collect();
        let keeps_parameters = |rival: &&RouteRule| {
            !rival
                .route
                .as_ref()
                .is_some_and(|route| route.ignores_matrix_parameters)
        };
        match self.rivals(PathReading::of(&whole)).find(keeps_parameters) {
            None => Ok(()),
            Some(rival) => Err(Refusal::ambiguous(format!(
                "With its ; the path would pick {}, which needs `matrixParameters: ignore` too",
                rival.template.text
            ))),
        }
    }

    /// WSGI and many proxies decode a path before they split it, and some decode it twice.
    fn require_same_when_decoded_first(&self) -> Result<(), Refusal> {
        let segments = &self.target.segments;
        let Some(first_risky) = first_risky_segment(self.target) else {
            return Ok(());
        };
        // A `{*x}` that starts further up catches every longer path. If it counted, no such parameter could pass.
        let is_fallback = |rival: &RouteRule| {
            rival.route.is_some()
                && rival
                    .template
                    .rest_position()
                    .is_some_and(|start| start < first_risky)
        };
        for reading in lenient_readings(segments) {
            if let Some(rival) = self
                .rivals(PathReading::of(&reading))
                .find(|rival| !is_fallback(rival))
            {
                let path = &rival.template.text;
                return Err(Refusal::ambiguous(format!(
                    "The path would pick {path} if it were decoded before it is read"
                )));
            }
        }
        Ok(())
    }

    fn rivals(&self, reading: PathReading<'_>) -> std::vec::IntoIter<&RouteRule> {
        self.table
            .rivals(reading, self.query, self.found)
            .into_iter()
    }
}

fn first_risky_segment(target: &Target<'_>) -> Option<usize> {
    if !target.has_escapes() {
        return None;
    }
    target
        .segments
        .iter()
        .position(|segment| segment.contains(RISKY_CHARACTERS))
}

/// Whether a lenient server would see other text than `Target::path`, and not just more segments.
pub fn changes_text(target: &Target<'_>) -> bool {
    if first_risky_segment(target).is_none() {
        return false;
    }
    let own = target.segments.join("/");
    lenient_readings(&target.segments)
        .iter()
        .any(|reading| reading.join("/") != own)
}

/// Each mix of decoding again, splitting at `/` and `\`, and dropping what follows a `;`.
fn lenient_readings(segments: &[Cow<'_, str>]) -> Vec<Segments<'static>> {
    const SEPARATORS: [&[char]; 3] = [&[], &['/'], &['/', '\\']];
    let mut readings: Vec<Segments<'static>> = Vec::new();
    let mut layer: Vec<String> = segments.iter().map(|segment| segment.to_string()).collect();
    for _ in 0..MOST_DECODINGS {
        for separators in SEPARATORS {
            let pieces = || layer.iter().flat_map(|segment| segment.split(separators));
            let whole = without_empty(pieces());
            let cut = without_empty(pieces().map(segment::before_semicolon));
            for reading in [whole, cut] {
                if !readings.contains(&reading) {
                    readings.push(reading);
                }
            }
        }
        let next: Vec<String> = layer
            .iter()
            .map(|segment| segment::decode_again(segment).into_owned())
            .collect();
        if next == layer {
            break;
        }
        layer = next;
    }
    readings
}

fn without_empty<'a>(pieces: impl Iterator<Item = &'a str>) -> Segments<'static> {
    pieces
        .filter(|piece| !piece.is_empty())
        .map(|piece| piece.to_owned().into())
        .collect()
}
