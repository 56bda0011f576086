//! BSON's four kinds of number, as the operators read them.

use xlr8_bson::decimal::{Decimal, Finite, digit_count};
use xlr8_bson::{Value, tag};

pub fn is_number(value: Value) -> bool {
    matches!(value.tag, tag::DOUBLE | tag::INT32 | tag::INT64 | tag::DECIMAL)
}

#[inline]
pub fn is_nan(value: Value) -> bool {
    match value.tag {
        tag::DOUBLE => value.f64().is_nan(),
        tag::DECIMAL => Decimal::from_bytes(value.fixed()) == Decimal::NaN,
        _ => false,
    }
}

/// The number without its fraction, if that fits 64 bits, and whether it had no fraction.
fn split(value: Value) -> Option<(i64, bool)> {
    match value.tag {
        tag::DOUBLE => {
            let (double, limit) = (value.f64(), -(i64::MIN as f64));
            (-limit..limit).contains(&double).then(|| (double as i64, double.fract() == 0.0))
        }
        tag::DECIMAL => {
            let Finite { negative, coefficient, exponent } = as_decimal(value)?;
            let power = 10u128.checked_pow(exponent.unsigned_abs());
            let (whole, fraction) = match power {
                _ if coefficient == 0 => (0, 0),
                _ if exponent >= 0 => (coefficient.checked_mul(power?)?, 0),
                Some(power) => (coefficient / power, coefficient % power),
                None => (0, coefficient),
            };
            let whole = i128::try_from(whole).ok()?;
            Some((i64::try_from(if negative { -whole } else { whole }).ok()?, fraction == 0))
        }
        _ => Some((value.integer()?, true)),
    }
}

pub fn truncated(value: Value) -> Option<i64> {
    split(value).map(|(whole, _)| whole)
}

pub fn whole(value: Value) -> Option<i64> {
    split(value).filter(|(_, exact)| *exact).map(|(whole, _)| whole)
}

pub fn is_truthy(value: Value) -> bool {
    match value.tag {
        tag::BOOL => value.bool(),
        tag::NULL | tag::UNDEFINED => false,
        _ => whole(value) != Some(0),
    }
}

/// The server turns a double into a decimal of 15 digits.
pub fn as_decimal(value: Value) -> Option<Finite> {
    let decimal = match value.tag {
        tag::DECIMAL => Decimal::from_bytes(value.fixed()),
        tag::DOUBLE => Decimal::parse(&format!("{:.14e}", value.f64()))?,
        _ => return Some(Finite::from_integer(value.integer()?.into(), 0)),
    };
    if let Decimal::Finite(finite) = decimal { Some(finite) } else { None }
}

/// `divisor` is not zero.
pub fn is_multiple(number: Finite, divisor: Finite) -> bool {
    let shift = number.exponent - divisor.exponent;
    if shift >= 0 {
        // Further powers of ten cannot change the result: the divisor has fewer factors of 2 and 5 than this.
        let tens = shift.min(4 * digit_count(divisor.coefficient));
        return (0..tens)
            .fold(number.coefficient % divisor.coefficient, |rest, _| rest * 10 % divisor.coefficient)
            == 0;
    }
    let scaled =
        10u128.checked_pow(shift.unsigned_abs()).and_then(|power| power.checked_mul(divisor.coefficient));
    scaled.map_or(number.coefficient == 0, |scaled| number.coefficient.is_multiple_of(scaled))
}
