//! Which providers count for a request.

use std::sync::Arc;

use super::provider::Provider;
use crate::routing::Refusal;
use crate::routing::route::Route;

/// The providers that a route names, or all of them if it names none.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    all: &'a [Arc<Provider>],
    named: &'a [String],
}

impl<'a> Selection<'a> {
    pub fn all(all: &'a [Arc<Provider>]) -> Self {
        Self { all, named: &[] }
    }

    pub fn for_route(all: &'a [Arc<Provider>], route: Option<&'a Route>) -> Result<Self, Refusal> {
        let named = named_providers(all, route)?;
        Ok(Self { all, named })
    }

    /// Whether the route chose the providers by name.
    pub fn is_explicit(self) -> bool {
        !self.named.is_empty()
    }

    pub fn includes(self, provider: &Provider) -> bool {
        self.named.is_empty() || self.named.contains(&provider.name)
    }

    pub fn iter(self) -> impl Iterator<Item = &'a Arc<Provider>> {
        self.all
            .iter()
            .filter(move |provider| self.includes(provider))
    }

    pub fn takes_tokens(self) -> bool {
        self.iter().any(|provider| provider.takes_tokens())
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
