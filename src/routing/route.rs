//! A compiled route: which requests it fits, and the check that it makes of them.

use super::extract::Source;
use super::target;
use crate::engine::limits;

/// One segment of a template.
#[derive(Clone, Debug, PartialEq)]
pub enum Segment {
    Literal(String),
    /// `{x}`
    One,
    /// `{*x}`
    Rest,
}

/// A path with parameters, such as `/orders/{id}`.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    pub text: String,
    pub segments: Vec<Segment>,
    /// Each parameter's name and position.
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
    #[error("`{0}` is no pattern here: a whole segment is `{{x}}`, and the rest is `{{*x}}`")]
    Wildcard(String),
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
        let Some(inner) = raw.strip_prefix('{').and_then(|raw| raw.strip_suffix('}')) else {
            self.segments.push(literal(raw)?);
            return Ok(());
        };
        let (name, segment) = match inner.strip_prefix('*') {
            Some(name) => (name, Segment::Rest),
            None => (inner, Segment::One),
        };
        if !is_parameter_name(name) {
            return Err(TemplateError::BadParameter(raw.into()));
        }
        if self.parameters.iter().any(|(earlier, _)| earlier == name) {
            return Err(TemplateError::RepeatedParameter(name.into()));
        }
        self.parameters.push((name.into(), self.segments.len()));
        self.segments.push(segment);
        Ok(())
    }
}

fn is_parameter_name(name: &str) -> bool {
    let is_allowed = |letter: char| letter.is_alphanumeric() || "_-".contains(letter);
    !name.is_empty() && name.chars().all(is_allowed)
}

/// Other routers' wildcards are refused: read as literals, they would leave their paths unguarded.
fn literal(raw: &str) -> Result<Segment, TemplateError> {
    if let Some(name) = raw.strip_prefix(':') {
        return Err(TemplateError::ColonParameter { name: name.into() });
    }
    if raw.contains(['{', '}', '*']) {
        return Err(TemplateError::Wildcard(raw.into()));
    }
    match target::decode_segment(&raw.replace(' ', "%20")) {
        Ok(_) if raw.contains(['?', '#']) => Err(TemplateError::HasQuery),
        Ok(segment) if !segment.contains('/') => Ok(Segment::Literal(segment.into_owned())),
        _ => Err(TemplateError::AmbiguousSegment(raw.into())),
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
    pub allow_encoded_slashes: bool,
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
