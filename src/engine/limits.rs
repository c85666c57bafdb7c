//! Every bound on input, in one place. docs/security.md states them to users.

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

pub const BODY_BYTES: usize = 4 * MIB;
/// Above any body buffer that Envoy would sensibly be given, so a large body is answered by policy.
pub const GRPC_MESSAGE_BYTES: usize = 16 * MIB;
pub const BATCH_CHECKS: usize = 1_000;
pub const JSON_DEPTH: usize = 64;
pub const CONDITION_DEPTH: usize = 32;
/// Room for the deepest conditions, which take two levels each.
pub const DOCUMENT_DEPTH: usize = 100;
/// Twice what etcd stores, so that any object from a cluster also loads from a file.
pub const OBJECT_BYTES: usize = 3 * MIB;
pub const FILE_BYTES: usize = 256 * MIB;
/// What the aliases of one YAML document may expand to, as `Value::weight` counts it.
pub const ALIAS_WEIGHT: usize = 200_000;
pub const REGEX_BYTES: usize = 4 * KIB;
pub const REGEX_COMPILED_BYTES: usize = 10 * MIB;
pub const REGEX_INPUT_BYTES: usize = 64 * KIB;
pub const EXPRESSION_BYTES: usize = 4 * KIB;
pub const EXPRESSION_DEPTH: usize = 32;
/// Steps for one evaluation of one expression.
pub const EXPRESSION_WORK: usize = 500_000;
pub const PATH_SEGMENTS: usize = 128;
pub const URI_BYTES: usize = 16 * KIB;
pub const TOKEN_BYTES: usize = 32 * KIB;
pub const KEY_SET_BYTES: usize = MIB;
pub const SQL_PARAMETERS: usize = 30_000;
