//! A compiled route: which requests it fits, and the check that it makes of them.

use std::sync::Arc;

use super::extract::Source;
use super::mixed::Mixed;
use super::responses::Responses;
use super::segment::{self, RISKY_CHARACTERS};
use super::target;
use crate::engine::limits;
use crate::engine::regexes::Regex;

/// One segment of a template.
#[derive(Clone, Debug, PartialEq)]
pub enum Segment {
    Literal(String),
    /// `{x}.json`
    Mixed(Mixed),
    /// `{x}`
    One,
    /// `{*x}`
    Rest,
}

impl Segment {
    /// The higher rank wins a request.
    fn rank(&self) -> usize {
        match self {
            Self::Rest => 0,
            Self::One => 1,
            Self::Mixed(mixed) => 1 + mixed.text_length(),
            Self::Literal(_) => usize::MAX,
        }
    }
}

/// A path with parameters, such as `/orders/{id}`.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    pub text: String,
    pub segments: Vec<Segment>,
    /// Each parameter's name and the position of its segment, in order.
    pub parameters: Vec<(String, usize)>,
}

/// Why a route's path is not a template.
#[derive(Debug, thiserror::Error)]
pub enum TemplateError {
    #[error("a path starts with a slash: write `/{0}`")]
    NoLeadingSlash(String),
    #[error("`{{*x}}` takes the rest of the path, so it must come last")]
    RestNotLast,
    #[error("a path has at most {} segments", limits::PATH_SEGMENTS)]
    TooManySegments,
    #[error("`{0}` is not a parameter, such as `{{id}}` or `{{*rest}}`")]
    BadParameter(String),
    #[error("the parameter `{0}` stands twice")]
    RepeatedParameter(String),
    #[error("write `{{{name}}}` for a parameter, not `:{name}`")]
    ColonParameter { name: String },
    #[error("`{0}` is no pattern here: a parameter is `{{x}}`, and the rest is `{{*x}}`")]
    Wildcard(String),
    #[error("in `{0}`, two parameters touch: put text between them")]
    TouchingParameters(String),
    #[error("in `{0}`: `{{*x}}` takes whole segments, so no text can stand beside it")]
    RestInSegment(String),
    #[error("a path has no query; read one with `query`")]
    HasQuery,
    #[error("no request can have the segment `{0}`: servers read it in different ways")]
    AmbiguousSegment(String),
}

impl Template {
    /// Stands for a path that could not be read, and so might be any.
    pub fn unreadable() -> Self {
        Self {
            text: String::new(),
            segments: Vec::new(),
            parameters: Vec::new(),
        }
    }

    /// Whether this came from [`Template::unreadable`].
    pub fn is_unreadable(&self) -> bool {
        self.text.is_empty()
    }

    /// Reads a path as a RouteMap writes it.
    pub fn parse(text: &str) -> Result<Self, TemplateError> {
        let Some(path) = text.strip_prefix('/') else {
            return Err(TemplateError::NoLeadingSlash(text.into()));
        };
        let mut template = Self {
            text: text.into(),
            segments: Vec::new(),
            parameters: Vec::new(),
        };
        for raw in path.split_terminator('/') {
            template.push_segment(raw)?;
        }
        Ok(template)
    }

    fn push_segment(&mut self, raw: &str) -> Result<(), TemplateError> {
        if self.segments.last() == Some(&Segment::Rest) {
            return Err(TemplateError::RestNotLast);
        }
        if self.segments.len() == limits::PATH_SEGMENTS {
            return Err(TemplateError::TooManySegments);
        }
        if let Some(name) = raw.strip_prefix(':') {
            return Err(TemplateError::ColonParameter { name: name.into() });
        }
        let (texts, names) = split_at_braces(raw)?;
        let is_bare = texts.iter().all(|text| text.is_empty());
        let segment = match names.as_slice() {
            [] => literal(raw)?,
            [name] if is_bare && name.starts_with('*') => Segment::Rest,
            [_] if is_bare => Segment::One,
            _ if names.iter().any(|name| name.starts_with('*')) => {
                return Err(TemplateError::RestInSegment(raw.into()));
            }
            _ => mixed(raw, &texts)?,
        };
        for name in names {
            self.push_parameter(name.strip_prefix('*').unwrap_or(name), raw)?;
        }
        self.segments.push(segment);
        Ok(())
    }

    fn push_parameter(&mut self, name: &str, raw_segment: &str) -> Result<(), TemplateError> {
        if !is_parameter_name(name) {
            return Err(TemplateError::BadParameter(raw_segment.into()));
        }
        if self.parameters.iter().any(|(earlier, _)| earlier == name) {
            return Err(TemplateError::RepeatedParameter(name.into()));
        }
        self.parameters.push((name.into(), self.segments.len()));
        Ok(())
    }

    /// The position of `{*x}`, if there is one.
    pub fn rest_position(&self) -> Option<usize> {
        self.segments
            .iter()
            .position(|segment| *segment == Segment::Rest)
    }

    /// Of two templates that fit one path, the one with the greater ranks is the more specific.
    pub(super) fn ranks(&self) -> Vec<usize> {
        // A path that ends wins over a `{*x}` that takes nothing.
        self.segments
            .iter()
            .map(Segment::rank)
            .chain([usize::MAX])
            .collect()
    }
}

/// The texts around the braces, and the names inside them. There is one more text than there are names.
fn split_at_braces(raw: &str) -> Result<(Vec<&str>, Vec<&str>), TemplateError> {
    let mut pieces = raw.split('{');
    let mut texts = Vec::from_iter(pieces.next());
    let mut names = Vec::new();
    for piece in pieces {
        let (name, text) = piece
            .split_once('}')
            .ok_or_else(|| TemplateError::Wildcard(raw.into()))?;
        names.push(name);
        texts.push(text);
    }
    // Other routers' wildcards are refused: read as text, they would leave their paths unguarded.
    if texts.iter().any(|text| text.contains(['}', '*'])) {
        return Err(TemplateError::Wildcard(raw.into()));
    }
    Ok((texts, names))
}

fn is_parameter_name(name: &str) -> bool {
    let is_allowed = |letter: char| letter.is_alphanumeric() || "_-".contains(letter);
    !name.is_empty() && name.chars().all(is_allowed)
}

fn literal(raw: &str) -> Result<Segment, TemplateError> {
    let text = decode_text(raw, raw)?;
    if ["", ".", ".."].contains(&text.as_str()) {
        return Err(TemplateError::AmbiguousSegment(raw.into()));
    }
    Ok(Segment::Literal(text))
}

fn mixed(raw: &str, raw_texts: &[&str]) -> Result<Segment, TemplateError> {
    let texts = raw_texts.iter().map(|text| decode_text(text, raw));
    match texts.collect::<Result<Vec<_>, _>>()?.as_slice() {
        [prefix, separators @ .., suffix] if !separators.iter().any(String::is_empty) => {
            Ok(Segment::Mixed(Mixed {
                prefix: prefix.clone(),
                separators: separators.to_vec(),
                suffix: suffix.clone(),
            }))
        }
        _ => Err(TemplateError::TouchingParameters(raw.into())),
    }
}

/// `text` is all or part of `raw_segment`.
fn decode_text(text: &str, raw_segment: &str) -> Result<String, TemplateError> {
    if text.contains(['?', '#']) {
        return Err(TemplateError::HasQuery);
    }
    match segment::decode_text(&text.replace(' ', "%20")) {
        Ok(decoded) if !decoded.contains(RISKY_CHARACTERS) => Ok(decoded.into_owned()),
        _ => Err(TemplateError::AmbiguousSegment(raw_segment.into())),
    }
}

/// Text that is not a host name.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("`{0}` is not a host name; patterns and URLs do not fit here")]
pub struct HostError(String);

/// A host name as routes compare it.
pub fn parse_host(text: &str) -> Result<String, HostError> {
    match target::normal_host(text) {
        Some(host) if !host.is_empty() => Ok(host.into()),
        _ => Err(HostError(text.into())),
    }
}

/// Text that is neither a host name nor `*.` and a host name.
#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a host name, such as shop.example.com or *.example.com")]
pub struct HostPatternError(String);

/// An entry of `hosts`. `*.` stands for one or more labels.
pub fn parse_host_pattern(text: &str) -> Result<String, HostPatternError> {
    let (wildcard, name) = text.split_at(if text.starts_with("*.") { 2 } else { 0 });
    match parse_host(name) {
        Ok(host) if wildcard.is_empty() || !host.starts_with('[') => {
            Ok(format!("{wildcard}{host}"))
        }
        _ => Err(HostPatternError(text.into())),
    }
}

/// The requests that a route fits.
#[derive(Debug)]
pub struct RouteRule {
    /// The RouteMap's name.
    pub origin: String,
    pub template: Template,
    /// Empty: any. Likewise `methods`.
    pub hosts: Vec<String>,
    pub methods: Vec<String>,
    pub preflight: bool,
    /// `None`: its RouteMap is invalid, and the path is denied.
    pub route: Option<Route>,
}

/// Two routes that tie agree if these are equal.
#[derive(Debug, PartialEq)]
pub struct Route {
    pub operation: Operation,
    /// Empty: the default choice.
    pub providers: Vec<String>,
    pub anonymous: bool,
    /// Whether every request is the subject `anonymous`, whatever credential it has.
    pub ignores_credentials: bool,
    /// What its parameters may hold, percent-encoded. Sorted.
    pub allow_encoded: Vec<char>,
    pub ignores_matrix_parameters: bool,
    pub responses: Responses,
}

impl RouteRule {
    /// A rule that denies every request for `template`. `origin` is the name of its RouteMap.
    pub fn denying(origin: &str, template: Template) -> Arc<Self> {
        Arc::new(Self {
            origin: origin.into(),
            template,
            hosts: vec![],
            methods: vec![],
            preflight: false,
            route: None,
        })
    }

    /// The regexes of its sources' patterns.
    pub fn regexes(&self) -> Vec<&Regex> {
        let Some(Route {
            operation: Operation::Fixed { id, attributes, .. },
            ..
        }) = &self.route
        else {
            return Vec::new();
        };
        let sources = id.iter().chain(attributes.iter().map(|(_, source)| source));
        sources
            .filter_map(|source| source.pattern.as_ref())
            .collect()
    }
}

/// How a route finds the action and the resource.
#[derive(Debug, PartialEq)]
pub enum Operation {
    Fixed {
        action: String,
        resource: String,
        id: Option<Source>,
        attributes: Vec<(String, Source)>,
    },
    /// The JSON-RPC body says what is asked.
    Mcp,
}
