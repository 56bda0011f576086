//! The parser's state, and JSON's own grammar. `common`, `strings`, `wrappers` and `shell` add methods to it.

use super::scalars;
use crate::error::{Code, Error};
use crate::value::{deeper, tag};
use crate::write;

/// A wrapper is up to three objects deep, and must be readable at the deepest level that is allowed.
const WRAPPER_DEPTH: usize = 3;

/// Why parsing stopped.
pub enum ParseError {
    /// The text ends inside a value.
    Incomplete,
    Invalid(Error),
}

impl From<Error> for ParseError {
    fn from(error: Error) -> Self {
        Self::Invalid(error)
    }
}

pub type Parsed<T> = Result<T, ParseError>;

#[cold]
pub fn invalid(what: impl std::fmt::Display) -> Error {
    Error::new(Code::BadJson, format!("Invalid JSON: {what}"))
}

pub struct Parser<'a> {
    pub(super) text: &'a [u8],
    pub position: usize,
    /// The first value that is well-formed text but has no BSON form, and where it ends. Parsing goes on past it, so
    /// that the end of its document is found.
    pub fault: Option<(usize, Error)>,
    /// The text comes from an Any column, where `$document` is an escape and the shell's syntax is plain text.
    pub(super) from_any: bool,
    pub(super) wrapper: Vec<u8>,
}

/// Appends the value in the text of an Any column, and returns its type. Text that is not JSON gives `None`, and
/// appends nothing.
pub fn parse_any(text: &str, out: &mut Vec<u8>) -> Option<u8> {
    let start = out.len();
    let ended = [text.as_bytes(), b"\n"].concat();
    let tag = Parser { from_any: true, ..Parser::new(&ended) }.whole_value(out).ok();
    if tag.is_none() {
        out.truncate(start);
    }
    tag
}

/// One value, as a person typed it, in a document under the name `value`.
pub fn parse_value(text: &str) -> Result<Vec<u8>, Error> {
    let ended = [text.as_bytes(), b"\n"].concat();
    let mut parser = Parser::new(&ended);
    let mut out = Vec::new();
    write::container(&mut out, |out| {
        let tag_at = write::header(out, 0, b"value");
        out[tag_at] = parser.whole_value(out).map_err(|error| error.at(parser.position))?;
        Ok(())
    })?;
    Ok(out)
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, position: 0, fault: None, from_any: false, wrapper: Vec::new() }
    }

    fn whole_value(&mut self, out: &mut Vec<u8>) -> Result<u8, Error> {
        let tag = self.value(out, 0).map_err(|error| match error {
            ParseError::Incomplete => invalid("the text ends inside a value"),
            ParseError::Invalid(error) => error,
        })?;
        if let Some((position, error)) = self.fault.take() {
            self.position = position;
            return Err(error);
        }
        self.next_byte().map_or(Ok(tag), |_| Err(self.unexpected("the end")))
    }

    /// The next byte that is not white space, left unread.
    #[inline(always)]
    pub fn next_byte(&mut self) -> Option<u8> {
        if let Some(&byte @ b'!'..) = self.text.get(self.position) {
            return Some(byte);
        }
        while let Some(b' ' | b'\n' | b'\r' | b'\t') = self.text.get(self.position) {
            self.position += 1;
        }
        self.text.get(self.position).copied()
    }

    #[inline(always)]
    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.position..]
    }

    #[inline(always)]
    pub(super) fn peek(&mut self) -> Parsed<u8> {
        self.next_byte().ok_or(ParseError::Incomplete)
    }

    #[inline(always)]
    fn skip_if(&mut self, byte: u8) -> Parsed<bool> {
        let found = self.peek()? == byte;
        self.position += usize::from(found);
        Ok(found)
    }

    #[cold]
    pub fn unexpected(&self, expected: &str) -> Error {
        let rest = self.rest();
        let found = String::from_utf8_lossy(&rest[..rest.len().min(4)]).chars().next().unwrap_or_default();
        invalid(format_args!("expected {expected}, found {found:?}"))
    }

    /// Records a fault, and returns null's type as a placeholder for the value.
    #[cold]
    pub(super) fn record_fault(&mut self, what: impl std::fmt::Display) -> u8 {
        self.fault.get_or_insert_with(|| (self.position, invalid(what)));
        tag::NULL
    }

    /// Parses items up to `close`, with commas between them and perhaps one after the last.
    #[inline]
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self, usize) -> Parsed<()>) -> Parsed<()> {
        self.position += 1;
        for index in 0.. {
            if self.skip_if(close)? {
                break;
            }
            item(self, index)?;
            if !self.skip_if(b',')? && self.peek()? != close {
                return Err(self.unexpected(&format!("',' or '{}'", char::from(close))).into());
            }
        }
        Ok(())
    }

    /// Appends the next value, and returns its type.
    #[inline(always)]
    fn value(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<u8> {
        self.peek()?;
        self.common_value(out).map_or_else(|| self.any_value(out, depth), Ok)
    }

    #[inline(never)]
    fn any_value(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<u8> {
        match self.peek()? {
            b'{' => {
                let start = out.len();
                self.document(out, depth)?;
                Ok(self.unwrap(out, start))
            }
            b'[' => self.array(b']', out, depth).map(|()| tag::ARRAY),
            quote @ (b'"' | b'\'') if quote == b'"' || !self.from_any => {
                let start = write::open(out);
                self.string(out)?;
                out.push(0);
                let length = (out.len() - start - 4) as u32;
                out[start..start + 4].copy_from_slice(&length.to_le_bytes());
                Ok(tag::STRING)
            }
            b'/' if !self.from_any => self.regex_literal(out),
            _ => self.bare_value(out, depth),
        }
    }

    /// Appends the object that starts here as a document, whatever its names are.
    pub fn document(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<()> {
        deeper(depth.saturating_sub(WRAPPER_DEPTH))?;
        let start = write::open(out);
        self.items(b'}', |parser, _| {
            let tag_at = out.len();
            out.push(0);
            if parser.common_name(out).is_none() {
                parser.any_name(out)?;
            }
            out[tag_at] = parser.value(out, depth + 1)?;
            Ok(())
        })?;
        write::close(out, start);
        Ok(())
    }

    /// Reads a name and its colon, and appends the name and its NUL.
    #[inline(never)]
    fn any_name(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        let start = out.len();
        match self.peek()? {
            b'"' => self.string(out)?,
            _ if self.from_any => return Err(self.unexpected("a field name").into()),
            b'\'' => self.string(out)?,
            _ => out.extend_from_slice(self.word("a field name")?.as_bytes()),
        }
        if out[start..].contains(&0) {
            out.truncate(start);
            self.record_fault("a field name holds a NUL");
        }
        out.push(0);
        if self.skip_if(b':')? { Ok(()) } else { Err(self.unexpected("':'").into()) }
    }

    pub(super) fn array(&mut self, close: u8, out: &mut Vec<u8>, depth: usize) -> Parsed<()> {
        deeper(depth.saturating_sub(WRAPPER_DEPTH))?;
        let start = write::open(out);
        self.items(close, |parser, index| {
            let tag_at = write::item_header(out, 0, index);
            out[tag_at] = parser.value(out, depth + 1)?;
            Ok(())
        })?;
        write::close(out, start);
        Ok(())
    }

    /// A number, a keyword, or a name without quotes.
    pub(super) fn word(&mut self, expected: &str) -> Parsed<&'a str> {
        let rest = self.rest();
        let is_part = |byte: &u8| {
            byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'+' | b'_' | b'$' | 0x80..)
        };
        let length = rest.iter().position(|byte| !is_part(byte)).ok_or(ParseError::Incomplete)?;
        // Letters beyond ASCII may stand in a name, but not the curly quotes of a word processor.
        let is_plain =
            |word: &&str| word.is_ascii() || word.chars().all(|c| c.is_ascii() || c.is_alphanumeric());
        let word = str::from_utf8(&rest[..length]).ok().filter(|word| !word.is_empty()).filter(is_plain);
        let word = word.ok_or_else(|| self.unexpected(expected))?;
        self.position += length;
        Ok(word)
    }

    fn bare_value(&mut self, out: &mut Vec<u8>, depth: usize) -> Parsed<u8> {
        let word = self.word("a value")?;
        Ok(match word {
            "null" => tag::NULL,
            "true" | "false" => {
                out.push(u8::from(word == "true"));
                tag::BOOL
            }
            _ => match scalars::write_number(word, out) {
                Some(tag) => tag,
                None if self.from_any => self.record_fault("not a value"),
                None => self.shell_value(word, out, depth)?,
            },
        })
    }
}
