//! `sidegate keygen`.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use clap::builder::NonEmptyStringValueParser;
use serde_json::Value as Json;

use super::failure::Finding;
use super::terminal::Stream;
use crate::identity::provider::api_keys::digest;
use crate::routing::credentials::KEY_PREFIX;

const RANDOM_BYTES: usize = 32;

#[derive(clap::Args)]
#[command(
    after_help = "The output is YAML. Give `key` to the client, and add `entry` to a provider's apiKeys. \
The key is stored nowhere, and cannot be had back from the entry.

Example:
  sidegate keygen --id billing"
)]
pub struct Options {
    /// The id of the subject that the key stands for
    #[arg(long, default_value = "client", value_parser = NonEmptyStringValueParser::new())]
    id: String,
}

pub fn run(options: Options) -> Finding {
    let mut random = [0; RANDOM_BYTES];
    aws_lc_rs::rand::fill(&mut random)
        .map_err(|_| "the system gives no random numbers".to_owned())?;
    let key = format!("{KEY_PREFIX}{}", URL_SAFE_NO_PAD.encode(random));
    let hash = digest(key.as_bytes())
        .map(|byte| format!("{byte:02x}"))
        .concat();
    // A JSON string is a YAML string too, whatever it holds.
    let id = Json::from(options.id);
    Stream::Out.write(&format!(
        "key: {key}\nentry: {{sha256: \"{hash}\", id: {id}}}\n"
    ))?;
    Ok(true)
}
