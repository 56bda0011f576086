//! JSON text straight to BSON, in one pass and with no tree. It reads Extended JSON in its canonical, relaxed and
//! legacy forms, and the shell's constructors that old exports hold.

mod wrappers;

use crate::bson::{deeper, is_utf8, tag, write};
use crate::error::{Code, Error};
pub use wrappers::{write_binary, write_decimal};

/// Why parsing stopped.
pub enum Halt {
    /// The text ends inside a value.
    Incomplete,
    Invalid(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Invalid(error)
    }
}

type Parsed<T> = Result<T, Halt>;

#[cold]
pub fn invalid(what: impl std::fmt::Display) -> Error {
    Error::new(Code::BadJson, format!("Invalid JSON: {what}"))
}

pub struct Parser<'a> {
    text: &'a [u8],
    pub position: usize,
    /// The text comes from an Any column, where `$document` is an escape.
    from_any: bool,
}

/// Appends the value in the text of an Any column, and gives its type. Text that is not JSON gives `None`.
pub fn parse_any(text: &[u8], out: &mut Vec<u8>) -> Option<u8> {
    let start = out.len();
    let mut parser = Parser { text, position: 0, from_any: true };
    let tag = parser.value(out, 0).ok().filter(|_| parser.next_byte().is_none());
    if tag.is_none() {
        out.truncate(start);
    }
    tag
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, position: 0, from_any: false }
    }

    /// The next byte that is not white space, left unread.
    #[inline]
    pub fn next_byte(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\n' | b'\r' | b'\t') = self.text.get(self.position) {
            self.position += 1;
        }
        self.text.get(self.position).copied()
    }

    #[inline]
    fn peek(&mut self) -> Parsed<u8> {
        self.next_byte().ok_or(Halt::Incomplete)
    }

    #[inline]
    fn skip_if(&mut self, byte: u8) -> Parsed<bool> {
        let found = self.peek()? == byte;
        self.position += usize::from(found);
        Ok(found)
    }

    #[cold]
    pub fn unexpected(&self, expected: &str) -> Error {
        let rest = &self.text[self.position..];
        let found = String::from_utf8_lossy(&rest[..rest.len().min(4)]).chars().next().unwrap_or_default();
        invalid(format_args!("expected {expected}, found {found:?}"))
    }

    /// Parses items up to `close`, with commas between them.
    #[inline]
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self, usize) -> Parsed<()>) -> Parsed<()> {
        self.position += 1;
        if self.skip_if(close)? {
            return Ok(());
        }
        for index in 0.. {
            item(self, index)?;
            if self.skip_if(close)? {
                break;
            }
            if !self.skip_if(b',')? {
                return Err(self.unexpected(&format!("',' or '{}'", char::from(close))).into());
            }
        }
        Ok(())
    }

    /// Appends the next value, and gives its type.
    pub fn value(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<u8> {
        match self.peek()? {
            b'{' => {
                let start = out.len();
                self.document(out, depth)?;
                Ok(wrappers::unwrap(out, start, self.from_any)?)
            }
            b'[' => self.array(b']', out, depth).map(|()| tag::ARRAY),
            b'"' | b'\'' => {
                let start = out.len();
                out.extend([0; 4]);
                self.string(out)?;
                out.push(0);
                let length = (out.len() - start - 4) as u32;
                out[start..start + 4].copy_from_slice(&length.to_le_bytes());
                Ok(tag::STRING)
            }
            _ => self.bare_value(out, depth),
        }
    }

    /// Appends the object that starts here as a document, whatever its names are.
    pub fn document(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<()> {
        // A wrapper is two or three objects deep, and must be readable at the deepest level that is allowed.
        deeper(depth.saturating_sub(3))?;
        let start = write::open(out);
        self.items(b'}', |parser, _| {
            let tag_at = out.len();
            out.push(0);
            match parser.peek()? {
                b'"' | b'\'' => parser.string(out)?,
                _ => out.extend_from_slice(parser.word("a field name")?),
            }
            if out[tag_at + 1..].contains(&0) {
                return Err(invalid("a field name holds a NUL").into());
            }
            out.push(0);
            if !parser.skip_if(b':')? {
                return Err(parser.unexpected("':'").into());
            }
            out[tag_at] = parser.value(out, depth + 1)?;
            Ok(())
        })?;
        write::close(out, start);
        Ok(())
    }

    fn array(&mut self, close: u8, out: &mut Vec<u8>, depth: usize) -> Parsed<()> {
        deeper(depth.saturating_sub(3))?;
        let start = write::open(out);
        self.items(close, |parser, index| {
            let tag_at = write::item_header(out, 0, index);
            out[tag_at] = parser.value(out, depth + 1)?;
            Ok(())
        })?;
        write::close(out, start);
        Ok(())
    }

    fn string(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        let quote = self.text[self.position];
        self.position += 1;
        loop {
            let rest = &self.text[self.position..];
            let run = rest
                .iter()
                .position(|&byte| byte == quote || byte == b'\\' || byte == b'\n')
                .ok_or(Halt::Incomplete)?;
            if !is_utf8(&rest[..run]) {
                return Err(invalid(
                    "a string is not UTF-8. Save the file as UTF-8, or as UTF-16 with a byte-order mark",
                )
                .into());
            }
            out.extend_from_slice(&rest[..run]);
            self.position += run;
            match rest[run] {
                b'\\' => self.escape(out)?,
                b'\n' => return Err(invalid("a string is not closed before the end of its line").into()),
                _ => {
                    self.position += 1;
                    return Ok(());
                }
            }
        }
    }

    fn escape(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        let byte = match *self.text.get(self.position + 1).ok_or(Halt::Incomplete)? {
            b'u' => return self.unicode_escape(out),
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'b' => 8,
            b'f' => 12,
            plain @ (b'"' | b'\'' | b'\\' | b'/') => plain,
            other => return Err(invalid(format_args!("\\{} is not an escape", other.escape_ascii())).into()),
        };
        out.push(byte);
        self.position += 2;
        Ok(())
    }

    fn code_unit(&mut self) -> Parsed<u16> {
        let text = self.text.get(self.position..self.position + 6).ok_or(Halt::Incomplete)?;
        let digits = text.strip_prefix(b"\\u").filter(|digits| digits.iter().all(u8::is_ascii_hexdigit));
        let unit = digits.and_then(|digits| u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        let unit = unit.ok_or_else(|| invalid("a \\u escape is malformed, or is half of a pair"))?;
        self.position += 6;
        Ok(unit)
    }

    fn unicode_escape(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        let first = self.code_unit()?;
        let second = if (0xD800..0xDC00).contains(&first) { Some(self.code_unit()?) } else { None };
        let character = char::decode_utf16(std::iter::once(first).chain(second)).next().and_then(Result::ok);
        let character =
            character.ok_or_else(|| invalid("a \\u escape is half of a pair, which UTF-8 cannot hold"))?;
        out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        Ok(())
    }

    /// A number, a keyword, or a name without quotes.
    fn word(&mut self, expected: &str) -> Parsed<&'a [u8]> {
        let rest = &self.text[self.position..];
        let is_part =
            |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'+' | b'_' | b'$');
        match rest.iter().position(|byte| !is_part(byte)).ok_or(Halt::Incomplete)? {
            0 => Err(self.unexpected(expected).into()),
            length => {
                self.position += length;
                Ok(&rest[..length])
            }
        }
    }

    #[inline(never)]
    fn bare_value(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<u8> {
        let word = str::from_utf8(self.word("a value")?).unwrap_or_default();
        match word {
            "null" => Ok(tag::NULL),
            "undefined" => Ok(tag::UNDEFINED),
            "true" | "false" => {
                out.push(u8::from(word == "true"));
                Ok(tag::BOOL)
            }
            "new" => self.peek().and_then(|_| self.bare_value(out, deeper(depth)?)),
            _ if word.starts_with(char::is_alphabetic) && !self.from_any && self.peek()? == b'(' => {
                let mut arguments = Vec::new();
                self.array(b')', &mut arguments, depth)?;
                Ok(wrappers::construct(word, &arguments, out)?)
            }
            "MinKey" => Ok(tag::MIN_KEY),
            "MaxKey" => Ok(tag::MAX_KEY),
            _ => Ok(number(word, out).ok_or_else(|| invalid(format_args!("{word:.40} is not a value")))?),
        }
    }
}

/// A fraction or an exponent makes a double; an integer gets the smallest type that holds it exactly.
fn number(word: &str, out: &mut Vec<u8>) -> Option<u8> {
    let digits = word.strip_prefix(['-', '+']).unwrap_or(word);
    let sign = if word.starts_with('-') { -1 } else { 1 };
    let integer = match digits.strip_prefix("0x") {
        Some(hex) => Some(i128::from(u64::from_str_radix(hex, 16).ok()?) * sign),
        // Leading zeros could be octal, or a code that is really text.
        None if digits.starts_with('0') && digits[1..].starts_with(|next: char| next.is_ascii_digit()) => {
            return None;
        }
        None if digits.bytes().all(|byte| byte.is_ascii_digit()) && word != "-0" => match word.parse() {
            Ok(integer) => Some(integer),
            Err(_) => return write_decimal(word, out),
        },
        None => None,
    };
    match integer.map(|integer| (i32::try_from(integer), i64::try_from(integer), integer)) {
        Some((Ok(small), ..)) => out.extend(small.to_le_bytes()),
        Some((_, Ok(long), _)) => {
            out.extend(long.to_le_bytes());
            return Some(tag::INT64);
        }
        Some((.., huge)) => return write_decimal(&huge.to_string(), out),
        None => return wrappers::write_double(word, out),
    }
    Some(tag::INT32)
}
