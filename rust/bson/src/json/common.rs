//! The commonest spellings in an export, each read in one step. A method that returns `None` has read and written
//! nothing, and leaves the text to the general grammar.

use chrono::NaiveDate;

use super::parser::Parser;
use crate::bytes::{append_prefix, plain_length, same_bytes};
use crate::decimal::Finite;
use crate::write::{self, put};
use crate::{object_id_from_hex, tag};

/// Up to this many digits are a double exactly, and so is ten to that power: their quotient is rounded only once.
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [f64; EXACT_DIGITS + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// The text between the quotes, and what follows, if it is ASCII with no escape.
#[inline(always)]
fn plain_string(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = after(text, b"\"")?;
    let (plain, rest) = text.split_at(plain_length::<true>(text));
    Some((plain, after(rest, b"\"")?))
}

/// Adds the digits at the front to `number`, and returns what follows them.
#[inline(always)]
fn read_digits<'a>(mut text: &'a [u8], number: &mut u64) -> &'a [u8] {
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        *number = number.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        text = rest;
    }
    text
}

/// A number of at most `EXACT_DIGITS` digits, with no exponent and no leading zero.
struct ShortNumber {
    negative: bool,
    digits: u64,
    /// The digits after its point, if it has one.
    places: Option<usize>,
}

#[inline(always)]
fn short_number(text: &[u8]) -> Option<(ShortNumber, &[u8])> {
    let unsigned = after(text, b"-").unwrap_or(text);
    let (negative, mut digits) = (unsigned.len() < text.len(), 0);
    let after_whole = read_digits(unsigned, &mut digits);
    let whole = unsigned.len() - after_whole.len();
    let fraction = after(after_whole, b".");
    let rest = fraction.map_or(after_whole, |fraction| read_digits(fraction, &mut digits));
    let places = fraction.map(|fraction| fraction.len() - rest.len());
    let is_short =
        whole > 0 && (whole == 1 || unsigned[0] != b'0') && whole + places.unwrap_or(0) <= EXACT_DIGITS;
    is_short.then_some((ShortNumber { negative, digits, places }, rest))
}

#[inline(always)]
fn number<'a>(text: &'a [u8], out: &mut Vec<u8>) -> Option<(u8, &'a [u8])> {
    let (ShortNumber { negative, digits, places }, rest @ [b',' | b'}' | b']', ..]) = short_number(text)?
    else {
        return None;
    };
    let tag = match places {
        None if negative && digits == 0 => return None,
        None => write::integer(out, if negative { -(digits as i64) } else { digits as i64 }),
        Some(places) => {
            let magnitude = digits as i64 as f64 / POWERS_OF_TEN[places];
            put(out, tag::DOUBLE, &if negative { -magnitude } else { magnitude }.to_le_bytes())?
        }
    };
    Some((tag, rest))
}

/// `2024-01-31T12:00:00`, perhaps `.000`, and `Z`: as milliseconds, with what follows.
#[inline(always)]
fn utc_time(text: &[u8]) -> Option<(i64, &[u8])> {
    let (clock, rest) = text.split_first_chunk::<19>()?;
    let value = |digits: &[u8]| {
        digits.iter().try_fold(0, |number, digit| {
            digit.is_ascii_digit().then(|| number * 10 + u32::from(digit - b'0'))
        })
    };
    let (milliseconds, rest) = match rest {
        [b'Z', rest @ ..] => (0, rest),
        &[b'.', a, b, c, b'Z', ref rest @ ..] => (value(&[a, b, c])?, rest),
        _ => return None,
    };
    ([clock[4], clock[7], clock[10], clock[13], clock[16]] == *b"--T::").then_some(())?;
    let day =
        NaiveDate::from_ymd_opt(value(&clock[..4])? as i32, value(&clock[5..7])?, value(&clock[8..10])?)?;
    let (hour, minute, second) = (value(&clock[11..13])?, value(&clock[14..16])?, value(&clock[17..])?);
    (hour < 24 && minute < 60 && second < 60).then_some(())?;
    let time = ((hour * 60 + minute) * 60 + second) * 1000 + milliseconds;
    Some((i64::from(day.to_epoch_days()) * 86_400_000 + i64::from(time), rest))
}

/// The text after `prefix`. A comparison of fixed length is a few instructions, where any other is a call.
#[inline(always)]
fn after<'a, const N: usize>(text: &'a [u8], prefix: &[u8; N]) -> Option<&'a [u8]> {
    text.split_first_chunk::<N>().filter(|(first, _)| same_bytes(*first, prefix)).map(|(_, rest)| rest)
}

#[inline(never)]
fn wrapper<'a>(text: &'a [u8], out: &mut Vec<u8>) -> Option<(u8, &'a [u8])> {
    if let Some(text) = after(text, br#"{"$oid":""#) {
        let (hex, rest) = text.split_first_chunk::<24>()?;
        let (id, rest) = (object_id_from_hex(hex)?, after(rest, br#""}"#)?);
        return Some((put(out, tag::OBJECT_ID, &id)?, rest));
    }
    if let Some(text) = after(text, br#"{"$numberDecimal":""#) {
        let (ShortNumber { negative, digits, places }, rest) = short_number(text)?;
        let decimal =
            Finite { negative, coefficient: digits.into(), exponent: -(places.unwrap_or(0) as i32) };
        let (bytes, rest) = (decimal.to_bytes()?, after(rest, br#""}"#)?);
        return Some((put(out, tag::DECIMAL, &bytes)?, rest));
    }
    let (time, rest) = utc_time(after(text, br#"{"$date":""#)?)?;
    let rest = after(rest, br#""}"#)?;
    Some((put(out, tag::DATE, &time.to_le_bytes())?, rest))
}

impl Parser<'_> {
    /// Reads `"name":`, and appends the name and its NUL.
    #[inline(always)]
    pub(super) fn common_name(&mut self, out: &mut Vec<u8>) -> Option<()> {
        let text = self.rest();
        let (name, rest) = plain_string(text)?;
        self.position = self.text.len() - after(rest, b":")?.len();
        append_prefix(out, &text[1..], name.len());
        out.push(0);
        Some(())
    }

    /// Appends the value, and returns its type.
    #[inline(always)]
    pub(super) fn common_value(&mut self, out: &mut Vec<u8>) -> Option<u8> {
        let text = self.rest();
        let (tag, rest) = match text {
            [b'"', ..] => {
                let (plain, rest) = plain_string(text)?;
                write::string(out, plain);
                (tag::STRING, rest)
            }
            [b'0'..=b'9' | b'-', ..] => number(text, out)?,
            [b'{', b'"', b'$', ..] => wrapper(text, out)?,
            [b't', b'r', b'u', b'e', b',' | b'}' | b']', ..] => (put(out, tag::BOOL, &[1])?, &text[4..]),
            [b'f', b'a', b'l', b's', b'e', b',' | b'}' | b']', ..] => {
                (put(out, tag::BOOL, &[0])?, &text[5..])
            }
            _ => return None,
        };
        self.position = self.text.len() - rest.len();
        Some(tag)
    }
}
