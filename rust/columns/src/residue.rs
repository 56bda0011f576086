//! The residue is what columns do not record about a document: the order of its fields, null against missing, the
//! width of each integer. Columns and residue together give the document back, byte for byte, so rows that
//! were decoded under one schema can be decoded again under another without being fetched again.
//!
//! ```text
//! fields := (head slot [name] payload)* END      slot: a varint, the slot number plus one; 0: a name follows
//! items  := (head payload)* END
//! head   := type | FROM_ANY | INLINE type | MISMATCH type
//! ```
//!
//! After `INLINE` and `MISMATCH` the payload is the raw value. Otherwise the column has the value, and the
//! payload is `fields` for a document, `items` for an array, the exponent for a decimal, and else empty.
//! An empty residue repeats the row before, so regular documents cost nothing.

use xlr8_bson::error::{Error, Result};
use xlr8_bson::{Value, split_name, tag};

pub const END: u8 = 0;
pub const INLINE: u8 = 0x80;
pub const FROM_ANY: u8 = 0x81;
pub const MISMATCH: u8 = 0x82;

#[cold]
pub fn damaged() -> Error {
    Error::internal("a residue does not match its columns")
}

#[inline(always)]
pub fn write_varint(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline(always)]
pub fn read_byte(input: &mut &[u8]) -> Result<u8> {
    input.split_off_first().copied().ok_or_else(damaged)
}

#[inline(always)]
pub fn read_varint(input: &mut &[u8]) -> Result<usize> {
    let mut number = 0;
    for shift in [0, 7, 14, 21] {
        let byte = read_byte(input)?;
        number |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(damaged())
}

/// The next element's marker (its type again, if it has none) and type.
#[inline(always)]
pub fn read_head(input: &mut &[u8]) -> Result<Option<(u8, u8)>> {
    Ok(match read_byte(input)? {
        END => None,
        marker @ (INLINE | MISMATCH) => Some((marker, read_byte(input)?)),
        tag => Some((tag, tag)),
    })
}

/// Moves past the payload that follows this head. Returns whether it is or holds a mismatch.
#[inline(always)]
pub fn skip_payload((marker, tag): (u8, u8), input: &mut &[u8]) -> Result<bool> {
    match marker {
        INLINE | MISMATCH => *input = Value::read(tag, input)?.1,
        tag::DECIMAL => _ = read_byte(input)?,
        tag::DOCUMENT | tag::ARRAY => return skip_container(tag, input),
        _ => {}
    }
    Ok(marker == MISMATCH)
}

fn skip_container(tag: u8, input: &mut &[u8]) -> Result<bool> {
    let mut has_mismatch = false;
    while let Some(head) = read_head(input)? {
        if tag == tag::DOCUMENT && read_varint(input)? == 0 {
            *input = split_name(input)?.1;
        }
        has_mismatch |= skip_payload(head, input)?;
    }
    Ok(has_mismatch)
}

pub fn has_mismatch(mut residue: &[u8]) -> Result<bool> {
    skip_container(tag::DOCUMENT, &mut residue)
}
