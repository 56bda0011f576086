//! What the MongoDB shell adds to JSON: constructors such as `ObjectId("…")`, and `/regular expressions/`.

use super::parser::{ParseError, Parsed, Parser, invalid};
use super::scalars::{
    text, write_binary, write_date, write_decimal, write_double, write_object_id, write_regex,
    write_timestamp, write_uuid,
};
use crate::write::put;
use crate::{Value, exact_double, tag};

impl Parser<'_> {
    /// The value that starts with `word`, which has been read.
    #[inline(never)]
    pub(super) fn shell_value(&mut self, word: &str, out: &mut Vec<u8>, depth: usize) -> Parsed<u8> {
        let name = if word == "new" { self.peek().and_then(|_| self.word("a constructor"))? } else { word };
        if self.next_byte() != Some(b'(') {
            return Ok(match name {
                "undefined" => tag::UNDEFINED,
                "MinKey" => tag::MIN_KEY,
                "MaxKey" => tag::MAX_KEY,
                _ => self.record_fault(format_args!("{name:.40} is not a value. Text needs quotes")),
            });
        }
        let mut arguments = Vec::new();
        self.array(b')', &mut arguments, depth)?;
        let arguments = Value { tag: tag::ARRAY, bytes: &arguments }.elements();
        let arguments: Vec<Value> = arguments.flatten().map(|(_, value)| value).collect();
        Ok(construct(name, &arguments, out).unwrap_or_else(|| {
            self.record_fault(format_args!(
                "{name:.40}(…) is not a known constructor, or its arguments are wrong"
            ))
        }))
    }

    pub(super) fn regex_literal(&mut self, out: &mut Vec<u8>) -> Parsed<u8> {
        let body = &self.rest()[1..];
        let (mut end, mut in_class) = (0, false);
        loop {
            match *body.get(end).ok_or(ParseError::Incomplete)? {
                b'/' if !in_class => break,
                b'\n' => return Err(invalid("a regular expression is not closed").into()),
                b'\\' => end += 1,
                bracket @ (b'[' | b']') => in_class = bracket == b'[',
                _ => {}
            }
            end += 1;
        }
        let after = &body[end + 1..];
        let flags = after.iter().position(|byte| !byte.is_ascii_lowercase()).ok_or(ParseError::Incomplete)?;
        self.position += end + flags + 2;
        let parts = str::from_utf8(&body[..end]).ok().zip(str::from_utf8(&after[..flags]).ok());
        let written = parts.and_then(|(pattern, flags)| write_regex(pattern, flags, out));
        Ok(written.unwrap_or_else(|| self.record_fault("a regular expression holds a NUL, or is not UTF-8")))
    }
}

fn construct(name: &str, arguments: &[Value], out: &mut Vec<u8>) -> Option<u8> {
    let integer = |value: Value| value.integer().or_else(|| text(value)?.parse().ok());
    match (name, arguments) {
        ("ObjectId" | "ObjectID", &[hex]) => write_object_id(hex, out),
        // The shell takes an ISODate with no zone as UTC, and a Date as local time, which is not known here.
        ("ISODate" | "Date", &[date]) => write_date(date, name == "ISODate", out),
        ("NumberInt" | "Int32", &[number]) => {
            put(out, tag::INT32, &i32::try_from(integer(number)?).ok()?.to_le_bytes())
        }
        ("NumberLong" | "Long", &[number]) => put(out, tag::INT64, &integer(number)?.to_le_bytes()),
        ("Double", &[number]) => match number.tag {
            tag::DOUBLE => put(out, tag::DOUBLE, number.bytes),
            tag::STRING => write_double(text(number)?, out),
            _ => put(out, tag::DOUBLE, &exact_double(number.integer()?)?.to_le_bytes()),
        },
        ("NumberDecimal" | "Decimal128", &[number]) => match number.integer() {
            Some(integer) => write_decimal(&integer.to_string(), out),
            None => write_decimal(text(number)?, out),
        },
        ("UUID", &[uuid]) => write_uuid(text(uuid)?, out),
        ("BinData", &[subtype, data]) | ("Binary.createFromBase64", &[data, subtype]) => {
            write_binary(subtype.integer()?.try_into().ok()?, text(data)?, out)
        }
        ("Timestamp", &[seconds, increment]) => write_timestamp(seconds, increment, out),
        ("Timestamp", &[parts @ Value { tag: tag::DOCUMENT, .. }]) => {
            write_timestamp(parts.get(b"t").ok()??, parts.get(b"i").ok()??, out)
        }
        ("RegExp" | "BSONRegExp", &[pattern]) => write_regex(text(pattern)?, "", out),
        ("RegExp" | "BSONRegExp", &[pattern, flags]) => write_regex(text(pattern)?, text(flags)?, out),
        ("MinKey", []) => Some(tag::MIN_KEY),
        ("MaxKey", []) => Some(tag::MAX_KEY),
        _ => None,
    }
}
