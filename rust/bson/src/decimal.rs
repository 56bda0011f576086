//! BSON's decimal128, handled in integers so that nothing passes through a double.

use std::fmt;

const EXPONENT_BIAS: i32 = 6176;
const MAX_EXPONENT: i32 = 6111;
const COEFFICIENT_LIMIT: u128 = 10u128.pow(34);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    NaN,
    Infinite { negative: bool },
    Finite(Finite),
}

/// `coefficient × 10^exponent`, with a sign.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Finite {
    pub negative: bool,
    pub coefficient: u128,
    pub exponent: i32,
}

#[inline]
pub fn digit_count(number: u128) -> i32 {
    number.checked_ilog10().map_or(0, |log| log as i32 + 1)
}

impl Decimal {
    #[inline]
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        let bits = u128::from_le_bytes(bytes);
        let negative = bits >> 127 == 1;
        let (exponent, coefficient) = match bits >> 122 & 0x1F {
            0x1F => return Self::NaN,
            0x1E => return Self::Infinite { negative },
            // This form's coefficient is always over the limit, and the standard reads those as zero.
            0x18.. => (bits >> 111, 0),
            _ => (bits >> 113, bits & ((1 << 113) - 1)),
        };
        Self::Finite(Finite {
            negative,
            coefficient: if coefficient < COEFFICIENT_LIMIT { coefficient } else { 0 },
            exponent: (exponent & 0x3FFF) as i32 - EXPONENT_BIAS,
        })
    }

    /// `None` unless the text is a number that 34 digits hold exactly.
    pub fn parse(text: &str) -> Option<Self> {
        let negative = text.starts_with('-');
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text).to_ascii_lowercase();
        let (mantissa, exponent) = match unsigned.as_str() {
            "nan" => return Some(Self::NaN),
            "inf" | "infinity" => return Some(Self::Infinite { negative }),
            number => number.split_once('e').unwrap_or((number, "0")),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = [whole, fraction].concat();
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = digits.trim_start_matches('0');
        let (kept, dropped) = significant.split_at(significant.len().min(34));
        let exponent =
            exponent.parse::<i64>().ok()?.saturating_add(dropped.len() as i64 - fraction.len() as i64);
        let finite = Finite {
            negative,
            coefficient: kept.parse().unwrap_or(0),
            exponent: exponent.clamp(-99_999, 99_999) as i32,
        };
        dropped.bytes().all(|digit| digit == b'0').then_some(Self::Finite(finite))
    }

    pub fn to_bytes(self) -> Option<[u8; 16]> {
        match self {
            Self::NaN => Some((0x7Cu128 << 120).to_le_bytes()),
            Self::Infinite { negative } => Some((u128::from(negative) << 127 | 0x78 << 120).to_le_bytes()),
            Self::Finite(finite) => finite.to_bytes(),
        }
    }

    pub fn nearest_double(self) -> f64 {
        self.to_string().parse().unwrap_or(f64::NAN)
    }
}

impl Finite {
    #[inline]
    pub fn from_integer(integer: i128, exponent: i32) -> Self {
        Self { negative: integer < 0, coefficient: integer.unsigned_abs(), exponent }
    }

    /// The exact value of a double, if it has at most 38 digits.
    pub fn from_double(double: f64) -> Option<Self> {
        if double == 0.0 {
            return Some(Self::from_integer(0, 0));
        }
        if !double.is_normal() {
            return None;
        }
        let mantissa = double.to_bits() & ((1 << 52) - 1) | 1 << 52;
        let twos = (double.to_bits() >> 52 & 0x7FF) as i32 - 1075 + mantissa.trailing_zeros() as i32;
        let factor = if twos >= 0 { 2u128 } else { 5 }.checked_pow(twos.unsigned_abs())?;
        let coefficient = u128::from(mantissa >> mantissa.trailing_zeros()).checked_mul(factor)?;
        Some(Self { negative: double < 0.0, coefficient, exponent: twos.min(0) })
    }

    /// The same value with another exponent, if no digit is lost.
    #[inline]
    pub fn with_exponent(self, exponent: i32) -> Option<Self> {
        let shift = self.exponent - exponent;
        if shift == 0 || self.coefficient == 0 {
            return Some(Self { exponent, ..self });
        }
        let factor = 10u128.checked_pow(shift.unsigned_abs())?;
        let coefficient = match shift > 0 {
            true => self.coefficient.checked_mul(factor)?,
            false => self.coefficient.is_multiple_of(factor).then(|| self.coefficient / factor)?,
        };
        Some(Self { coefficient, exponent, ..self })
    }

    /// The integer that an Arrow decimal of this scale stores, if the value fits under `limit` exactly.
    #[inline]
    pub fn scaled(self, scale: i8, limit: u128) -> Option<i128> {
        let magnitude = self.with_exponent(-i32::from(scale))?.coefficient;
        (magnitude < limit).then(|| if self.negative { -(magnitude as i128) } else { magnitude as i128 })
    }

    /// The BSON bytes, with the exponent moved only as far as the format demands.
    pub fn to_bytes(self) -> Option<[u8; 16]> {
        let excess =
            if self.coefficient < COEFFICIENT_LIMIT { 0 } else { digit_count(self.coefficient) - 34 };
        let least = self.exponent + excess;
        let fitted = self.with_exponent(least.clamp(-EXPONENT_BIAS, MAX_EXPONENT))?;
        let exponent = (fitted.exponent + EXPONENT_BIAS) as u128;
        (fitted.coefficient < COEFFICIENT_LIMIT).then(|| {
            (u128::from(fitted.negative) << 127 | exponent << 113 | fitted.coefficient).to_le_bytes()
        })
    }
}

/// The text form of the BSON specification, which keeps trailing zeros and the sign of zero.
impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Finite { negative, coefficient, exponent } = match *self {
            Self::NaN => return out.write_str("NaN"),
            Self::Infinite { negative } => {
                return out.write_str(if negative { "-Infinity" } else { "Infinity" });
            }
            Self::Finite(finite) => finite,
        };
        let sign = if negative { "-" } else { "" };
        let digits = coefficient.to_string();
        let whole_digits = digits.len() as i32 + exponent;
        if exponent > 0 || whole_digits < -5 {
            let (first, rest) = digits.split_at(1);
            let point = if rest.is_empty() { "" } else { "." };
            write!(out, "{sign}{first}{point}{rest}E{:+}", whole_digits - 1)
        } else if exponent == 0 {
            write!(out, "{sign}{digits}")
        } else if whole_digits > 0 {
            let (whole, fraction) = digits.split_at(whole_digits as usize);
            write!(out, "{sign}{whole}.{fraction}")
        } else {
            write!(out, "{sign}0.{digits:0>width$}", width = -exponent as usize)
        }
    }
}
