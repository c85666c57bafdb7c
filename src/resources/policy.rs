//! AccessPolicy and ClusterAccessPolicy.

use std::sync::Arc;

use jiff::{Timestamp, tz::TimeZone};

use super::object::{Compiled, Identity};
use super::selector::Selector;
use super::shape::{Bounded, Field, Prose, Reader, parsed, shape, words};
use super::snapshot::Rules;
use crate::engine::condition::Condition;
use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Label, Mode, Policy};

shape! {
    pub struct PolicySpec {
        /// What the policy does when its conditions hold. A deny overrides every allow, and also denies
        /// when its conditions are unknown.
        effect "effect" required: Effect,
        /// The requests that the policy is about. Absent: all of them.
        target "target": TargetSpec,
        /// When the policy applies: a group (all, any, none), a comparison, a CEL expression, or always.
        conditions "conditions" required: Condition,
        /// The id in answers and logs. Default: namespace/name, or the name for a cluster policy.
        id "id": Prose,
        /// The name in answers. Default: the object's name.
        display_name "displayName": Prose,
        /// Free text.
        _description "description": Prose,
        /// Orders the policies in an answer, highest first. It never changes a decision. Default: 0.
        priority "priority": Bounded<0, 1000>,
        /// enforce (the default); shadow, to evaluate and log without deciding; or disabled.
        mode "mode": Mode,
        /// The IANA time zone of environment.hour, minute, dayOfWeek and isWeekend. Default: UTC.
        time_zone "timeZone": TimeZone,
        /// When the policy comes into force, by the server's clock, in ISO 8601 with an offset.
        not_before "notBefore": Timestamp,
        /// When it ceases to be in force, by the server's clock, in ISO 8601 with an offset.
        expires_at "expiresAt": Timestamp,
        /// The pods whose sidecars enforce it. Absent: every workload in reach.
        selector "workloadSelector": Selector,
        /// The namespaces that it reaches, as names or * patterns. Absent: all.
        namespaces "namespaces": Vec<NamespacePattern>,
    }
}

shape! {
    pub struct TargetSpec {
        /// Resource types. A * matches any text. Absent: every type.
        resources "resources": Vec<String>,
        /// Actions. A * matches any text. Absent: every action.
        actions "actions": Vec<String>,
    }
}

words!(Effect, [("allow", Effect::Allow), ("deny", Effect::Deny)]);
words!(
    Mode,
    [
        ("enforce", Mode::Enforce),
        ("shadow", Mode::Shadow),
        ("disabled", Mode::Disabled)
    ]
);

pub struct NamespacePattern(String);

// A guardrail for `Prod` or `a, b` would silently reach no namespace.
parsed!(NamespacePattern, |text: &str| {
    match super::is_plain_name(text, "-*") {
        true => Ok(NamespacePattern(text.into())),
        false => Err(format!(
            "`{text}` cannot match a namespace: use lower-case letters, digits, `-` and `*`"
        )),
    }
});

impl PolicySpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> Compiled {
        let Self {
            effect,
            target,
            conditions,
            id,
            display_name,
            _description,
            priority,
            mode,
            time_zone,
            not_before,
            expires_at,
            selector,
            mut namespaces,
        } = self;
        if identity.kind.is_namespaced() && namespaces.is_present() {
            reader.reject(
                "namespaces",
                "only a ClusterAccessPolicy reaches other namespaces",
            );
            namespaces = Field::Absent;
        }
        let (not_before, expires_at) = match (not_before.ok(), expires_at.ok()) {
            (Some(start), Some(end)) if start >= end => {
                reader.reject("expiresAt", "must be later than notBefore");
                (None, None)
            }
            window => window,
        };
        let effect = effect.ok().unwrap_or(Effect::Deny);
        let condition = match conditions.ok().filter(|_| reader.faults.is_empty()) {
            None if effect == Effect::Deny => Some(Condition::Broken),
            condition => condition,
        };
        let TargetSpec { resources, actions } = target.ok().unwrap_or_default();
        let text = |field: Field<Prose>| field.ok().and_then(|prose| prose.0);
        let label = Label {
            id: text(id).unwrap_or_else(|| identity.qualified_name()).into(),
            display_name: text(display_name)
                .unwrap_or_else(|| identity.name.clone())
                .into(),
            effect,
        };
        let policy = condition.map(|condition| Policy {
            effect,
            mode: mode.ok().unwrap_or_default(),
            not_before,
            expires_at,
            zone: time_zone.ok().unwrap_or(TimeZone::UTC),
            resources: Patterns::new(resources.ok().unwrap_or_default()),
            actions: Patterns::new(actions.ok().unwrap_or_default()),
            priority: priority.ok().map_or(0, |priority| priority.0 as u16),
            name: identity.name.as_str().into(),
            label_json: serde_json::json!(label).to_string().into(),
            label,
            summary: condition.summary(),
            condition,
        });
        Compiled {
            rules: policy.map_or(Rules::Nothing, |policy| Rules::Policy(Arc::new(policy))),
            selector: selector.ok().unwrap_or_default(),
            namespaces: Patterns::new(
                namespaces
                    .ok()
                    .into_iter()
                    .flatten()
                    .map(|pattern| pattern.0),
            ),
        }
    }
}
