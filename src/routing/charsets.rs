//! JSON that has other keys or values when a server decodes it with another character set.

/// Whether a quote or another ASCII character could appear in the body, or vanish from it.
pub fn may_change_structure(body: &[u8]) -> bool {
    // In Shift JIS, GBK and Big5, a backslash can be the second byte of a character.
    let loses_escape = |bytes: &[u8]| matches!(bytes, [0x80..=0xff, b'\\', b'"' | b'\\']);
    body.windows(3).any(loses_escape)
        || body
            .split(|byte| base64_digit(*byte).is_none())
            .any(hides_ascii)
}

/// In UTF-7, the base64 after the first `+` of a run is UTF-16.
fn hides_ascii(run: &[u8]) -> bool {
    let after_plus = run.iter().skip_while(|byte| **byte != b'+').skip(1);
    let (mut bits, mut count) = (0u32, 0);
    for digit in after_plus.filter_map(|byte| base64_digit(*byte)) {
        bits = bits << 6 | u32::from(digit);
        count += 6;
        if count >= 16 {
            count -= 16;
            if (bits >> count) as u16 <= 0x7f {
                return true;
            }
        }
    }
    false
}

fn base64_digit(byte: u8) -> Option<u8> {
    match byte {
        b'A'..=b'Z' => Some(byte - b'A'),
        b'a'..=b'z' => Some(byte - b'a' + 26),
        b'0'..=b'9' => Some(byte - b'0' + 52),
        b'+' => Some(62),
        b'/' => Some(63),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::may_change_structure;

    #[test]
    fn a_hidden_quote_is_found() {
        for body in [
            r#"{"x": "+ACI-"}"#,
            r#"{"x": "+AOkAIg-"}"#,
            r#"{"x": "+++4AIg-"}"#,
            r#"{"x": "é\""}"#,
        ] {
            assert!(may_change_structure(body.as_bytes()), "{body}");
        }
    }

    #[test]
    fn ordinary_text_passes() {
        let body = r#"{"phone": "+4915112345678", "at": "2026-03-02T09:00:00+01:00", "x": "c++ é\n \"a+b\""}"#;
        assert!(!may_change_structure(body.as_bytes()));
    }
}
