//! The JSON in Any columns straight to BSON, in one pass and with no tree. Ours is canonical Extended JSON;
//! Python XLR8's arrays are plain JSON.

mod wrappers;

use crate::bson::{MAX_DEPTH, tag, write};
pub use wrappers::{write_binary, write_decimal};

/// A wrapper is up to three objects deep, and must be readable at the deepest level that is allowed.
const MAX_JSON_DEPTH: usize = MAX_DEPTH + 3;

/// Appends the value and gives its type. Text that is not JSON gives `None`, and appends nothing.
pub fn parse_any(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    let start = out.len();
    let mut parser = Parser(text);
    let tag = parser.value(out, 0).filter(|_| parser.0.trim_start().is_empty());
    if tag.is_none() {
        out.truncate(start);
    }
    tag
}

/// The text that is left.
struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn skip(&mut self, token: &str) -> bool {
        self.0.trim_ascii_start().strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn value(&mut self, out: &mut Vec<u8>, depth: usize) -> Option<u8> {
        (depth <= MAX_JSON_DEPTH).then_some(())?;
        let start = out.len();
        if self.skip("{") {
            self.container("}", out, |parser, out, _| {
                let name = parser.string().filter(|name| !name.contains('\0') && parser.skip(":"))?;
                let tag_at = write::header(out, 0, name.as_bytes());
                parser.value(out, depth + 1).map(|tag| out[tag_at] = tag)
            })?;
            wrappers::unwrap(out, start)
        } else if self.skip("[") {
            self.container("]", out, |parser, out, index| {
                let tag_at = write::item_header(out, 0, index);
                parser.value(out, depth + 1).map(|tag| out[tag_at] = tag)
            })?;
            Some(tag::ARRAY)
        } else {
            self.scalar(out)
        }
    }

    fn container(
        &mut self,
        close: &str,
        out: &mut Vec<u8>,
        mut item: impl FnMut(&mut Self, &mut Vec<u8>, usize) -> Option<()>,
    ) -> Option<()> {
        let start = write::open(out);
        let mut index = 0;
        while !self.skip(close) {
            (index == 0 || self.skip(",")).then_some(())?;
            item(self, out, index)?;
            index += 1;
        }
        write::close(out, start);
        Some(())
    }

    fn string(&mut self) -> Option<String> {
        let mut strings = serde_json::Deserializer::from_str(self.0).into_iter();
        let text = strings.next()?.ok()?;
        self.0 = &self.0[strings.byte_offset()..];
        Some(text)
    }

    #[inline(never)]
    fn scalar(&mut self, out: &mut Vec<u8>) -> Option<u8> {
        self.0 = self.0.trim_ascii_start();
        if self.0.starts_with('"') {
            write::string(out, self.string()?.as_bytes());
            return Some(tag::STRING);
        }
        let (word, rest) = self.0.split_at(self.0.find([',', '}', ']', ' ', '\n']).unwrap_or(self.0.len()));
        self.0 = rest;
        match (word, word.parse::<i32>(), word.parse::<i64>()) {
            ("null", ..) => Some(tag::NULL),
            ("true" | "false", ..) => wrappers::put(out, tag::BOOL, &[u8::from(word == "true")]),
            (_, Ok(small), _) => wrappers::put(out, tag::INT32, &small.to_le_bytes()),
            (_, _, Ok(long)) => wrappers::put(out, tag::INT64, &long.to_le_bytes()),
            _ => wrappers::write_double(word, out),
        }
    }
}
