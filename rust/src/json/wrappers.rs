//! The objects that stand for BSON's types in canonical Extended JSON.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::bson::decimal::Decimal;
use crate::bson::{Value, ejson, object_id_from_hex, tag, write};

/// If the document at `start` is a wrapper, replaces it with the value that it stands for. Gives the type.
pub fn unwrap(out: &mut Vec<u8>, start: usize) -> Option<u8> {
    let first = Value { tag: tag::DOCUMENT, bytes: &out[start..] }.elements().next();
    if !first.is_some_and(|element| element.is_ok_and(|(name, _)| ejson::RESERVED_NAMES.contains(&name))) {
        return Some(tag::DOCUMENT);
    }
    // The value is written over the wrapper's place, so the wrapper is set aside first.
    let wrapper = out.split_off(start);
    let fields = Value { tag: tag::DOCUMENT, bytes: &wrapper }.elements();
    write_wrapped(&fields.collect::<Result<Vec<_>, _>>().ok()?, out)
}

fn text(value: Value<'_>) -> Option<&str> {
    (value.tag == tag::STRING).then(|| str::from_utf8(value.text()).ok()).flatten()
}

/// The two fields of a document that has no others.
fn pair<'a>(document: Value<'a>, first: &str, second: &str) -> Option<(Value<'a>, Value<'a>)> {
    (document.tag == tag::DOCUMENT && document.elements().count() == 2).then_some(())?;
    Some((document.get(first.as_bytes()).ok()??, document.get(second.as_bytes()).ok()??))
}

pub fn put(out: &mut Vec<u8>, tag: u8, bytes: &[u8]) -> Option<u8> {
    out.extend_from_slice(bytes);
    Some(tag)
}

fn write_wrapped(fields: &[(&[u8], Value)], out: &mut Vec<u8>) -> Option<u8> {
    match *fields {
        [(b"$oid", hex)] => put(out, tag::OBJECT_ID, &object_id_from_hex(text(hex)?.as_bytes())?),
        [(b"$numberInt", digits)] => put(out, tag::INT32, &text(digits)?.parse::<i32>().ok()?.to_le_bytes()),
        [(b"$numberLong", digits)] => put(out, tag::INT64, &text(digits)?.parse::<i64>().ok()?.to_le_bytes()),
        [(b"$numberDouble", digits)] => write_double(text(digits)?, out),
        [(b"$numberDecimal", digits)] => write_decimal(text(digits)?, out),
        [(b"$date", date)] => put(out, tag::DATE, &date.integer()?.to_le_bytes()),
        [(b"$symbol", name @ Value { tag: tag::STRING, .. })] => put(out, tag::SYMBOL, name.bytes),
        [(b"$code", code @ Value { tag: tag::STRING, .. })] => put(out, tag::CODE, code.bytes),
        [
            (b"$code", code @ Value { tag: tag::STRING, .. }),
            (b"$scope", scope @ Value { tag: tag::DOCUMENT, .. }),
        ] => {
            let length = (4 + code.bytes.len() + scope.bytes.len()) as u32;
            put(out, tag::CODE_WITH_SCOPE, &[&length.to_le_bytes(), code.bytes, scope.bytes].concat())
        }
        [(b"$binary", parts)] => {
            let (data, subtype) = pair(parts, "base64", "subType")?;
            write_binary(u8::from_str_radix(text(subtype)?, 16).ok()?, text(data)?, out)
        }
        [(b"$regularExpression", parts)] => {
            pair(parts, "pattern", "options").and_then(|(pattern, flags)| write_regex(pattern, flags, out))
        }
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

pub fn write_double(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    let double: f64 = text.parse().ok()?;
    // Rust would also take "inf" and "nan", and turn what is too large into an infinity.
    let is_spelt_out = matches!(text.trim_start_matches(['-', '+']), "Infinity" | "NaN");
    (double.is_finite() || is_spelt_out).then(|| put(out, tag::DOUBLE, &double.to_le_bytes()))?
}

pub fn write_decimal(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    put(out, tag::DECIMAL, &Decimal::parse(text)?.to_bytes()?)
}

pub fn write_binary(subtype: u8, base64: &str, out: &mut Vec<u8>) -> Option<u8> {
    write::binary(out, subtype, &BASE64_STANDARD.decode(base64).ok()?);
    Some(tag::BINARY)
}

fn write_regex(pattern: Value, flags: Value, out: &mut Vec<u8>) -> Option<u8> {
    let mut flags: Vec<char> = text(flags)?.chars().collect();
    flags.sort_unstable();
    let both = format!("{}\0{}\0", text(pattern)?, String::from_iter(flags));
    (both.matches('\0').count() == 2).then(|| put(out, tag::REGEX, both.as_bytes()))?
}

fn write_timestamp(seconds: Value, increment: Value, out: &mut Vec<u8>) -> Option<u8> {
    let word = |value: Value| Some(u32::try_from(value.integer()?).ok()?.to_le_bytes());
    put(out, tag::TIMESTAMP, &[word(increment)?, word(seconds)?].concat())
}
