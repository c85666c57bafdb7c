//! Kubernetes quantities, such as `500m` and `1.5Gi`.

/// One, in the unit that quantities are kept in.
pub const ONE: i128 = 1_000_000_000;

/// Why a text gives no quantity.
#[derive(Debug, PartialEq)]
pub enum QuantityError {
    Malformed,
    /// It is well formed, but has more digits than we keep.
    OutOfRange,
}

/// The amount in billionths. As in Kubernetes, what is finer is rounded away from zero.
pub fn parse(text: &str) -> Result<i128, QuantityError> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_in_number = |character: char| character.is_ascii_digit() || character == '.';
    let suffix = unsigned.trim_start_matches(is_in_number);
    let number = unsigned.strip_suffix(suffix).unwrap_or_default();
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if fraction.contains('.') || whole.len() + fraction.len() == 0 {
        return Err(QuantityError::Malformed);
    }
    let (twos, tens) = powers(suffix).ok_or(QuantityError::Malformed)?;
    let fraction = fraction.trim_end_matches('0');
    let tens = i64::from(tens) + 9 - fraction.len() as i64;
    let size = scale(&format!("0{whole}{fraction}"), twos, tens);
    let size = size.ok_or(QuantityError::OutOfRange)?;
    Ok(if text.starts_with('-') { -size } else { size })
}

/// The powers of two and of ten that a suffix stands for.
fn powers(suffix: &str) -> Option<(u32, i32)> {
    const BINARY: [&str; 7] = ["", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei"];
    const DECIMAL: [&str; 10] = ["n", "u", "m", "", "k", "M", "G", "T", "P", "E"];
    if let Some(position) = BINARY.iter().position(|own| *own == suffix) {
        return Some((10 * position as u32, 0));
    }
    if let Some(position) = DECIMAL.iter().position(|own| *own == suffix) {
        return Some((0, 3 * position as i32 - 9));
    }
    Some((0, suffix.strip_prefix(['e', 'E'])?.parse().ok()?))
}

fn scale(digits: &str, twos: u32, tens: i64) -> Option<i128> {
    let amount = digits.parse::<u128>().ok()?.checked_mul(1 << twos)?;
    let power = u32::try_from(tens.unsigned_abs()).ok();
    let scaled = match power.and_then(|power| 10_u128.checked_pow(power)) {
        _ if amount == 0 => 0,
        Some(factor) if tens >= 0 => amount.checked_mul(factor)?,
        Some(divisor) => amount.div_ceil(divisor),
        None if tens < 0 => 1,
        None => return None,
    };
    scaled.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_notation_gives_its_amount() {
        for (text, billionths) in [
            ("1", ONE),
            ("+.5", ONE / 2),
            ("2.", 2 * ONE),
            ("-250m", -ONE / 4),
            ("1.5Ki", 1536 * ONE),
            ("3E", 3 * 10_i128.pow(27)),
            ("3E2", 300 * ONE),
            ("12e-3", 12_000_000),
            ("0.1n", 1),
            ("-1e-999", -1),
            ("0e999", 0),
        ] {
            assert_eq!(parse(text), Ok(billionths), "{text}");
        }
    }

    #[test]
    fn other_text_is_refused() {
        for text in [
            "", "Mi", ".", "1.2.3", "1 Gi", "1K", "1gi", "1GB", "1e", "--1",
        ] {
            assert_eq!(parse(text), Err(QuantityError::Malformed), "{text}");
        }
        assert_eq!(parse("1e30"), Err(QuantityError::OutOfRange));
    }
}
