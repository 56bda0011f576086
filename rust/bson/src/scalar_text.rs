//! Numbers, dates and strings appended as text, with no allocation. Text outputs call these for every value.

use std::io::Write;

use chrono::{Datelike, NaiveDate};

const DAY: i64 = 86_400_000;
const YEAR_10000: i64 = 253_402_300_800_000;

#[inline]
pub fn integer(out: &mut Vec<u8>, integer: i64) {
    out.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
}

/// Writes a double that has at most 9 digits before the point and 6 after it, as prices and readings do. Ryū
/// multiplies 128-bit numbers, which WASM has to emulate. No two decimals of 15 digits are the same double, so one
/// that reads back as this double is its shortest form.
#[inline]
fn short_decimal(out: &mut Vec<u8>, double: f64) -> bool {
    let millionths = (double.abs() * 1e6).round_ties_even();
    if !(1e2..1e15).contains(&millionths) || millionths / 1e6 != double.abs() {
        return false;
    }
    if double < 0.0 {
        out.push(b'-');
    }
    let (whole, mut fraction) =
        ((millionths as u64 / 1_000_000) as u32, (millionths as u64 % 1_000_000) as u32);
    out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes());
    if fraction > 0 {
        out.push(b'.');
    }
    while fraction > 0 {
        out.push(b'0' + (fraction / 100_000) as u8);
        fraction = fraction % 100_000 * 10;
    }
    true
}

/// As JavaScript's `String(double)`.
#[inline]
pub fn javascript_double(out: &mut Vec<u8>, double: f64) {
    if !short_decimal(out, double) {
        out.extend_from_slice(ryu_js::Buffer::new().format(double).as_bytes());
    }
}

/// As in Extended JSON: always with a point or an exponent, so that it reads back as a double.
pub fn double(out: &mut Vec<u8>, double: f64) {
    // Ryū and `core::fmt` break a tie between two shortest forms differently. A tie needs over 15 digits and an
    // exact value of at most 18, which leaves no more than 22 bits after the point.
    let cannot_tie = || (double * f64::from(1 << 22)).fract() != 0.0;
    if short_decimal(out, double) {
        if double.fract() == 0.0 {
            out.extend_from_slice(b".0");
        }
        return;
    }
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

/// `2024-01-31T12:00:00.000Z`, for the years 1970 to 9999.
#[inline]
pub fn iso_date(milliseconds: i64) -> Option<[u8; 24]> {
    (0..YEAR_10000).contains(&milliseconds).then_some(())?;
    let date = NaiveDate::from_epoch_days((milliseconds / DAY) as i32)?;
    let time = (milliseconds % DAY) as u32;
    let mut text = *b"0000-00-00T00:00:00.000Z";
    let mut digits = |end: usize, count: usize, mut number: u32| {
        for digit in text[end - count..end].iter_mut().rev() {
            *digit += (number % 10) as u8;
            number /= 10;
        }
    };
    digits(4, 4, date.year() as u32);
    digits(7, 2, date.month());
    digits(10, 2, date.day());
    digits(13, 2, time / 3_600_000);
    digits(16, 2, time / 60_000 % 60);
    digits(19, 2, time / 1000 % 60);
    digits(23, 3, time % 1000);
    Some(text)
}

/// A JSON string. With `JAVASCRIPT`, backspace and form feed get the short escapes of `JSON.stringify`.
#[inline]
pub fn json_string<const JAVASCRIPT: bool>(out: &mut Vec<u8>, mut text: &[u8]) {
    out.push(b'"');
    while let Some(at) = text.iter().position(|byte| matches!(byte, ..0x20 | b'"' | b'\\')) {
        out.extend_from_slice(&text[..at]);
        escape(out, text[at], JAVASCRIPT);
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}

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
