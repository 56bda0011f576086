//! BSON read in place. Every length is checked before it is used.

use crate::bytes::same_bytes;
use crate::error::{Code, Error, Result};

/// MongoDB itself stops at 200 levels; dumps from old servers go deeper.
pub const MAX_DEPTH: usize = 1000;
/// Four times what MongoDB allows.
pub const MAX_DOCUMENT_BYTES: usize = 64 << 20;

pub mod tag {
    pub const DOUBLE: u8 = 0x01;
    pub const STRING: u8 = 0x02;
    pub const DOCUMENT: u8 = 0x03;
    pub const ARRAY: u8 = 0x04;
    pub const BINARY: u8 = 0x05;
    pub const UNDEFINED: u8 = 0x06;
    pub const OBJECT_ID: u8 = 0x07;
    pub const BOOL: u8 = 0x08;
    pub const DATE: u8 = 0x09;
    pub const NULL: u8 = 0x0A;
    pub const REGEX: u8 = 0x0B;
    pub const DB_POINTER: u8 = 0x0C;
    pub const CODE: u8 = 0x0D;
    pub const SYMBOL: u8 = 0x0E;
    pub const CODE_WITH_SCOPE: u8 = 0x0F;
    pub const INT32: u8 = 0x10;
    pub const TIMESTAMP: u8 = 0x11;
    pub const INT64: u8 = 0x12;
    pub const DECIMAL: u8 = 0x13;
    pub const MAX_KEY: u8 = 0x7F;
    pub const MIN_KEY: u8 = 0xFF;
}

pub const UUID_SUBTYPE: u8 = 4;
/// The deprecated subtype whose payload repeats its own length.
pub const OLD_BINARY_SUBTYPE: u8 = 2;

/// Parquet files hold times finer than BSON's milliseconds. Inside the core they are "fine times": binary values that
/// start like this, followed by milliseconds and the nanoseconds left over.
pub(crate) const FINE_TIME_HEAD: [u8; 13] = *b"\x14\0\0\0\xFExlr8time";

/// The name that MongoDB's `$type` uses.
pub fn type_name(tag: u8) -> &'static str {
    const NAMES: [&str; 19] = [
        "double",
        "string",
        "object",
        "array",
        "binData",
        "undefined",
        "objectId",
        "bool",
        "date",
        "null",
        "regex",
        "dbPointer",
        "javascript",
        "symbol",
        "javascriptWithScope",
        "int",
        "timestamp",
        "long",
        "decimal",
    ];
    match tag {
        tag::MIN_KEY => "minKey",
        tag::MAX_KEY => "maxKey",
        _ => NAMES.get(usize::from(tag).wrapping_sub(1)).copied().unwrap_or("unknown"),
    }
}

/// A value whose own length has been checked, so its accessors cannot go out of bounds.
#[derive(Debug, Clone, Copy)]
pub struct Value<'a> {
    pub tag: u8,
    pub bytes: &'a [u8],
}

#[inline(always)]
fn length_prefix(bytes: &[u8], least: usize) -> Result<usize> {
    match bytes.first_chunk::<4>().map(|prefix| i32::from_le_bytes(*prefix)) {
        Some(length) if length >= least as i32 => Ok(length as usize),
        Some(_) => Err(Error::bad_bson("a length is negative or too small")),
        None => Err(Error::bad_bson("a length is cut short")),
    }
}

#[inline(always)]
fn terminated(bytes: &[u8], length: usize) -> Result<usize> {
    match bytes.get(length - 1) {
        Some(0) => Ok(length),
        Some(_) => Err(Error::bad_bson("a string or document does not end where its length says")),
        None => Err(Error::bad_bson("a value runs past the end of its document")),
    }
}

#[inline(always)]
fn string_length(bytes: &[u8]) -> Result<usize> {
    terminated(bytes, length_prefix(bytes, 1)? + 4)
}

/// Splits a NUL-terminated name from what follows it.
#[inline]
pub fn split_name(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    match bytes.iter().position(|&byte| byte == 0) {
        Some(end) => Ok((&bytes[..end], &bytes[end + 1..])),
        None => Err(Error::bad_bson("a name has no end")),
    }
}

#[inline(never)]
fn rare_length(tag: u8, bytes: &[u8]) -> Result<usize> {
    match tag {
        tag::UNDEFINED | tag::MIN_KEY | tag::MAX_KEY => Ok(0),
        tag::CODE | tag::SYMBOL => string_length(bytes),
        tag::DB_POINTER => Ok(string_length(bytes)? + 12),
        tag::BINARY => {
            let length = length_prefix(bytes, 0)?;
            if bytes.get(4) == Some(&OLD_BINARY_SUBTYPE) && length_prefix(&bytes[5..], 0)? + 4 != length {
                return Err(Error::bad_bson("the two lengths of a binary value disagree"));
            }
            Ok(length + 5)
        }
        tag::REGEX => Ok(bytes.len() - split_name(split_name(bytes)?.1)?.1.len()),
        tag::CODE_WITH_SCOPE => {
            let length = terminated(bytes, length_prefix(bytes, 14)?)?;
            let (_, rest) = Value::read(tag::STRING, &bytes[4..length])?;
            match Value::read(tag::DOCUMENT, rest)?.1 {
                [] => Ok(length),
                _ => Err(Error::bad_bson("code and its scope do not fill their length")),
            }
        }
        0 => Err(Error::bad_bson("a document ends before its length says")),
        _ => Err(Error::bad_bson(&format!("0x{tag:02X} is not a type"))),
    }
}

impl<'a> Value<'a> {
    pub const NULL: Value<'static> = Value { tag: tag::NULL, bytes: &[] };

    /// Splits one value of type `tag` off the front of `bytes`.
    #[inline(always)]
    pub fn read(tag: u8, bytes: &'a [u8]) -> Result<(Self, &'a [u8])> {
        let length = match tag {
            tag::DOUBLE | tag::DATE | tag::INT64 | tag::TIMESTAMP => 8,
            tag::INT32 => 4,
            tag::OBJECT_ID => 12,
            tag::DECIMAL => 16,
            tag::NULL => 0,
            tag::BOOL if bytes.first().is_some_and(|&byte| byte > 1) => {
                return Err(Error::bad_bson("a boolean is neither 0 nor 1"));
            }
            tag::BOOL => 1,
            tag::STRING => string_length(bytes)?,
            tag::DOCUMENT | tag::ARRAY => terminated(bytes, length_prefix(bytes, 5)?)?,
            _ => rare_length(tag, bytes)?,
        };
        match bytes.split_at_checked(length) {
            Some((bytes, rest)) => Ok((Self { tag, bytes }, rest)),
            None => Err(Error::bad_bson("a value runs past the end of its document")),
        }
    }

    #[inline(always)]
    pub fn fixed<const N: usize>(self) -> [u8; N] {
        self.bytes.first_chunk().copied().unwrap_or([0; N])
    }

    #[inline(always)]
    pub fn f64(self) -> f64 {
        f64::from_le_bytes(self.fixed())
    }

    #[inline(always)]
    pub fn i32(self) -> i32 {
        i32::from_le_bytes(self.fixed())
    }

    #[inline(always)]
    pub fn i64(self) -> i64 {
        i64::from_le_bytes(self.fixed())
    }

    #[inline(always)]
    pub fn bool(self) -> bool {
        self.bytes == [1]
    }

    #[inline(always)]
    pub fn integer(self) -> Option<i64> {
        match self.tag {
            tag::INT32 => Some(self.i32().into()),
            tag::INT64 => Some(self.i64()),
            _ => None,
        }
    }

    /// The bytes of a string, symbol or code. They may not be UTF-8.
    #[inline(always)]
    pub fn text(self) -> &'a [u8] {
        &self.bytes[4..self.bytes.len() - 1]
    }

    #[inline]
    pub fn binary(self) -> (u8, &'a [u8]) {
        let subtype = self.bytes[4];
        (subtype, &self.bytes[if subtype == OLD_BINARY_SUBTYPE { 9 } else { 5 }..])
    }

    /// Milliseconds, and nanoseconds beyond them, of a date or a fine time.
    #[inline(always)]
    pub fn time(self) -> Option<(i64, u32)> {
        match self.tag {
            tag::DATE => Some((self.i64(), 0)),
            tag::BINARY => {
                let (milliseconds, rest) = self.bytes.strip_prefix(&FINE_TIME_HEAD)?.split_first_chunk()?;
                Some((i64::from_le_bytes(*milliseconds), u32::from_le_bytes(*rest.first_chunk()?)))
            }
            _ => None,
        }
    }

    /// Pattern and flags.
    pub fn regex(self) -> Result<(&'a [u8], &'a [u8])> {
        let (pattern, rest) = split_name(self.bytes)?;
        Ok((pattern, split_name(rest)?.0))
    }

    /// The code and its scope document.
    pub fn code_with_scope(self) -> Result<(Value<'a>, Value<'a>)> {
        let (code, rest) = Value::read(tag::STRING, &self.bytes[4..])?;
        Ok((code, Value::read(tag::DOCUMENT, rest)?.0))
    }

    #[inline(always)]
    pub fn is_container(self) -> bool {
        matches!(self.tag, tag::DOCUMENT | tag::ARRAY)
    }

    /// The elements of a document or array, without its length and final NUL.
    #[inline(always)]
    pub fn body(self) -> &'a [u8] {
        &self.bytes[4..self.bytes.len() - 1]
    }

    #[inline(always)]
    pub fn elements(self) -> Elements<'a> {
        Elements(self.body())
    }

    /// The first element of that name, which is the one that the server's queries see.
    #[inline]
    pub fn get(self, wanted: &[u8]) -> Result<Option<Value<'a>>> {
        let mut rest = self.body();
        while let Some((&tag, after_tag)) = rest.split_first() {
            if let Some((name, [0, after_name @ ..])) = after_tag.split_at_checked(wanted.len())
                && same_bytes(name, wanted)
            {
                return Ok(Some(Value::read(tag, after_name)?.0));
            }
            rest = Value::read(tag, split_name(after_tag)?.1)?.1;
        }
        Ok(None)
    }

    /// Checks every length inside this value, and that it nests no deeper than the limit.
    pub fn validate(self, depth: usize) -> Result<()> {
        let container = match self.tag {
            tag::DOCUMENT | tag::ARRAY => self,
            tag::CODE_WITH_SCOPE => self.code_with_scope()?.1,
            _ => return Ok(()),
        };
        let depth = deeper(depth)?;
        container.elements().try_for_each(|element| element?.1.validate(depth))
    }
}

/// The next depth, or an error at the limit. Every recursive walk goes through here.
#[inline]
pub fn deeper(depth: usize) -> Result<usize> {
    if depth >= MAX_DEPTH {
        return Err(Error::new(
            Code::LimitExceeded,
            format!("A document nests over {MAX_DEPTH} levels deep"),
        ));
    }
    Ok(depth + 1)
}

pub struct Elements<'a>(&'a [u8]);

impl<'a> Iterator for Elements<'a> {
    type Item = Result<(&'a [u8], Value<'a>)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (&tag, rest) = std::mem::take(&mut self.0).split_first()?;
        let (name, rest) = match split_name(rest) {
            Ok(parts) => parts,
            Err(error) => return Some(Err(error)),
        };
        Some(Value::read(tag, rest).map(|(value, rest)| {
            self.0 = rest;
            (name, value)
        }))
    }
}

/// The double that equals this integer, if there is one.
#[inline(always)]
pub fn exact_double(integer: i64) -> Option<f64> {
    let double = integer as f64;
    // 2^63 would saturate back to i64::MAX and pass for it.
    (double as i64 == integer && integer != i64::MAX).then_some(double)
}
