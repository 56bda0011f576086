//! The objects and constructors that stand for BSON's types in JSON.

use base64::engine::{DecodePaddingMode, Engine, GeneralPurpose, GeneralPurposeConfig};
use chrono::{DateTime, NaiveDate};

use super::invalid;
use crate::bson::decimal::Decimal;
use crate::bson::{UUID_SUBTYPE, Value, ejson, object_id_from_hex, tag, write};
use crate::error::Result;

/// If the document at `start` is a wrapper, replaces it with the value that it stands for. Gives the type.
#[inline]
pub fn unwrap(out: &mut Vec<u8>, start: usize, from_any: bool) -> Result<u8> {
    // The first name follows the length and a type.
    if out.get(start + 5) != Some(&b'$') {
        return Ok(tag::DOCUMENT);
    }
    // The value is written over the wrapper's place, so the wrapper is set aside first.
    let wrapper = out.split_off(start);
    let document = Value { tag: tag::DOCUMENT, bytes: &wrapper };
    let fields = document.elements().collect::<Result<Vec<_>>>()?;
    let has = |name: &[u8]| fields.iter().any(|(other, _)| *other == name);
    let is_wrapper = match fields[0].0 {
        b"$document" => from_any,
        // These are also query operators, which a document may well hold.
        b"$regex" | b"$options" => {
            fields.len() == 2
                && has(b"$regex")
                && has(b"$options")
                && fields.iter().all(|(_, value)| value.tag == tag::STRING)
        }
        b"$type" => has(b"$binary"),
        b"$scope" => has(b"$code"),
        name => ejson::RESERVED_NAMES.contains(&name),
    };
    if !is_wrapper {
        out.extend_from_slice(&wrapper);
        return Ok(tag::DOCUMENT);
    }
    let first = String::from_utf8_lossy(fields[0].0);
    write_wrapped(&mut { fields }, out)
        .ok_or_else(|| invalid(format_args!("this is not a valid {first}: {}", ejson::describe(document))))
}

fn text(value: Value<'_>) -> Option<&str> {
    (value.tag == tag::STRING).then(|| str::from_utf8(value.text()).ok()).flatten()
}

/// The two fields of a document that has no others.
fn pair<'a>(document: Value<'a>, first: &str, second: &str) -> Option<(Value<'a>, Value<'a>)> {
    (document.tag == tag::DOCUMENT && document.elements().count() == 2).then_some(())?;
    Some((document.get(first.as_bytes()).ok()??, document.get(second.as_bytes()).ok()??))
}

fn put(out: &mut Vec<u8>, tag: u8, bytes: &[u8]) -> Option<u8> {
    out.extend_from_slice(bytes);
    Some(tag)
}

fn write_wrapped(fields: &mut [(&[u8], Value)], out: &mut Vec<u8>) -> Option<u8> {
    fields.sort_by_key(|(name, _)| *name);
    match *fields {
        [(b"$oid", hex)] => put(out, tag::OBJECT_ID, &object_id_from_hex(text(hex)?.as_bytes())?),
        [(b"$numberInt", digits)] => put(out, tag::INT32, &text(digits)?.parse::<i32>().ok()?.to_le_bytes()),
        [(b"$numberLong", digits)] => put(out, tag::INT64, &text(digits)?.parse::<i64>().ok()?.to_le_bytes()),
        [(b"$numberDouble", digits)] => write_double(text(digits)?, out),
        [(b"$numberDecimal", digits)] => write_decimal(text(digits)?, out),
        [(b"$date", date)] => write_date(date, out),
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
            pair(parts, "pattern", "options").and_then(|(pattern, flags)| write_regex(pattern, flags, out))
        }
        [(b"$options", flags), (b"$regex", pattern)] => write_regex(pattern, flags, out),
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

/// Writes what a call such as `ObjectId("…")` makes. `arguments` is a BSON array.
pub fn construct(name: &str, arguments: &[u8], out: &mut Vec<u8>) -> Result<u8> {
    let arguments = Value { tag: tag::ARRAY, bytes: arguments }.elements();
    let arguments = arguments.map(|element| Ok(element?.1)).collect::<Result<Vec<_>>>()?;
    let integer = |value: Value| value.integer().or_else(|| text(value)?.parse().ok());
    let mut write = || match (name, &arguments[..]) {
        ("ObjectId" | "ObjectID", &[hex]) => {
            put(out, tag::OBJECT_ID, &object_id_from_hex(text(hex)?.as_bytes())?)
        }
        ("ISODate" | "Date", &[date]) => write_date(date, out),
        ("NumberInt" | "Int32", &[number]) => {
            put(out, tag::INT32, &i32::try_from(integer(number)?).ok()?.to_le_bytes())
        }
        ("NumberLong" | "Long", &[number]) => put(out, tag::INT64, &integer(number)?.to_le_bytes()),
        ("NumberDecimal" | "Decimal128", &[digits]) => write_decimal(text(digits)?, out),
        ("UUID", &[uuid]) => write_uuid(text(uuid)?, out),
        ("BinData", &[subtype, data]) => write_binary(subtype.integer()?.try_into().ok()?, text(data)?, out),
        ("Timestamp", &[seconds, increment]) => write_timestamp(seconds, increment, out),
        ("RegExp", &[pattern, flags]) => write_regex(pattern, flags, out),
        ("MinKey", []) => Some(tag::MIN_KEY),
        ("MaxKey", []) => Some(tag::MAX_KEY),
        _ => None,
    };
    write().ok_or_else(|| {
        invalid(format_args!("{name:.40}(…) is not a constructor, or its arguments are wrong"))
    })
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

fn write_date(date: Value, out: &mut Vec<u8>) -> Option<u8> {
    // Some tools write milliseconds as a double.
    let whole = (date.tag == tag::DOUBLE && date.f64().fract() == 0.0 && date.f64().abs() < 9e15)
        .then(|| date.f64() as i64);
    let milliseconds = date.integer().or(whole).or_else(|| parse_date(text(date)?))?;
    put(out, tag::DATE, &milliseconds.to_le_bytes())
}

/// A time with no zone is refused: there is no telling which was meant.
fn parse_date(text: &str) -> Option<i64> {
    let zoned = DateTime::parse_from_rfc3339(text)
        .or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%dT%H:%M:%S%.f%#z"))
        .or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%dT%H:%M%#z"));
    match zoned {
        Ok(date) => Some(date.timestamp_millis()),
        Err(_) => Some(
            NaiveDate::parse_from_str(text, "%Y-%m-%d")
                .ok()?
                .and_hms_opt(0, 0, 0)?
                .and_utc()
                .timestamp_millis(),
        ),
    }
}

pub fn write_binary(subtype: u8, base64: &str, out: &mut Vec<u8>) -> Option<u8> {
    const ENGINE: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    write::binary(out, subtype, &ENGINE.decode(base64).ok()?);
    Some(tag::BINARY)
}

fn write_uuid(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    let well_formed = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) || text.len() == 32;
    let hex = text.replace('-', "");
    (well_formed && hex.len() == 32 && hex.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(())?;
    write::binary(out, UUID_SUBTYPE, &u128::from_str_radix(&hex, 16).ok()?.to_be_bytes());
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
