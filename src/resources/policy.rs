//! AccessPolicy and ClusterAccessPolicy.
//!
//! An invalid allow grants nothing. An invalid deny denies all that is readable of its target.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::compiled::CompiledSpec;
use super::is_plain_name;
use super::object_identity::Identity;
use super::selector::Selector;
use super::shape::{Bounded, Field, OptionalText, Reader, parsed, shape, words};
use super::snapshot::Rules;
use crate::engine::condition::Condition;
use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Label, Mode, Policy};
use crate::engine::regexes;

shape! {
    pub struct PolicySpec {
        /// What the policy does when its conditions hold. A deny overrides every allow, and also
        /// denies when its conditions are unknown.
        effect "effect" required: Effect,
        /// The requests that the policy is about. Absent: all of them.
        target "target": TargetSpec,
        /// When the policy applies: a group (all, any, none), a comparison, a CEL expression, or
        /// always.
        conditions "conditions" required: Condition,
        /// The id in answers and logs. Default: namespace/name, or the name for a cluster policy.
        id "id": OptionalText,
        /// The name in answers. Default: the object's name.
        display_name "displayName": OptionalText,
        /// Free text.
        _description "description": OptionalText,
        /// Orders the policies in an answer, highest first. It never changes a decision. Default:
        /// 0.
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
    /// The resource types and the actions that something is about.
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

parsed!(NamespacePattern, parse_namespace_pattern);

/// Without this check, a deny for `Prod` or `a, b` would silently reach no namespace.
fn parse_namespace_pattern(text: &str) -> Result<NamespacePattern, String> {
    if !is_plain_name(text, "-*") {
        return Err(format!(
            "`{text}` cannot match a namespace: use lower-case letters, digits, `-` and `*`"
        ));
    }
    Ok(NamespacePattern(text.into()))
}

impl PolicySpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> CompiledSpec {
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
            namespaces,
        } = self;
        let namespaces = compile_namespaces(namespaces, identity, reader);
        let validity = Validity::compile(not_before, expires_at, reader);
        // A policy whose effect is unreadable may have been meant as a deny.
        let effect = effect.ok().unwrap_or(Effect::Deny);
        let condition = conditions.ok();
        let all_regexes = condition
            .iter()
            .flat_map(|condition| condition.regexes().into_values());
        if let Err(error) = regexes::check_object_budget(all_regexes) {
            reader.report_at("conditions", error.to_string());
        }

        // Every check belongs above this line: a fault reported later would not fail closed.
        let rules = match condition_to_enforce(condition, effect, reader) {
            None => Rules::Nothing,
            Some(condition) => {
                let TargetSpec { resources, actions } = target.ok().unwrap_or_default();
                let label = compile_label(id, display_name, effect, identity);
                Rules::Policy(Arc::new(Policy {
                    effect,
                    mode: mode.ok().unwrap_or_default(),
                    not_before: validity.not_before,
                    expires_at: validity.expires_at,
                    zone: time_zone.ok().unwrap_or(TimeZone::UTC),
                    resources: Patterns::new(resources.ok().unwrap_or_default()),
                    actions: Patterns::new(actions.ok().unwrap_or_default()),
                    priority: priority.ok().map_or(0, |Bounded(number)| number as u16),
                    name: identity.name.as_str().into(),
                    label_json: serde_json::json!(label).to_string().into(),
                    label,
                    summary: condition.summary(),
                    condition,
                }))
            }
        };
        CompiledSpec {
            namespaces,
            ..CompiledSpec::new(rules, selector)
        }
    }
}

/// The author's condition counts only if the whole object is valid. `None` drops the policy.
fn condition_to_enforce(
    written: Option<Condition>,
    effect: Effect,
    reader: &Reader,
) -> Option<Condition> {
    if written.is_some() && !reader.has_faults() {
        return written;
    }
    match effect {
        Effect::Deny => Some(Condition::Broken),
        Effect::Allow => None,
    }
}

/// A list that is absent or unreadable matches every namespace.
fn compile_namespaces(
    namespaces: Field<Vec<NamespacePattern>>,
    identity: &Identity,
    reader: &mut Reader,
) -> Patterns {
    if identity.kind.is_namespaced() && namespaces.is_present() {
        reader.report_at(
            "namespaces",
            "only a ClusterAccessPolicy reaches other namespaces",
        );
        return Patterns::default();
    }
    let patterns = namespaces.ok().unwrap_or_default();
    Patterns::new(patterns.into_iter().map(|NamespacePattern(text)| text))
}

fn compile_label(
    id: Field<OptionalText>,
    display_name: Field<OptionalText>,
    effect: Effect,
    identity: &Identity,
) -> Label {
    let text = |field: Field<OptionalText>| field.ok().and_then(|OptionalText(text)| text);
    let id = text(id).unwrap_or_else(|| identity.qualified_name());
    let display_name = text(display_name).unwrap_or_else(|| identity.name.clone());
    Label {
        id: id.into(),
        display_name: display_name.into(),
        effect,
    }
}

/// When a policy is in force. The default is always.
#[derive(Default)]
struct Validity {
    not_before: Option<Timestamp>,
    expires_at: Option<Timestamp>,
}

impl Validity {
    fn compile(
        not_before: Field<Timestamp>,
        expires_at: Field<Timestamp>,
        reader: &mut Reader,
    ) -> Self {
        let not_before = not_before.ok();
        let expires_at = expires_at.ok();
        if let (Some(start), Some(end)) = (not_before, expires_at)
            && start >= end
        {
            reader.report_at("expiresAt", "must be later than notBefore");
            // With these times, the invalid deny would never be in force.
            return Self::default();
        }
        Self {
            not_before,
            expires_at,
        }
    }
}
