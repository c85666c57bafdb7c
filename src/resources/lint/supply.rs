//! What routes, providers and sets supply to one policy: the names of attributes, and their types.

use std::collections::BTreeMap;

use super::valid;
use crate::engine::expression::types::{Kind, Type};
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::Policy;
use crate::engine::store::Entry;
use crate::identity::provider::subject::{AttributeSource, SubjectMapping};
use crate::identity::provider::{Method, Provider};
use crate::resources::object::Object;
use crate::routing::extract::{Origin, Source, ValueType};
use crate::routing::route::{Operation, Route};

/// The resource types that an MCP route can produce.
pub const MCP_TYPES: [&str; 4] = ["tool", "prompt", "resource", "mcp"];

/// What the sources of one attribute say of it.
#[derive(Clone)]
pub struct Supplied {
    pub value: Type,
    /// Whether every request that the policy meets behind a proxy gets it from there.
    pub is_sure: bool,
}

type Attributes<'a> = BTreeMap<&'a str, Supplied>;

/// What one AttributeSet supplies, by party and type. A hierarchy is for every type.
pub struct SetSupply<'a>(BTreeMap<(Party, Option<&'a str>), Attributes<'a>>);

/// What one IdentityProvider supplies.
pub struct ProviderSupply<'a> {
    attributes: Vec<(&'a str, Type)>,
    /// Whether it also passes on claims, which we cannot know.
    has_claims: bool,
}

#[derive(Default)]
pub struct Supply<'a> {
    of_subject: Attributes<'a>,
    of_resource: Attributes<'a>,
    /// Whether some route produces the policy's target.
    pub is_routed: bool,
    /// Whether there are providers, and none passes on claims that we cannot know.
    pub knows_all_of_subject: bool,
}

fn add<'a>(attributes: &mut Attributes<'a>, name: &'a str, value: Type, is_sure: bool) {
    let own = attributes.entry(name).or_insert(Supplied {
        value: Type::Nothing,
        is_sure,
    });
    own.value = own.value.clone().or(value);
    own.is_sure |= is_sure;
}

/// Adds what each of several alternatives supplies. Only what they all supply is sure.
fn add_alternatives<'a>(
    attributes: &mut Attributes<'a>,
    alternatives: &[impl AsRef<[(&'a str, Type)]>],
) {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for (name, value) in alternatives.iter().flat_map(AsRef::as_ref) {
        let count = counts.entry(name).or_default();
        *count += 1;
        add(
            attributes,
            name,
            value.clone(),
            *count == alternatives.len(),
        );
    }
}

impl<'a> SetSupply<'a> {
    pub fn new(set: &'a Object) -> Self {
        let mut by_type: BTreeMap<_, Attributes<'a>> = BTreeMap::new();
        let Some(rules) = valid::attributes(set) else {
            return Self(by_type);
        };
        let is_for_all = set.selector.selects_all();
        for entry in &rules.entries {
            if let Entry::Known {
                party,
                kind,
                attributes,
                ..
            } = entry
            {
                let own = by_type.entry((*party, Some(kind.as_str()))).or_default();
                for (name, value) in attributes.iter() {
                    add(own, name, Type::of_value(value), false);
                }
            }
        }
        for lookup in &rules.lookups {
            let scope = &lookup.scope;
            let own = by_type.entry((scope.party, Some(&scope.kind))).or_default();
            for (name, source) in scope.attributes.iter().zip(&lookup.sources) {
                add(own, name, declared(source.kind), is_for_all);
            }
        }
        for path in rules
            .hierarchies
            .iter()
            .map(|hierarchy| &hierarchy.attribute)
        {
            let (Some(party), Some((name, deeper))) = (path.party(), path.keys.split_first())
            else {
                continue;
            };
            let value = match deeper {
                [] => Type::of(Kind::Text).in_list(),
                _ => Type::of(Kind::Map),
            };
            add(
                by_type.entry((party, None)).or_default(),
                name,
                value,
                is_for_all,
            );
        }
        Self(by_type)
    }
}

impl<'a> ProviderSupply<'a> {
    pub fn new(object: &'a Object) -> Self {
        let provider = valid::provider(object);
        let method = provider.map(|provider| &provider.method);
        Self {
            attributes: provider.map(of_provider).unwrap_or_default(),
            has_claims: !matches!(method, Some(Method::ApiKeys(_) | Method::Mtls { .. })),
        }
    }
}

impl<'a> Supply<'a> {
    pub fn new(
        policy: &Policy,
        routes: impl Iterator<Item = &'a Route>,
        providers: impl Iterator<Item = &'a ProviderSupply<'a>>,
        sets: impl Iterator<Item = &'a SetSupply<'a>>,
    ) -> Self {
        let mut supply = Self::default();
        let of_routes: Vec<_> = routes.filter_map(|route| of_route(route, policy)).collect();
        supply.is_routed = !of_routes.is_empty();
        add_alternatives(&mut supply.of_resource, &of_routes);

        let providers: Vec<_> = providers.collect();
        supply.knows_all_of_subject =
            !providers.is_empty() && !providers.iter().any(|own| own.has_claims);
        let of_providers: Vec<_> = providers.iter().map(|own| &own.attributes).collect();
        add_alternatives(&mut supply.of_subject, &of_providers);

        for ((party, kind), attributes) in sets.flat_map(|set| &set.0) {
            let own = match party {
                Party::Subject => &mut supply.of_subject,
                Party::Resource if kind.is_none_or(|kind| policy.resources.matches(kind)) => {
                    &mut supply.of_resource
                }
                Party::Resource => continue,
            };
            for (name, supplied) in attributes {
                add(own, name, supplied.value.clone(), supplied.is_sure);
            }
        }
        supply
    }

    fn of(&self, party: Party) -> &Attributes<'a> {
        match party {
            Party::Subject => &self.of_subject,
            Party::Resource => &self.of_resource,
        }
    }

    pub fn names(&self, party: Party) -> impl Iterator<Item = &'a str> {
        self.of(party).keys().copied()
    }

    /// The attribute that a path leads into.
    pub fn get(&self, path: &Path) -> Option<&Supplied> {
        let Root::Attributes(party) = path.root else {
            return None;
        };
        self.of(party).get(&**path.keys.first()?)
    }
}

fn declared(kind: Option<ValueType>) -> Type {
    Type::of(match kind {
        None => Kind::Any,
        Some(ValueType::String) => Kind::Text,
        Some(ValueType::Number) => Kind::Number,
        Some(ValueType::Boolean) => Kind::Bool,
        Some(ValueType::List) => Kind::List,
    })
}

/// `None` if the route does not produce the policy's target.
fn of_route<'a>(route: &'a Route, policy: &Policy) -> Option<Vec<(&'a str, Type)>> {
    match &route.operation {
        Operation::Mcp => MCP_TYPES
            .iter()
            .any(|kind| policy.resources.matches(kind))
            .then(|| vec![("arguments", Type::of(Kind::Map))]),
        Operation::Fixed {
            action,
            resource,
            attributes,
            ..
        } => {
            let typed = attributes.iter();
            let typed = typed.map(|(name, source)| (name.as_str(), of_source(source)));
            (policy.resources.matches(resource) && policy.actions.matches(action))
                .then(|| typed.collect())
        }
    }
}

fn of_source(source: &Source) -> Type {
    match (&source.origin, source.kind) {
        (Origin::Constant(value), _) => Type::of_value(value),
        (Origin::Body(_), kind) => declared(kind),
        (_, Some(ValueType::List)) => Type::of(Kind::Text).in_list(),
        (_, kind) => declared(kind.or(Some(ValueType::String))),
    }
}

/// Each name comes once.
fn of_provider(provider: &Provider) -> Vec<(&str, Type)> {
    let account = || ["namespace", "serviceAccount"].map(|name| (name, Type::of(Kind::Text)));
    let named: BTreeMap<&str, Type> = match &provider.method {
        Method::Jwt(jwt) => of_mapping(&jwt.subject).collect(),
        Method::Introspection(endpoint) => of_mapping(&endpoint.subject).collect(),
        Method::ServiceAccounts(accounts) => account()
            .into_iter()
            .chain(of_mapping(&accounts.subject))
            .collect(),
        Method::Mtls { .. } => account().into(),
        // Keys may differ in their attributes' types.
        Method::ApiKeys(keys) => {
            let attributes = keys.values().flat_map(|key| key.subject.attributes.iter());
            attributes.map(|(name, _)| (name, Type::Unproved)).collect()
        }
        Method::Invalid(_) => BTreeMap::new(),
    };
    named.into_iter().collect()
}

fn of_mapping(mapping: &SubjectMapping) -> impl Iterator<Item = (&str, Type)> {
    mapping.attributes.iter().map(|(name, source)| {
        let value = match source {
            AttributeSource::Constant(value) => Type::of_value(value),
            AttributeSource::Claim(claim) if claim.split.is_some() => Type::of(Kind::List),
            AttributeSource::Claim(claim) => declared(claim.kind),
        };
        (name.as_str(), value)
    })
}
