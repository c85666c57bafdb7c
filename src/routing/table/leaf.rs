//! The routes of one path, by host and then by method.

use std::cmp::Ordering;
use std::sync::Arc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Query;
use crate::routing::route::RouteRule;

/// DNS allows no longer name, so no longer suffix is looked up.
const LONGEST_HOST: usize = 253;

/// Routes of equal rank.
pub type Tie = SmallVec<[Arc<RouteRule>; 1]>;

#[derive(Default)]
pub struct Leaf {
    /// From invalid RouteMaps. Their hosts and methods cannot be trusted, so they outrank the others.
    broken: Tie,
    by_host: HashMap<String, Methods>,
    /// By what follows the `*`, such as `.example.com`.
    by_suffix: HashMap<String, Methods>,
    any_host: Methods,
}

#[derive(Default)]
struct Methods {
    named: Vec<(String, Tie)>,
    any: Tie,
}

/// From the worst fit to the best.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum HostFit {
    #[default]
    Any,
    /// With the length of the suffix.
    Wildcard(usize),
    Exact,
    Broken,
}

/// From the worst fit to the best.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum MethodFit {
    #[default]
    Any,
    HeadAsGet,
    Named,
}

/// The rules that fit a request equally well, and better than all others.
#[derive(Default)]
pub struct Found<'a> {
    tie: &'a [Arc<RouteRule>],
    /// Those of other mixed segments that have as much text.
    also: Vec<&'a Arc<RouteRule>>,
    fit: (HostFit, MethodFit),
}

impl<'a> Found<'a> {
    /// Each of them.
    pub fn rules(&self) -> impl Iterator<Item = &'a RouteRule> {
        self.tie
            .iter()
            .chain(self.also.iter().copied())
            .map(|rule| &**rule)
    }

    /// The better of two, or both together if they tie.
    pub(super) fn or_better(mut self, other: Self) -> Self {
        let rank = |found: &Self| {
            (
                found.rules().next().map(|rule| rule.template.ranks()),
                found.fit,
            )
        };
        match rank(&self).cmp(&rank(&other)) {
            Ordering::Less => other,
            Ordering::Greater => self,
            Ordering::Equal => {
                self.also.extend(other.tie.iter().chain(other.also));
                self
            }
        }
    }
}

impl Leaf {
    pub fn insert(&mut self, rule: &Arc<RouteRule>) {
        if rule.route.is_none() {
            return self.broken.push(rule.clone());
        }
        if rule.hosts.is_empty() {
            self.any_host.insert(rule);
        }
        for host in &rule.hosts {
            let methods = match host.strip_prefix('*') {
                Some(suffix) => self.by_suffix.entry(suffix.into()),
                None => self.by_host.entry(host.clone()),
            };
            methods.or_default().insert(rule);
        }
    }

    /// An exact host wins, then the longer suffix, and then any host.
    pub fn find(&self, query: &Query<'_>) -> Option<Found<'_>> {
        if !self.broken.is_empty() {
            return Some(Found {
                tie: &self.broken,
                also: Vec::new(),
                fit: (HostFit::Broken, MethodFit::Any),
            });
        }
        let exact = self
            .by_host
            .get(query.host)
            .and_then(|methods| methods.find(query.method, HostFit::Exact));
        exact
            .or_else(|| self.find_wildcard(query))
            .or_else(|| self.any_host.find(query.method, HostFit::Any))
    }

    fn find_wildcard(&self, query: &Query<'_>) -> Option<Found<'_>> {
        if self.by_suffix.is_empty() {
            return None;
        }
        let suffixes = query
            .host
            .match_indices('.')
            .filter_map(|(dot, _)| query.host.get(dot..));
        suffixes
            .filter(|suffix| suffix.len() <= LONGEST_HOST)
            .find_map(|suffix| {
                self.by_suffix
                    .get(suffix)?
                    .find(query.method, HostFit::Wildcard(suffix.len()))
            })
    }

    /// Every tie among valid routes.
    pub fn ties(&self) -> impl Iterator<Item = &Tie> {
        let all = self
            .by_host
            .values()
            .chain(self.by_suffix.values())
            .chain([&self.any_host]);
        all.flat_map(|methods| {
            methods
                .named
                .iter()
                .map(|(_, tie)| tie)
                .chain([&methods.any])
        })
    }
}

impl Methods {
    fn insert(&mut self, rule: &Arc<RouteRule>) {
        if rule.methods.is_empty() {
            self.any.push(rule.clone());
        }
        for method in &rule.methods {
            match self.named.iter_mut().find(|(name, _)| name == method) {
                Some((_, tie)) => tie.push(rule.clone()),
                None => self
                    .named
                    .push((method.clone(), Tie::from_buf([rule.clone()]))),
            }
        }
    }

    fn find(&self, method: &str, host_fit: HostFit) -> Option<Found<'_>> {
        let (tie, method_fit) = match (self.find_named(method), method) {
            (Some(tie), _) => (tie, MethodFit::Named),
            // A tunnel leads anywhere, so only a route that names the method takes it.
            (None, "CONNECT") => return None,
            // Servers answer HEAD with their handler for GET.
            (None, "HEAD") if let Some(tie) = self.find_named("GET") => (tie, MethodFit::HeadAsGet),
            (None, _) => (&self.any, MethodFit::Any),
        };
        (!tie.is_empty()).then(|| Found {
            tie,
            also: Vec::new(),
            fit: (host_fit, method_fit),
        })
    }

    fn find_named(&self, method: &str) -> Option<&Tie> {
        let (_, tie) = self.named.iter().find(|(name, _)| name == method)?;
        Some(tie)
    }
}
