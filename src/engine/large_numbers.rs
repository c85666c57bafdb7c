//! Large integers that JSON spells with a fraction or an exponent, such as `9007199254740993.0`.
//!
//! serde_json rounds those to a double, so they would compare otherwise than their plain digits.

use super::number::Number;
use super::value::Value;

/// Whether this is a double of a size at which a 64-bit integer may have been rounded to it.
pub fn may_be_rounded(value: &Value<'_>) -> bool {
    let Value::Number(Number::Float(number)) = value else {
        return false;
    };
    ((1u64 << 53) as f64..=u64::MAX as f64).contains(&number.abs())
}

/// Writes each whole number in valid JSON as plain digits.
pub fn respell(json: &str) -> String {
    let mut respelt = String::with_capacity(json.len());
    let mut rest = json;
    while let Some(start) = rest.find(|letter: char| letter == '"' || letter.is_ascii_digit()) {
        let (before, after) = rest.split_at(start);
        let (token, after) = after.split_at(token_length(after.as_bytes()));
        respelt.push_str(before);
        match whole_number(token) {
            Some(number) => respelt.push_str(&number.to_string()),
            None => respelt.push_str(token),
        }
        rest = after;
    }
    respelt + rest
}

/// The length of the string or the unsigned number that `bytes` start with.
fn token_length(bytes: &[u8]) -> usize {
    if bytes.first() != Some(&b'"') {
        return bytes
            .iter()
            .take_while(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'E' | b'+' | b'-'))
            .count();
    }
    let mut position = 1;
    while let Some(byte) = bytes.get(position) {
        match byte {
            b'"' => return position + 1,
            b'\\' => position += 2,
            _ => position += 1,
        }
    }
    bytes.len()
}

/// `None` also for a number that is plain digits already.
fn whole_number(token: &str) -> Option<u64> {
    if token.starts_with('"') || token.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (mantissa, exponent) = token.split_once(['e', 'E']).unwrap_or((token, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent: i32 = exponent.parse().ok()?;
    let digits = [whole, fraction].concat();
    let significant = digits.trim_end_matches('0');
    let zeros =
        (digits.len() - significant.len()) as i64 - fraction.len() as i64 + i64::from(exponent);
    significant
        .parse::<u64>()
        .ok()?
        .checked_mul(10u64.checked_pow(zeros.try_into().ok()?)?)
}

#[cfg(test)]
mod tests {
    use super::respell;

    #[test]
    fn whole_numbers_become_plain_digits() {
        assert_eq!(
            respell("[9007199254740993.0, -9.007199254740993e15, 90071992547409930E-1, 1e2]"),
            "[9007199254740993, -9007199254740993, 9007199254740993, 100]"
        );
    }

    #[test]
    fn all_else_stays_as_it_is() {
        let json = r#"{"1e2": "\" 1.0", "a": [1.5, 1e-2, 1e300, 0.0, 1e99999999999, true]}"#;
        assert_eq!(respell(json), json);
    }
}
