//! Values, conditions and the evaluator. It knows nothing of HTTP, SQL, async or Kubernetes.
//!
//! Start at [`policy_set::PolicySet::decide`].

pub mod budget;
pub mod cache;
pub mod compare;
pub mod condition;
pub mod decision;
pub mod expression;
pub mod facts;
pub mod hierarchy;
pub mod index;
pub mod json;
mod large_numbers;
pub mod limits;
mod list_search;
pub mod looked_up;
pub mod network;
pub mod number;
mod number_set;
pub mod operator;
pub mod path;
pub mod pattern;
pub mod policy;
pub mod policy_set;
pub mod quantity;
pub mod regexes;
pub mod request;
pub mod store;
pub mod suggest;
pub mod trace;
pub mod tried;
pub mod truth;
pub mod unknown;
pub mod value;
pub mod wire;
