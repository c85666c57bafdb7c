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

impl Template {
    /// Stands for a path that could not be read, and so might be any.
    pub fn unreadable() -> Self {
        Self {
            text: String::new(),
            segments: Vec::new(),
            parameters: Vec::new(),
        }
    }

    pub fn is_unreadable(&self) -> bool {
        self.text.is_empty()
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let path = text
            .strip_prefix('/')
            .ok_or_else(|| format!("a path starts with a slash: write `/{text}`"))?;
        let (mut segments, mut parameters) = (Vec::new(), Vec::<(String, usize)>::new());
        for (position, raw) in path.split_terminator('/').enumerate() {
            if segments.last() == Some(&Segment::Rest) {
                return Err("`{*x}` takes the rest of the path, so it must come last".into());
            }
            if position == limits::PATH_SEGMENTS {
                return Err(format!(
                    "a path has at most {} segments",
                    limits::PATH_SEGMENTS
                ));
            }
            let Some(inner) = raw.strip_prefix('{').and_then(|raw| raw.strip_suffix('}')) else {
                segments.push(literal(raw)?);
                continue;
            };
            let name = inner.strip_prefix('*').unwrap_or(inner);
            if name.is_empty()
                || !name
                    .chars()
                    .all(|letter| letter.is_alphanumeric() || "_-".contains(letter))
            {
                return Err(format!(
                    "`{raw}` is not a parameter, such as `{{id}}` or `{{*rest}}`"
                ));
            }
            if parameters.iter().any(|(earlier, _)| earlier == name) {
                return Err(format!("the parameter `{name}` stands twice"));
            }
            parameters.push((name.into(), position));
            segments.push(if name == inner {
                Segment::One
            } else {
                Segment::Rest
            });
        }
        Ok(Self {
            text: text.into(),
            segments,
            parameters,
        })
    }
}

/// Other routers' wildcards are refused: read as literals, they would leave their paths unguarded.
fn literal(raw: &str) -> Result<Segment, String> {
    if let Some(name) = raw.strip_prefix(':') {
        return Err(format!("write `{{{name}}}` for a parameter, not `{raw}`"));
    }
    if raw.contains(['{', '}', '*']) {
        return Err(format!(
            "`{raw}` is no pattern here: a whole segment is `{{x}}`, and the rest is `{{*x}}`"
        ));
    }
    match target::decode_segment(&raw.replace(' ', "%20")) {
        Ok(_) if raw.contains(['?', '#']) => {
            Err("a path has no query; read one with `query`".into())
        }
        Ok(segment) if !segment.contains('/') => Ok(Segment::Literal(segment.into_owned())),
        _ => Err(format!(
            "no request can have the segment `{raw}`: servers read it in different ways"
        )),
    }
}

/// A host name as routes compare it.
pub fn parse_host(text: &str) -> Result<String, String> {
    let host = target::normal_host(text).filter(|host| !host.is_empty());
    host.map(Into::into)
        .ok_or_else(|| format!("`{text}` is not a host name; patterns and URLs do not fit here"))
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
