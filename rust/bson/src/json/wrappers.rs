//! The objects that stand for BSON's types in Extended JSON.

use super::parser::Parser;
use super::scalars::{
    text, write_binary, write_date, write_decimal, write_double, write_object_id, write_regex,
    write_timestamp, write_uuid,
};
use crate::bytes::append;
use crate::write::put;
use crate::{Value, ejson, tag, write};

type Field<'a> = (&'a [u8], Value<'a>);

impl Parser<'_> {
    /// If the document at `start` is a wrapper, replaces it with the value that it stands for. Returns the type.
    #[inline]
    pub(super) fn unwrap(&mut self, out: &mut Vec<u8>, start: usize) -> u8 {
        // The first name follows the length and a type.
        if out.get(start + 5) != Some(&b'$') {
            return tag::DOCUMENT;
        }
        // The value overwrites the wrapper, so the wrapper is copied first.
        let mut wrapper = std::mem::take(&mut self.wrapper);
        wrapper.clear();
        append(&mut wrapper, &out[start..]);
        let tag = self.replace(Value { tag: tag::DOCUMENT, bytes: &wrapper }, out, start);
        self.wrapper = wrapper;
        tag
    }

    fn replace(&mut self, document: Value, out: &mut Vec<u8>, start: usize) -> u8 {
        // No wrapper has three fields, so those past the third need not be looked at.
        let mut fields: [Field; 3] = [(b"", Value::NULL); 3];
        let count = fields.iter_mut().zip(document.elements().flatten()).map(|(to, from)| *to = from).count();
        let first = fields[0].0;
        let fields = &mut fields[..count];
        if count == 2 && fields[0].0 > fields[1].0 {
            fields.swap(0, 1);
        }
        let is_wrapper = match (first, &*fields) {
            (b"$document", _) => self.from_any,
            // These are also query operators, which a document may well hold.
            (_, [(b"$options", flags), (b"$regex", pattern)]) => text(*flags).and(text(*pattern)).is_some(),
            (_, [(b"$binary", _), (b"$type", _)] | [(b"$code", _), (b"$scope", _)]) => true,
            (b"$regex" | b"$scope", _) => false,
            _ => ejson::RESERVED_NAMES.contains(&first),
        };
        if !is_wrapper {
            return tag::DOCUMENT;
        }
        out.truncate(start);
        write_wrapped(fields, out).unwrap_or_else(|| {
            out.truncate(start);
            let shown =
                fields.iter().map(|(_, value)| ejson::describe(*value)).collect::<Vec<_>>().join(", ");
            let advice =
                if first == b"$date" { ". Write it as 2024-01-31T12:00:00Z, with its zone" } else { "" };
            self.record_fault(format_args!("{shown} is not a valid {}{advice}", first.escape_ascii()))
        })
    }
}

/// The two fields of a document that has no others.
fn pair<'a>(document: Value<'a>, first: &str, second: &str) -> Option<(Value<'a>, Value<'a>)> {
    (document.tag == tag::DOCUMENT && document.elements().count() == 2).then_some(())?;
    Some((document.get(first.as_bytes()).ok()??, document.get(second.as_bytes()).ok()??))
}

/// Two fields come in the order of their names.
fn write_wrapped(fields: &[Field], out: &mut Vec<u8>) -> Option<u8> {
    match *fields {
        [(b"$oid", hex)] => write_object_id(hex, out),
        [(b"$numberInt", digits)] => put(out, tag::INT32, &text(digits)?.parse::<i32>().ok()?.to_le_bytes()),
        [(b"$numberLong", digits)] => put(out, tag::INT64, &text(digits)?.parse::<i64>().ok()?.to_le_bytes()),
        [(b"$numberDouble", digits)] => write_double(text(digits)?, out),
        [(b"$numberDecimal", digits)] => write_decimal(text(digits)?, out),
        [(b"$date", date)] => write_date(date, false, out),
        [(b"$symbol", name @ Value { tag: tag::STRING, .. })] => put(out, tag::SYMBOL, name.bytes),
        [(b"$code", code @ Value { tag: tag::STRING, .. })] => put(out, tag::CODE, code.bytes),
        [
            (b"$code", code @ Value { tag: tag::STRING, .. }),
            (b"$scope", scope @ Value { tag: tag::DOCUMENT, .. }),
        ] => {
            let length = (4 + code.bytes.len() + scope.bytes.len()) as u32;
            put(out, tag::CODE_WITH_SCOPE, &[&length.to_le_bytes(), code.bytes, scope.bytes].concat())
        }
        [(b"$uuid", uuid)] => write_uuid(text(uuid)?, out),
        [(b"$binary", parts)] => {
            let (data, subtype) = pair(parts, "base64", "subType")?;
            write_binary(u8::from_str_radix(text(subtype)?, 16).ok()?, text(data)?, out)
        }
        [(b"$binary", data), (b"$type", subtype)] => {
            write_binary(u8::from_str_radix(text(subtype)?, 16).ok()?, text(data)?, out)
        }
        [(b"$regularExpression", parts)] => {
            let (pattern, flags) = pair(parts, "pattern", "options")?;
            write_regex(text(pattern)?, text(flags)?, out)
        }
        [(b"$options", flags), (b"$regex", pattern)] => write_regex(text(pattern)?, text(flags)?, out),
        [(b"$timestamp", parts)] => {
            pair(parts, "t", "i").and_then(|(seconds, increment)| write_timestamp(seconds, increment, out))
        }
        [(b"$dbPointer", parts)] => {
            let (namespace, id) = pair(parts, "$ref", "$id")
                .filter(|(name, id)| name.tag == tag::STRING && id.tag == tag::OBJECT_ID)?;
            put(out, tag::DB_POINTER, &[namespace.bytes, id.bytes].concat())
        }
        [(b"$minKey", one)] if one.integer() == Some(1) => Some(tag::MIN_KEY),
        [(b"$maxKey", one)] if one.integer() == Some(1) => Some(tag::MAX_KEY),
        [(b"$undefined", yes)] if yes.tag == tag::BOOL && yes.bool() => Some(tag::UNDEFINED),
        [(b"$document", pairs @ Value { tag: tag::ARRAY, .. })] => {
            let start = write::open(out);
            for entry in pairs.elements() {
                let entry = entry.ok().filter(|(_, entry)| entry.tag == tag::ARRAY)?.1;
                let name = text(entry.get(b"0").ok()??).filter(|name| !name.contains('\0'))?;
                write::element(out, name.as_bytes(), entry.get(b"1").ok()??);
            }
            write::close(out, start);
            Some(tag::DOCUMENT)
        }
        _ => None,
    }
}
