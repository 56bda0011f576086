//! Extended JSON, written straight from the bytes.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::{DateTime, SecondsFormat, TimeDelta};

use crate::bytes::{append, append_prefix, is_utf8, plain_length};
use crate::decimal::Decimal;
use crate::error::Result;
use crate::object_id::object_id_hex;
use crate::scalar_text::{self, iso_date, json_string};
use crate::value::{Value, deeper, split_name, tag};

/// A document with one of these names would read back as another type.
pub const RESERVED_NAMES: [&[u8]; 19] = [
    b"$binary",
    b"$code",
    b"$date",
    b"$dbPointer",
    b"$document",
    b"$maxKey",
    b"$minKey",
    b"$numberDecimal",
    b"$numberDouble",
    b"$numberInt",
    b"$numberLong",
    b"$oid",
    b"$regex",
    b"$regularExpression",
    b"$scope",
    b"$symbol",
    b"$timestamp",
    b"$undefined",
    b"$uuid",
];

/// Facts about the written text that callers act on.
#[derive(Debug, Default, Clone, Copy)]
pub struct TextFlags {
    /// The text is not UTF-8, because a string in the value was not.
    pub invalid_utf8: bool,
    /// A document with a reserved name was written as `{"$document": [[name, value], …]}`.
    pub escaped: bool,
}

/// Canonical form.
pub fn write(value: Value, out: &mut Vec<u8>) -> Result<TextFlags> {
    let mut writer = Writer { out, text_flags: TextFlags::default(), relaxed: false };
    writer.value(value, 0)?;
    Ok(writer.text_flags)
}

/// Relaxed form, as `mongoexport` writes it: numbers bare, dates as text, and no escape.
pub fn write_relaxed(value: Value, out: &mut Vec<u8>) -> Result<()> {
    Writer { out, text_flags: TextFlags::default(), relaxed: true }.relaxed_value(value, 0)
}

pub fn double_text(double: f64) -> String {
    let mut text = Vec::new();
    scalar_text::double(&mut text, double);
    String::from_utf8_lossy(&text).into()
}

fn date_text(value: Value) -> String {
    let (milliseconds, rest) = value.time().unwrap_or_default();
    let digits = if rest == 0 { SecondsFormat::Millis } else { SecondsFormat::AutoSi };
    match DateTime::from_timestamp_millis(milliseconds)
        .and_then(|date| date.checked_add_signed(TimeDelta::nanoseconds(rest.into())))
    {
        Some(date) => date.to_rfc3339_opts(digits, true),
        None => format!(r#"{{"$date":{{"$numberLong":"{milliseconds}"}}}}"#),
    }
}

/// A value as a person would write it: strings bare, dates in ISO form, the rest as Extended JSON.
pub fn write_plain(value: Value, out: &mut Vec<u8>) -> Result<TextFlags> {
    let text = match value.tag {
        tag::STRING | tag::SYMBOL => {
            out.extend_from_slice(value.text());
            return Ok(TextFlags { invalid_utf8: !is_utf8(value.text()), escaped: false });
        }
        tag::DOUBLE => double_text(value.f64()),
        tag::INT32 => value.i32().to_string(),
        tag::INT64 => value.i64().to_string(),
        tag::DECIMAL => Decimal::from_bytes(value.fixed()).to_string(),
        tag::BOOL => value.bool().to_string(),
        _ if value.time().is_some() => date_text(value),
        tag::OBJECT_ID => String::from_utf8_lossy(&object_id_hex(value.fixed())).into(),
        _ => return write(value, out),
    };
    out.extend_from_slice(text.as_bytes());
    Ok(TextFlags::default())
}

/// A short form for error messages.
pub fn describe(value: Value) -> String {
    let mut text = Vec::new();
    let written =
        if value.tag == tag::STRING { write(value, &mut text) } else { write_plain(value, &mut text) };
    match (written, text.len() > 80) {
        (Err(_), _) => "(unreadable)".into(),
        (_, true) => format!("{}…", String::from_utf8_lossy(&text[..80])),
        (_, false) => String::from_utf8_lossy(&text).into(),
    }
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    text_flags: TextFlags,
    relaxed: bool,
}

impl Writer<'_> {
    #[inline(always)]
    fn put(&mut self, text: &str) {
        append(self.out, text.as_bytes());
    }

    fn format(&mut self, text: std::fmt::Arguments) {
        // Writing to a Vec cannot fail.
        let _ = self.out.write_fmt(text);
    }

    fn string(&mut self, text: &[u8]) {
        // Only the canonical form reports it.
        self.text_flags.invalid_utf8 |= !self.relaxed && !is_utf8(text);
        json_string::<false>(self.out, text);
    }

    #[inline(always)]
    fn unescaped(&mut self, before: &str, text: &[u8], after: &str) {
        self.put(before);
        append(self.out, text);
        self.put(after);
    }

    fn wrapped(&mut self, before: &str, text: &[u8], after: &str) {
        self.put(before);
        self.string(text);
        self.put(after);
    }

    /// The hot loop of JSON Lines, with the common types inlined.
    #[inline(always)]
    fn relaxed_value(&mut self, value: Value, depth: usize) -> Result<()> {
        match value.tag {
            tag::STRING => json_string::<false>(self.out, value.text()),
            tag::DOUBLE if value.f64().is_finite() => scalar_text::double(self.out, value.f64()),
            tag::INT32 => scalar_text::integer(self.out, value.i32().into()),
            // Most readers of JSON would round a larger integer.
            tag::INT64 if value.i64().unsigned_abs() < 1 << 53 => scalar_text::integer(self.out, value.i64()),
            tag::BOOL if value.bool() => self.put("true"),
            tag::BOOL => self.put("false"),
            tag::OBJECT_ID => self.unescaped(r#"{"$oid":""#, &object_id_hex(value.fixed()), r#""}"#),
            _ => self.value(value, depth)?,
        }
        Ok(())
    }

    fn relaxed_container(&mut self, container: Value, depth: usize) -> Result<()> {
        let is_array = container.tag == tag::ARRAY;
        self.out.push(if is_array { b'[' } else { b'{' });
        let mut rest = container.body();
        while let Some((&tag, after_tag)) = rest.split_first() {
            // One scan finds the end of a name, and shows that it needs no escape.
            let after_name = match after_tag.split_at(plain_length::<false>(after_tag)) {
                _ if is_array => split_name(after_tag)?.1,
                (name, [0, after_name @ ..]) => {
                    self.out.push(b'"');
                    append_prefix(self.out, after_tag, name.len());
                    self.put("\":");
                    after_name
                }
                _ => {
                    let (name, after_name) = split_name(after_tag)?;
                    self.wrapped("", name, ":");
                    after_name
                }
            };
            let value;
            (value, rest) = Value::read(tag, after_name)?;
            self.relaxed_value(value, depth)?;
            self.out.push(b',');
        }
        self.out.pop_if(|last| *last == b',');
        self.out.push(if is_array { b']' } else { b'}' });
        Ok(())
    }

    fn value(&mut self, value: Value, depth: usize) -> Result<()> {
        match value.tag {
            tag::DOCUMENT | tag::ARRAY if self.relaxed => self.relaxed_container(value, deeper(depth)?),
            tag::DOCUMENT | tag::ARRAY => self.container(value, deeper(depth)?),
            tag::CODE_WITH_SCOPE => {
                let (code, scope) = value.code_with_scope()?;
                self.wrapped(r#"{"$code":"#, code.text(), r#","$scope":"#);
                self.value(scope, depth)?;
                self.put("}");
                Ok(())
            }
            _ => self.scalar(value),
        }
    }

    fn container(&mut self, value: Value, depth: usize) -> Result<()> {
        let is_array = value.tag == tag::ARRAY;
        let is_reserved = |name: &[u8]| name.starts_with(b"$") && RESERVED_NAMES.contains(&name);
        let escaped = !is_array && value.elements().flatten().any(|(name, _)| is_reserved(name));
        self.text_flags.escaped |= escaped;
        let (open, close) = match (is_array, escaped) {
            (true, _) => ("[", "]"),
            (_, true) => (r#"{"$document":["#, "]}"),
            _ => ("{", "}"),
        };
        self.put(open);
        for (index, element) in value.elements().enumerate() {
            let (name, child) = element?;
            if index > 0 {
                self.out.push(b',');
            }
            if escaped {
                self.wrapped("[", name, ",");
            } else if !is_array {
                self.string(name);
                self.out.push(b':');
            }
            self.value(child, depth)?;
            if escaped {
                self.out.push(b']');
            }
        }
        self.put(close);
        Ok(())
    }

    #[inline(never)]
    fn scalar(&mut self, value: Value) -> Result<()> {
        if self.relaxed
            && let Some((milliseconds, rest)) = value.time()
            && let Some(iso) = iso_date(milliseconds)
        {
            match rest {
                0 => self.unescaped(r#"{"$date":""#, &iso, r#""}"#),
                _ => self.unescaped(r#"{"$date":""#, date_text(value).as_bytes(), r#""}"#),
            }
            return Ok(());
        }
        match value.tag {
            tag::STRING => self.string(value.text()),
            tag::DOUBLE => self.format(format_args!(r#"{{"$numberDouble":"{}"}}"#, double_text(value.f64()))),
            tag::INT32 => self.format(format_args!(r#"{{"$numberInt":"{}"}}"#, value.i32())),
            tag::INT64 => self.format(format_args!(r#"{{"$numberLong":"{}"}}"#, value.i64())),
            tag::DATE => self.format(format_args!(r#"{{"$date":{{"$numberLong":"{}"}}}}"#, value.i64())),
            tag::DECIMAL => {
                self.put(r#"{"$numberDecimal":""#);
                scalar_text::decimal(self.out, Decimal::from_bytes(value.fixed()));
                self.put(r#""}"#);
            }
            tag::BOOL => self.put(if value.bool() { "true" } else { "false" }),
            tag::OBJECT_ID => self.unescaped(r#"{"$oid":""#, &object_id_hex(value.fixed()), r#""}"#),
            tag::CODE => self.wrapped(r#"{"$code":"#, value.text(), "}"),
            tag::SYMBOL => self.wrapped(r#"{"$symbol":"#, value.text(), "}"),
            tag::BINARY => {
                let (subtype, data) = value.binary();
                let data = BASE64_STANDARD.encode(data);
                self.format(format_args!(r#"{{"$binary":{{"base64":"{data}","subType":"{subtype:02x}"}}}}"#));
            }
            tag::REGEX => {
                let (pattern, flags) = value.regex()?;
                let mut flags = flags.to_vec();
                if flags.is_ascii() {
                    flags.sort_unstable();
                }
                self.wrapped(r#"{"$regularExpression":{"pattern":"#, pattern, "");
                self.wrapped(r#","options":"#, &flags, "}}");
            }
            tag::DB_POINTER => {
                let (namespace, id) = Value::read(tag::STRING, value.bytes)?;
                let id = Value::read(tag::OBJECT_ID, id)?.0;
                self.wrapped(r#"{"$dbPointer":{"$ref":"#, namespace.text(), "");
                self.wrapped(r#","$id":{"$oid":"#, &object_id_hex(id.fixed()), "}}}");
            }
            tag::TIMESTAMP => {
                let bits = value.i64() as u64;
                self.format(format_args!(r#"{{"$timestamp":{{"t":{},"i":{}}}}}"#, bits >> 32, bits as u32));
            }
            tag::UNDEFINED => self.put(r#"{"$undefined":true}"#),
            tag::MIN_KEY => self.put(r#"{"$minKey":1}"#),
            tag::MAX_KEY => self.put(r#"{"$maxKey":1}"#),
            _ => self.put("null"),
        }
        Ok(())
    }
}
