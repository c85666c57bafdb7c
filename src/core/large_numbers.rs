//! Large integers that JSON spells with a fraction or an exponent, such as `9007199254740993.0`.
//!
//! serde_json rounds those to a double, so they would compare otherwise than their plain digits.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::value::{Number, Value};

/// Whether this is a double of a size at which a 64-bit integer may have been rounded to it.
pub fn may_be_rounded(value: &Value<'_>) -> bool {
    let Value::Number(Number::Float(number)) = value else { return false };
    ((1u64 << 53) as f64..=u64::MAX as f64).contains(&number.abs())
}

/// Writes each whole number in valid JSON as plain digits.
pub fn respell(json: &str) -> String {
    static STRING_OR_NUMBER: LazyLock<Result<Regex, regex::Error>> =
        LazyLock::new(|| Regex::new(r#""(?:[^"\\]|\\.)*"|([0-9]+)(?:\.([0-9]+))?(?:[eE]([-+]?[0-9]+))?"#));
    let Ok(tokens) = &*STRING_OR_NUMBER else { return json.into() };
    let plain = |token: &Captures<'_>| match whole_number(token) {
        Some(number) => number.to_string(),
        None => token.get_match().as_str().to_owned(),
    };
    tokens.replace_all(json, plain).into_owned()
}

fn whole_number(token: &Captures<'_>) -> Option<u64> {
    let fraction = token.get(2).map_or("", |digits| digits.as_str());
    let exponent: i32 = token.get(3).map_or(Ok(0), |digits| digits.as_str().parse()).ok()?;
    let digits = [token.get(1)?.as_str(), fraction].concat();
    let significant = digits.trim_end_matches('0');
    let zeros = (digits.len() - significant.len()) as i64 - fraction.len() as i64 + i64::from(exponent);
    significant.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(zeros.try_into().ok()?)?)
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
