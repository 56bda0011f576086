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
