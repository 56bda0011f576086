//! Quoted text.

use super::parser::{ParseError, Parsed, Parser, invalid};
use crate::bytes::{append, is_utf8};

impl Parser<'_> {
    /// Appends the text of the string that starts here.
    pub(super) fn string(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        let quote = self.text[self.position];
        self.position += 1;
        loop {
            let rest = self.rest();
            let run = memchr::memchr3(quote, b'\\', b'\n', rest).ok_or(ParseError::Incomplete)?;
            if !is_utf8(&rest[..run]) {
                let text = String::from_utf8_lossy(&rest[..run]);
                self.record_fault(format_args!(
                    "the text \"{text:.40}\" is not UTF-8. Save the file as UTF-8 or UTF-16"
                ));
            }
            append(out, &rest[..run]);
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
        let byte = match *self.text.get(self.position + 1).ok_or(ParseError::Incomplete)? {
            b'u' => return self.unicode_escape(out),
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'b' => 8,
            b'f' => 12,
            plain @ (b'"' | b'\'' | b'\\' | b'/') => plain,
            other => {
                self.record_fault(format_args!(
                    "\\{} is not an escape. Write a backslash as \\\\",
                    other.escape_ascii()
                ));
                self.position += 1;
                return Ok(());
            }
        };
        out.push(byte);
        self.position += 2;
        Ok(())
    }

    /// Reads `\uXXXX`, if that is what comes next.
    fn code_unit(&mut self) -> Parsed<Option<u16>> {
        let mut unit = 0;
        for place in 0..6 {
            let byte = *self.text.get(self.position + place).ok_or(ParseError::Incomplete)?;
            match (place, char::from(byte).to_digit(16)) {
                (0 | 1, _) if byte == b"\\u"[place] => {}
                (2.., Some(digit)) => unit = unit << 4 | digit as u16,
                _ => return Ok(None),
            }
        }
        self.position += 6;
        Ok(Some(unit))
    }

    fn unicode_escape(&mut self, out: &mut Vec<u8>) -> Parsed<()> {
        let Some(first) = self.code_unit()? else {
            self.record_fault("\\u needs four hex digits");
            self.position += 2;
            return Ok(());
        };
        let second = if (0xD800..0xDC00).contains(&first) { self.code_unit()? } else { None };
        match char::decode_utf16(std::iter::once(first).chain(second)).next() {
            Some(Ok(character)) => out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
            _ => {
                _ = self
                    .record_fault(format_args!("\\u{first:04x} is half of a pair, which UTF-8 cannot hold"))
            }
        }
        Ok(())
    }
}
