//! Numbers, dates and strings appended as text, with no allocation. Text outputs call these for every value.

use std::io::Write;

use chrono::{Datelike, NaiveDate};

use crate::bytes::{append, append_first, plain_length};
use crate::decimal::{Decimal, Finite};

const DAY: i64 = 86_400_000;
const ZEROS: u64 = u64::from_le_bytes(*b"00000000");
const YEAR_10000: i64 = 253_402_300_800_000;

/// The eight decimal digits of a number below 10^8, as values from 0 to 9, with the first in the lowest byte.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    // Each step divides all parts of the word at once, by multiplying.
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let twos = hundreds | (fours - hundreds * 100) << 16;
    let tens = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
    tens | (twos - tens * 10) << 8
}

#[inline(always)]
fn put_first(out: &mut Vec<u8>, word: u64, count: u32) {
    append_first(out, word.to_le_bytes(), count as usize);
}

/// `number` is below 10^8.
#[inline(always)]
fn small_integer(out: &mut Vec<u8>, number: u32) {
    let digits = eight_digits(number);
    let zeros = (digits | 1 << 56).trailing_zeros() / 8;
    put_first(out, (digits | ZEROS) >> (8 * zeros), 8 - zeros);
}

#[inline(always)]
pub fn integer(out: &mut Vec<u8>, integer: i64) {
    match integer {
        0..100_000_000 => small_integer(out, integer as u32),
        _ => append(out, itoa::Buffer::new().format(integer).as_bytes()),
    }
}

/// Writes a double that has at most 8 digits before the point and 7 after it, as prices and readings do. Ryū
/// multiplies 128-bit numbers, which WASM has to emulate. No two decimals of 15 digits are the same double, so one
/// that reads back as this double is its shortest form. It gets at least `LEAST_PLACES` digits after the point.
#[inline(always)]
fn short_decimal<const LEAST_PLACES: u32>(out: &mut Vec<u8>, double: f64) -> bool {
    let scaled = (double.abs() * 1e7).round_ties_even();
    if !(1e3..1e15).contains(&scaled) || scaled / 1e7 != double.abs() {
        return false;
    }
    if double < 0.0 {
        out.push(b'-');
    }
    let whole = double.abs() as u32;
    match whole {
        0..10 => out.push(b'0' + whole as u8),
        _ => small_integer(out, whole),
    }
    // The first of the eight digits is a zero, and becomes the point.
    let digits = eight_digits((scaled - f64::from(whole) * 1e7) as u32);
    let least = if LEAST_PLACES > 0 { LEAST_PLACES + 1 } else { 0 };
    put_first(out, (digits | ZEROS) - u64::from(b'0' - b'.'), (8 - digits.leading_zeros() / 8).max(least));
    true
}

/// As JavaScript's `String(double)`.
#[inline]
pub fn javascript_double(out: &mut Vec<u8>, double: f64) {
    if !short_decimal::<0>(out, double) {
        out.extend_from_slice(ryu_js::Buffer::new().format(double).as_bytes());
    }
}

/// As in Extended JSON: always with a point or an exponent, so that it reads back as a double.
#[inline]
pub fn double(out: &mut Vec<u8>, double: f64) {
    if !short_decimal::<1>(out, double) {
        long_double(out, double);
    }
}

#[inline(never)]
fn long_double(out: &mut Vec<u8>, double: f64) {
    // Ryū and `core::fmt` break a tie between two shortest forms differently. A tie needs over 15 digits and an
    // exact value of at most 18, which leaves no more than 22 bits after the point.
    let cannot_tie = || (double * f64::from(1 << 22)).fract() != 0.0;
    if (1e-4..1e16).contains(&double.abs()) && cannot_tie() {
        return out.extend_from_slice(ryu_js::Buffer::new().format_finite(double).as_bytes());
    }
    if double.is_infinite() {
        return out.extend_from_slice(if double > 0.0 { b"Infinity" } else { b"-Infinity" });
    }
    let start = out.len();
    // Writing to a Vec cannot fail.
    let _ = write!(out, "{double:?}");
    if let Some(at) = out[start..].iter().position(|&byte| byte == b'e').map(|at| start + at) {
        out[at] = b'E';
        if out[at + 1] != b'-' {
            out.insert(at + 1, b'+');
        }
    }
}

/// As its `Display` gives it, but quickly for amounts of money.
pub fn decimal(out: &mut Vec<u8>, decimal: Decimal) {
    let Decimal::Finite(Finite {
        negative,
        coefficient: coefficient @ ..1_000_000_000_000_000_000,
        exponent: exponent @ -6..=0,
    }) = decimal
    else {
        // Writing to a Vec cannot fail.
        let _ = write!(out, "{decimal}");
        return;
    };
    let (coefficient, places) = (coefficient as u64, exponent.unsigned_abs());
    let unit = 10u64.pow(places);
    if negative {
        out.push(b'-');
    }
    integer(out, (coefficient / unit) as i64);
    if places > 0 {
        out.push(b'.');
        put_first(out, (eight_digits((coefficient % unit) as u32) | ZEROS) >> (8 * (8 - places)), places);
    }
}

/// `2024-01-31T12:00:00.000Z`, for the years 1970 to 9999.
#[inline]
pub fn iso_date(milliseconds: i64) -> Option<[u8; 24]> {
    (0..YEAR_10000).contains(&milliseconds).then_some(())?;
    let date = NaiveDate::from_epoch_days((milliseconds / DAY) as i32)?;
    let time = (milliseconds % DAY) as u32;
    let day =
        (eight_digits(date.year() as u32 * 10_000 + date.month() * 100 + date.day()) | ZEROS).to_le_bytes();
    let clock = time / 3_600_000 * 1_000_000 + time / 60_000 % 60 * 10_000 + time % 60_000 / 10;
    let clock = (eight_digits(clock) | ZEROS).to_le_bytes();
    let mut text = *b"0000-00-00T00:00:00.000Z";
    text[..4].copy_from_slice(&day[..4]);
    text[5..7].copy_from_slice(&day[4..6]);
    text[8..10].copy_from_slice(&day[6..]);
    text[11..13].copy_from_slice(&clock[..2]);
    text[14..16].copy_from_slice(&clock[2..4]);
    text[17..19].copy_from_slice(&clock[4..6]);
    text[20..22].copy_from_slice(&clock[6..]);
    text[22] += (time % 10) as u8;
    Some(text)
}

/// A JSON string. With `JAVASCRIPT`, backspace and form feed get the short escapes of `JSON.stringify`.
#[inline]
pub fn json_string<const JAVASCRIPT: bool>(out: &mut Vec<u8>, mut text: &[u8]) {
    out.push(b'"');
    loop {
        let (plain, rest) = text.split_at(plain_length::<false>(text));
        append(out, plain);
        let Some((&special, rest)) = rest.split_first() else { break };
        escape(out, special, JAVASCRIPT);
        text = rest;
    }
    out.push(b'"');
}

#[inline(never)]
fn escape(out: &mut Vec<u8>, byte: u8, javascript: bool) {
    let letter = match byte {
        b'"' | b'\\' => byte,
        b'\n' => b'n',
        b'\r' => b'r',
        b'\t' => b't',
        0x08 if javascript => b'b',
        0x0C if javascript => b'f',
        _ => return out.extend_from_slice(format!("\\u{byte:04x}").as_bytes()),
    };
    out.extend_from_slice(&[b'\\', letter]);
}
