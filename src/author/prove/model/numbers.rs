//! Numbers as their ranks: the n-th number above zero that the engine can hold has the rank n.
//!
//! Comparisons only order numbers, so this loses nothing. Real numbers would not do: the solver would find one
//! between 2^53 and 2^53 + 1, where no request can.

use crate::engine::number::Number;

/// From here on, not every integer is a double.
const SPARSE: i128 = 1 << 53;
const SPARSE_RANK: i128 = (SPARSE as f64).to_bits() as i128;

/// On each side of zero, the size at which the integers end and only doubles go on.
fn end_of_integers(is_negative: bool) -> i128 {
    if is_negative { 1 << 63 } else { 1 << 64 }
}

/// The bits of positive doubles are in the order of their values.
fn bits(size: f64) -> i128 {
    size.to_bits().into()
}

pub fn rank(number: Number) -> i128 {
    let (size, is_negative) = (number.rounded().abs(), number.rounded() < 0.0);
    let end = end_of_integers(is_negative);
    let distance = match number.whole().map(i128::abs) {
        Some(whole) if (SPARSE..=end).contains(&whole) => SPARSE_RANK + whole - SPARSE,
        _ if size <= SPARSE as f64 => bits(size),
        _ => SPARSE_RANK + end - SPARSE + bits(size) - bits(end as f64),
    };
    if is_negative { -distance } else { distance }
}

pub fn of_rank(rank: i128) -> Number {
    let (distance, sign, end) = (rank.abs(), rank.signum(), end_of_integers(rank < 0));
    let double = |bits: i128| Number::Float(sign as f64 * f64::from_bits(bits as u64)).normalized();
    let whole = SPARSE + distance - SPARSE_RANK;
    if whole < SPARSE {
        double(distance)
    } else if whole >= end {
        double(bits(end as f64) + whole - end)
    } else if rank < 0 {
        Number::Int(-whole as i64)
    } else {
        Number::from(whole as u64)
    }
}

pub fn least_and_greatest_rank() -> (i128, i128) {
    (rank(Number::Float(f64::MIN)), rank(Number::Float(f64::MAX)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_keep_the_order_and_leave_no_gap() {
        let doubles = [
            0.0,
            -0.0,
            0.1,
            1e300,
            2f64.powi(53),
            2f64.powi(63),
            2f64.powi(64),
        ];
        let doubles = doubles
            .into_iter()
            .flat_map(|size| [size, -size])
            .map(Number::Float);
        let integers = [
            Number::Int(i64::MIN),
            Number::Int(i64::MAX),
            Number::Large(u64::MAX),
            Number::Int(-3),
        ];
        for number in doubles.chain(integers) {
            assert_eq!(of_rank(rank(number)), number);
            for near in rank(number) - 3..rank(number) + 3 {
                assert_eq!(rank(of_rank(near)), near);
                assert!(of_rank(near).compare(of_rank(near + 1)).is_lt(), "{number}");
            }
        }
        assert_eq!(
            rank(Number::Int((1 << 53) + 1)),
            rank(Number::Int(1 << 53)) + 1
        );
        assert_eq!(
            rank(Number::Float(1.0f64.next_up())),
            rank(Number::Int(1)) + 1
        );
    }
}
