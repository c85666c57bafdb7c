//! Which providers count for a request.

use std::sync::Arc;

use super::provider::{Invalid, Method, Provider};
use crate::routing::Refusal;
use crate::routing::credentials::Place;
use crate::routing::route::Route;

/// The providers that a route names, or all of them if it names none.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    all: &'a [Arc<Provider>],
    named: &'a [String],
    /// Of those, only the ones that look in one of these places. Empty: wherever they look.
    looking_in: &'a [&'a Place],
}

impl<'a> Selection<'a> {
    pub fn all(all: &'a [Arc<Provider>]) -> Self {
        Self {
            all,
            named: &[],
            looking_in: &[],
        }
    }

    pub fn for_route(all: &'a [Arc<Provider>], route: Option<&'a Route>) -> Result<Self, Refusal> {
        let named = named_providers(all, route)?;
        Ok(Self {
            named,
            ..Self::all(all)
        })
    }

    /// The providers that see a credential which stands in these places.
    pub fn looking_in(self, places: &'a [&'a Place]) -> Self {
        Self {
            looking_in: places,
            ..self
        }
    }

    /// Whether the route chose the providers by name.
    pub fn is_explicit(self) -> bool {
        !self.named.is_empty()
    }

    pub fn includes(self, provider: &Provider) -> bool {
        let is_named = self.named.is_empty() || self.named.contains(&provider.name);
        let looks_there = |place: &&Place| provider.places().contains(place);
        is_named && (self.looking_in.is_empty() || self.looking_in.iter().any(looks_there))
    }

    pub fn iter(self) -> impl Iterator<Item = &'a Arc<Provider>> {
        self.all
            .iter()
            .filter(move |provider| self.includes(provider))
    }

    /// The providers that do not count for this request.
    pub fn others(self) -> impl Iterator<Item = &'a Arc<Provider>> {
        self.all
            .iter()
            .filter(move |provider| !self.includes(provider))
    }

    pub fn places(self) -> impl Iterator<Item = &'a Place> {
        self.iter().flat_map(|provider| provider.places())
    }

    /// Fails closed if there is an invalid provider that `may_own` the credential.
    pub fn require_valid(self, may_own: impl Fn(&Invalid) -> bool) -> Result<(), Refusal> {
        for provider in self.iter() {
            if matches!(&provider.method, Method::Invalid(invalid) if may_own(invalid)) {
                let name = &provider.name;
                return Err(Refusal::new(
                    503,
                    format!("IdentityProvider '{name}' is invalid"),
                ));
            }
        }
        Ok(())
    }
}

/// The names that a route lists. Fails if one of them is not in `all`.
pub fn named_providers<'r>(
    all: &[Arc<Provider>],
    route: Option<&'r Route>,
) -> Result<&'r [String], Refusal> {
    let Some(route) = route else {
        return Ok(&[]);
    };
    for name in &route.providers {
        if !all.iter().any(|provider| provider.name == *name) {
            let reason = format!("The route names IdentityProvider '{name}', which is not there");
            return Err(Refusal::new(503, reason));
        }
    }
    Ok(&route.providers)
}
