//! Turns a solution into a request.

use std::collections::BTreeSet;

use foldhash::HashMap;
use jiff::Timestamp;
use serde_json::{Value as Json, json};

use super::kind::{Kind, SCALARS};
use super::list::{sent_has, sent_has_kind};
use super::operand::Operand;
use super::{Model, clock, numbers, spelling};
use crate::author::prove::question::Trial;
use crate::author::prove::smt::{Solution, Term};
use crate::engine::path::{Party, Path, Root};

struct Writer<'s> {
    solution: &'s Solution,
    /// What takes the place of each string that stands for a time or an address.
    respelt: HashMap<&'s [u8], String>,
}

impl Model<'_> {
    /// What the check API cannot send is left out, so the engine may decide otherwise than the model.
    pub fn trial(&self, solution: &Solution) -> Trial {
        let writer = Writer::new(&self.parsed, solution);
        let field = |root| writer.text(&Operand::variable(Path::at(root)).text);
        let time = |term| Timestamp::from_nanosecond(solution.int(&term)).unwrap_or_default();
        let mut request = json!({
            "subject": {"id": field(Root::Id(Party::Subject)), "type": field(Root::Type(Party::Subject))},
            "action": field(Root::ActionName),
            "resource": {"type": field(Root::Type(Party::Resource))},
            "environment": {"time": time(clock::request_time())},
        });
        for path in &self.places {
            if let (Some(keys), Some(value)) = (keys_in_request(path), self.value_at(path, &writer))
            {
                let patch = keys
                    .iter()
                    .rev()
                    .fold(value, |inner, key| json!({*key: inner}));
                json_patch::merge(&mut request, &patch);
            }
        }
        for (party, id) in self.entities.chosen(solution) {
            json_patch::merge(&mut request, &json!({party.name(): {"id": id}}));
        }
        Trial {
            request,
            now: time(clock::server_time()),
        }
    }

    fn value_at(&self, path: &Path, writer: &Writer<'_>) -> Option<Json> {
        let (value, solution) = (Operand::variable(path), writer.solution);
        let is = |kind: &Kind| solution.value(&value.kind) == Some(&kind.term());
        if is(&Kind::List) {
            return Some(self.list_at(&path.to_string(), writer));
        }
        let scalar = SCALARS
            .into_iter()
            .find(is)
            .map(|kind| writer.scalar(kind, value.content(kind)));
        scalar.or_else(|| is(&Kind::Object).then(|| json!({})))
    }

    fn list_at(&self, path: &str, writer: &Writer<'_>) -> Json {
        let members = self
            .lists
            .asked_of(path)
            .filter(|item| writer.solution.is_true(&sent_has(path, item)));
        let mut elements: Vec<Json> = members
            .map(|(kind, content)| writer.scalar(*kind, content))
            .collect();
        if writer.solution.is_true(&sent_has_kind(path, Kind::Object)) {
            elements.push(Json::Null);
        }
        elements.into()
    }
}

fn keys_in_request(path: &Path) -> Option<Vec<&str>> {
    let start = match path.root {
        Root::Id(party) => vec![party.name(), "id"],
        Root::Attributes(party) => vec![party.name(), "attributes"],
        Root::Environment => vec!["environment"],
        Root::Context => vec!["context"],
        _ => return None,
    };
    Some(
        start
            .into_iter()
            .chain(path.keys.iter().map(|key| &**key))
            .collect(),
    )
}

impl<'s> Writer<'s> {
    fn new(parsed: &'s BTreeSet<Term>, solution: &'s Solution) -> Self {
        let mut respelt = HashMap::<&[u8], String>::default();
        for text in parsed {
            let bytes = solution.bytes(text);
            if solution.literals.contains(bytes) || respelt.contains_key(bytes) {
                continue;
            }
            // Strings that differ in the solution must go on differing.
            let is_free = |spelling: &String| {
                !solution.literals.contains(spelling.as_bytes())
                    && respelt.values().all(|taken| taken != spelling)
            };
            if let Some(spelling) = spelling::spellings(text, solution)
                .into_iter()
                .find(is_free)
            {
                respelt.insert(bytes, spelling);
            }
        }
        Self { solution, respelt }
    }

    fn text(&self, term: &Term) -> String {
        let bytes = self.solution.bytes(term);
        self.respelt
            .get(bytes)
            .cloned()
            .unwrap_or_else(|| String::from_utf8_lossy(bytes).into())
    }

    fn scalar(&self, kind: Kind, content: &Term) -> Json {
        match kind {
            Kind::Bool => json!(self.solution.is_true(content)),
            Kind::Number => json!(numbers::of_rank(self.solution.int(content))),
            _ => json!(self.text(content)),
        }
    }
}
