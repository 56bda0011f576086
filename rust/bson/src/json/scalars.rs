//! BSON's scalars from their text. Each writer gives the type, or `None` with nothing written.

use base64::engine::{DecodePaddingMode, Engine, GeneralPurpose, GeneralPurposeConfig};
use chrono::DateTime;

use crate::decimal::Decimal;
use crate::write::{self, put};
use crate::{UUID_SUBTYPE, Value, object_id_from_hex, tag};

pub fn text(value: Value<'_>) -> Option<&str> {
    (value.tag == tag::STRING).then(|| str::from_utf8(value.text()).ok()).flatten()
}

/// A fraction or an exponent makes a double; an integer gets the smallest type that holds it exactly.
pub fn write_number(word: &str, out: &mut Vec<u8>) -> Option<u8> {
    let digits = word.strip_prefix(['-', '+']).unwrap_or(word);
    let integer = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => {
            let magnitude = i64::from_str_radix(&digits[2..], 16).ok()?;
            if word.starts_with('-') { magnitude.checked_neg()? } else { magnitude }
        }
        // Leading zeros could be octal, or a code that is really text.
        [b'0', b'0'..=b'9', ..] => return None,
        all if word == "-0" || !all.iter().all(u8::is_ascii_digit) => return write_double(word, out),
        _ => match word.parse() {
            Ok(integer) => integer,
            Err(_) => return write_decimal(word, out),
        },
    };
    match i32::try_from(integer) {
        Ok(small) => put(out, tag::INT32, &small.to_le_bytes()),
        Err(_) => put(out, tag::INT64, &integer.to_le_bytes()),
    }
}

pub fn write_double(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    let double: f64 = text.parse().ok()?;
    // Rust would also take "inf" and "nan", and turn what is too large into an infinity.
    let is_spelt_out = || matches!(text.trim_start_matches(['-', '+']), "Infinity" | "NaN");
    (double.is_finite() || is_spelt_out()).then(|| put(out, tag::DOUBLE, &double.to_le_bytes()))?
}

pub fn write_decimal(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    put(out, tag::DECIMAL, &Decimal::parse(text)?.to_bytes()?)
}

pub fn write_object_id(hex: Value, out: &mut Vec<u8>) -> Option<u8> {
    put(out, tag::OBJECT_ID, &object_id_from_hex(text(hex)?.as_bytes())?)
}

/// A day alone starts at midnight UTC. A time with no zone is refused, unless `utc` says what it means.
pub fn write_date(date: Value, utc: bool, out: &mut Vec<u8>) -> Option<u8> {
    // Some tools write milliseconds as a double.
    let is_whole = date.tag == tag::DOUBLE && date.f64().fract() == 0.0 && date.f64().abs() < 9e15;
    let milliseconds = date.integer().or(is_whole.then(|| date.f64() as i64)).or_else(|| {
        let text = text(date)?;
        parse_zoned(text)
            .or_else(|| parse_zoned(&format!("{text}T00:00Z")))
            .or_else(|| parse_zoned(&format!("{text}Z")).filter(|_| utc))
    })?;
    put(out, tag::DATE, &milliseconds.to_le_bytes())
}

fn parse_zoned(text: &str) -> Option<i64> {
    let date = DateTime::parse_from_rfc3339(text)
        .or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%dT%H:%M:%S%.f%#z"))
        .or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%dT%H:%M%#z"));
    // chrono would take "01-02-03" for the year 1.
    let has_full_year = text.trim_start_matches(['+', '-']).find('-').is_some_and(|digits| digits >= 4);
    date.ok().filter(|_| has_full_year).map(|date| date.timestamp_millis())
}

pub fn write_binary(subtype: u8, base64: &str, out: &mut Vec<u8>) -> Option<u8> {
    const ENGINE: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    write::binary(out, subtype, &ENGINE.decode(base64).ok()?);
    Some(tag::BINARY)
}

pub fn write_uuid(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    let well_formed = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) || text.len() == 32;
    let hex = text.replace('-', "");
    (well_formed && hex.len() == 32 && hex.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(())?;
    write::binary(out, UUID_SUBTYPE, &u128::from_str_radix(&hex, 16).ok()?.to_be_bytes());
    Some(tag::BINARY)
}

pub fn write_regex(pattern: &str, flags: &str, out: &mut Vec<u8>) -> Option<u8> {
    let mut flags: Vec<char> = flags.chars().collect();
    flags.sort_unstable();
    let both = format!("{pattern}\0{}\0", String::from_iter(flags));
    (both.matches('\0').count() == 2).then(|| put(out, tag::REGEX, both.as_bytes()))?
}

pub fn write_timestamp(seconds: Value, increment: Value, out: &mut Vec<u8>) -> Option<u8> {
    let word = |value: Value| Some(u32::try_from(value.integer()?).ok()?.to_le_bytes());
    put(out, tag::TIMESTAMP, &[word(increment)?, word(seconds)?].concat())
}
