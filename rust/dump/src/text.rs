//! A JSON file: documents one after another or in arrays, on one line each or on many.

use xlr8_bson::MAX_DOCUMENT_BYTES;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::json::{ParseError, Parser, invalid};

use crate::page_builder::{Location, PageBuilder};
use crate::sniff::BYTE_ORDER_MARK;
use crate::splitter::Splitter;

/// Text is larger than the BSON that it encodes, above all when it is indented.
const MAX_TEXT_BYTES: usize = 2 * MAX_DOCUMENT_BYTES;

#[derive(Default)]
pub struct Text {
    /// Line ends before the buffered bytes, and how many of the blanks that start the current line came before them.
    lines: u64,
    blanks: Option<usize>,
    in_array: bool,
    /// Of the last document that started a line.
    indent: usize,
    /// Damage has been skipped, and the next document is not yet found.
    resyncing: bool,
}

/// Counts lines once, however many places are asked for, as long as they come in order.
struct Lines<'a> {
    bytes: &'a [u8],
    counted: usize,
    ends: u64,
}

impl Lines<'_> {
    fn at(&mut self, position: usize) -> u64 {
        let (from, to) = (self.counted.min(position), self.counted.max(position));
        let between = memchr::memchr_iter(b'\n', &self.bytes[from..to]).count() as u64;
        self.ends = if position >= self.counted { self.ends + between } else { self.ends - between };
        self.counted = position;
        self.ends + 1
    }
}

fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

impl Text {
    /// For text that starts a line, after this many.
    pub fn after(lines: u64) -> Self {
        Self { lines, blanks: Some(0), ..Self::default() }
    }

    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// The blanks before `position`, if nothing else stands before it on its line.
    fn indent_at(&self, bytes: &[u8], position: usize) -> Option<usize> {
        let blanks = bytes[..position].iter().rev().take_while(|byte| is_blank(byte)).count();
        match (position - blanks).checked_sub(1) {
            Some(before) => (bytes[before] == b'\n').then_some(blanks),
            None => self.blanks.map(|earlier| earlier + blanks),
        }
    }

    /// Where the next line starts a document as the last good one did. Sub-documents are indented further.
    fn find_document(&self, bytes: &[u8], from: usize, ended: bool) -> std::result::Result<usize, usize> {
        for end in memchr::memchr_iter(b'\n', &bytes[from..]).map(|end| from + end) {
            let line = &bytes[end + 1..];
            if line.len() < self.indent + 3 && !ended {
                return Err(end);
            }
            if line.iter().take_while(|byte| is_blank(byte)).count() == self.indent {
                match line[self.indent..] {
                    [b'{', ..] => return Ok(end + 1 + self.indent),
                    // Compass starts each document where the last one ends.
                    [b'}', b',', b'{', ..] if self.in_array => return Ok(end + 3 + self.indent),
                    _ => {}
                }
            }
        }
        Err(bytes.len())
    }

    /// Reads what starts at the parser's position: a document, or what may stand between documents.
    fn item(
        &mut self,
        parser: &mut Parser,
        ended: bool,
        pages: &mut PageBuilder,
    ) -> std::result::Result<(), ParseError> {
        let rest = parser.rest();
        parser.position += match *rest {
            [b'{', ..] => {
                let start = pages.page.len();
                let parsed = parser.document(&mut pages.page, 0);
                match parsed.is_ok() && parser.fault.is_none() {
                    true => pages.count(1),
                    false => pages.page.truncate(start),
                }
                return parsed;
            }
            [bracket @ (b'[' | b']'), ..] if self.in_array == (bracket == b']') => {
                self.in_array = !self.in_array;
                1
            }
            [b',', ..] => 1,
            // Files that were joined have a byte order mark each; Robo 3T numbers documents in comments.
            _ if rest.starts_with(BYTE_ORDER_MARK) => BYTE_ORDER_MARK.len(),
            [b'/', b'*', ..] => memchr::memmem::find(&rest[2..], b"*/").ok_or(ParseError::Incomplete)? + 4,
            [b'/', b'/', ..] => {
                memchr::memchr(b'\n', rest).or(ended.then_some(rest.len())).ok_or(ParseError::Incomplete)?
            }
            [b'/'] | [0xEF] | [0xEF, 0xBB] => return Err(ParseError::Incomplete),
            _ => return Err(parser.unexpected("a document, which starts with '{'").into()),
        };
        Ok(())
    }
}

impl Splitter for Text {
    fn split(&mut self, bytes: &[u8], offset: u64, ended: bool, pages: &mut PageBuilder) -> Result<usize> {
        if offset == 0 {
            self.blanks = Some(0);
        }
        let mut parser = Parser::new(bytes);
        let mut lines = Lines { bytes, counted: 0, ends: self.lines };
        while !pages.is_full() {
            if self.resyncing {
                let found = self.find_document(bytes, parser.position, ended);
                parser.position = found.unwrap_or_else(|searched| searched);
                self.resyncing = found.is_err();
                if self.resyncing {
                    break;
                }
                pages.resumed(format!("line {}", lines.at(parser.position)));
            }
            let Some(first) = parser.next_byte() else {
                if ended && std::mem::take(&mut self.in_array) {
                    let error = invalid("the file ends before its array does");
                    pages.damaged(error, Location::Line(lines.at(bytes.len())))?;
                }
                break;
            };
            let start = parser.position;
            if first == b'{' {
                self.indent = self.indent_at(bytes, start).unwrap_or(self.indent);
            }
            let (position, error) = match (self.item(&mut parser, ended, pages), parser.fault.take()) {
                (Ok(()), None) => continue,
                (Ok(()), Some((position, error))) => {
                    pages.damaged(error, Location::Line(lines.at(position)))?;
                    continue;
                }
                (Err(ParseError::Invalid(error)), _) => (parser.position, error),
                (Err(ParseError::Incomplete), _) if ended => {
                    (start, invalid("the file ends in the middle of a document"))
                }
                (Err(ParseError::Incomplete), _) if bytes.len() - start > MAX_TEXT_BYTES => {
                    let message = format!("A document is over {} MiB of text", MAX_TEXT_BYTES >> 20);
                    (start, Error::new(Code::LimitExceeded, message))
                }
                (Err(ParseError::Incomplete), _) => {
                    parser.position = start;
                    break;
                }
            };
            pages.damaged(
                starting_on(error, lines.at(start), lines.at(position)),
                Location::Line(lines.at(position)),
            )?;
            (self.resyncing, parser.position) = (true, start);
        }
        self.lines = lines.at(parser.position) - 1;
        self.blanks = self.indent_at(bytes, parser.position);
        Ok(parser.position)
    }
}

/// A truncated document causes an error only in the next one, so the message names both lines.
fn starting_on(mut error: Error, start: u64, line: u64) -> Error {
    if start != line {
        error.0.message += &format!(", in the document that starts on line {start}");
    }
    error
}
