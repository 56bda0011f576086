//! Writing BSON into a growing buffer.

use crate::bytes::{append, append_fixed};
use crate::error::Result;
use crate::value::{FINE_TIME_HEAD, OLD_BINARY_SUBTYPE, Value, tag};

/// Writes a document or array, whose elements `body` appends.
#[inline]
pub fn container(out: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
    let start = open(out);
    body(out)?;
    close(out, start);
    Ok(())
}

#[inline]
pub fn open(out: &mut Vec<u8>) -> usize {
    append_fixed(out, [0; 4]);
    out.len() - 4
}

#[inline]
pub fn close(out: &mut Vec<u8>, start: usize) {
    out.push(0);
    let length = (out.len() - start) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

/// Called after each of `count` documents. Once some are written, makes room for the rest, so that `out` is not copied
/// again and again as it grows.
#[inline(always)]
pub fn reserve_by_sample(out: &mut Vec<u8>, index: usize, count: usize) {
    const MOST_BYTES: usize = 32 << 20;
    if index == 63 {
        out.reserve((out.len() / 60).saturating_mul(count - index).min(MOST_BYTES));
    }
}

/// Starts an element, and returns the offset of its type byte, so that the caller can set the type later.
#[inline(always)]
pub fn header(out: &mut Vec<u8>, tag: u8, name: &[u8]) -> usize {
    let at = out.len();
    out.push(tag);
    append(out, name);
    out.push(0);
    at
}

#[inline]
pub fn item_header(out: &mut Vec<u8>, tag: u8, index: usize) -> usize {
    let mut digits = [0; 20];
    let (mut start, mut rest) = (digits.len(), index);
    loop {
        start -= 1;
        digits[start] = b'0' + (rest % 10) as u8;
        rest /= 10;
        if rest == 0 {
            return header(out, tag, &digits[start..]);
        }
    }
}

/// Appends the bytes of a value and returns its type, for functions that return the type that they wrote.
#[inline(always)]
pub fn put(out: &mut Vec<u8>, tag: u8, bytes: &[u8]) -> Option<u8> {
    append(out, bytes);
    Some(tag)
}

/// Appends an integer in the narrower type if it fits, and returns the type.
#[inline(always)]
pub fn integer(out: &mut Vec<u8>, integer: i64) -> u8 {
    if let Ok(small) = i32::try_from(integer) {
        append_fixed(out, small.to_le_bytes());
        return tag::INT32;
    }
    append_fixed(out, integer.to_le_bytes());
    tag::INT64
}

#[inline]
pub fn element(out: &mut Vec<u8>, name: &[u8], value: Value) {
    header(out, value.tag, name);
    out.extend_from_slice(value.bytes);
}

#[inline(always)]
pub fn string(out: &mut Vec<u8>, text: &[u8]) {
    append_fixed(out, (text.len() as u32 + 1).to_le_bytes());
    append(out, text);
    out.push(0);
}

#[inline]
pub fn binary(out: &mut Vec<u8>, subtype: u8, data: &[u8]) {
    let old = subtype == OLD_BINARY_SUBTYPE;
    out.extend_from_slice(&(data.len() as u32 + if old { 4 } else { 0 }).to_le_bytes());
    out.push(subtype);
    if old {
        out.extend_from_slice(&(data.len() as u32).to_le_bytes());
    }
    out.extend_from_slice(data);
}

/// Writes a date, or a fine time if it lies between two milliseconds, and returns the type.
#[inline]
pub fn time(out: &mut Vec<u8>, nanoseconds: i128) -> Option<u8> {
    let milliseconds = i64::try_from(nanoseconds.div_euclid(1_000_000)).ok()?.to_le_bytes();
    match nanoseconds.rem_euclid(1_000_000) as u32 {
        0 => {
            out.extend(milliseconds);
            Some(tag::DATE)
        }
        rest => {
            out.extend([&FINE_TIME_HEAD[..], &milliseconds, &rest.to_le_bytes()].concat());
            Some(tag::BINARY)
        }
    }
}
