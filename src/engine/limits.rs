//! Every bound on input, in one place. docs/security.md states them to users.

use std::time::Duration;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// The longest that any call may take. A proxy's own time-out can only shorten it.
pub const CALL_TIME: Duration = Duration::from_secs(10);
/// The work of one call, in the units of `budget::cost`: about ten seconds.
pub const CALL_WORK: u64 = 10_000_000_000;
/// The parsed values, and copies of them, that one call may hold.
pub const CALL_MEMORY_BYTES: usize = 80 * MIB;
/// An answer of the JSON APIs.
pub const ANSWER_BYTES: usize = 32 * MIB;

/// A body that is read as JSON.
pub const BODY_BYTES: usize = 4 * MIB;
/// The values in such a body, where a list or an object counts as four.
pub const BODY_VALUES: usize = 1_200_000;
/// Above any body buffer that Envoy would sensibly be given, so a large body is answered by policy.
pub const GRPC_MESSAGE_BYTES: usize = 16 * MIB;
/// The checks in one call.
pub const BATCH_CHECKS: usize = 1_000;
/// The levels of a request's JSON.
pub const JSON_DEPTH: usize = 64;
/// The levels of a policy's groups.
pub const CONDITION_DEPTH: usize = 32;
/// Room for the deepest conditions, which take two levels each.
pub const DOCUMENT_DEPTH: usize = 100;
/// Twice what etcd stores, so that any object from a cluster also loads from a file.
pub const OBJECT_BYTES: usize = 3 * MIB;
/// Any file that is read.
pub const FILE_BYTES: usize = 256 * MIB;
/// What the aliases of one YAML document may expand to, as `Value::weight` counts it.
pub const ALIAS_WEIGHT: usize = 200_000;

/// The source of a regex.
pub const REGEX_BYTES: usize = 4 * KIB;
/// One regex, with its repeats and its Unicode classes written out.
pub const REGEX_EXPANDED_BYTES: usize = 10 * MIB;
/// The compiled regexes of one object.
pub const OBJECT_REGEX_BYTES: usize = 20 * MIB;
/// The compiled regexes of one workload.
pub const SNAPSHOT_REGEX_BYTES: usize = 64 * MIB;
/// The text that a regex searches.
pub const REGEX_INPUT_BYTES: usize = 64 * KIB;

/// The source of a CEL expression.
pub const EXPRESSION_BYTES: usize = 4 * KIB;
/// The levels of its tree.
pub const EXPRESSION_DEPTH: usize = 32;
/// Steps for one evaluation of one expression.
pub const EXPRESSION_WORK: usize = 500_000;

/// The segments of a request's path, or of a route's.
pub const PATH_SEGMENTS: usize = 128;
/// The URI of an MCP resource.
pub const URI_BYTES: usize = 16 * KIB;
/// An introspection endpoint's answer.
pub const INTROSPECTION_BYTES: usize = 64 * KIB;
/// The answer to a look-up.
pub const LOOKUP_BYTES: usize = 256 * KIB;
/// The id that is looked up.
pub const LOOKUP_ID_BYTES: usize = 2 * KIB;
/// The distinct look-ups of one call.
pub const CALL_LOOKUPS: usize = 4_096;
/// The values that they give, in memory.
pub const CALL_LOOKUP_BYTES: usize = 16 * MIB;
/// A token or an API key.
pub const TOKEN_BYTES: usize = 32 * KIB;
/// A fetched key set, or discovery document.
pub const KEY_SET_BYTES: usize = MIB;
/// The parameters of a filter's SQL.
pub const SQL_PARAMETERS: usize = 30_000;
