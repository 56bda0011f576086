//! A compressed column (binary subtype 7): one field of every measurement in a bucket.
//!
//! Sub-documents are stored as a template followed by one stream for each of its scalars. Their blocks are
//! interleaved in the order in which a reader that builds row after row comes to need them.

use xlr8_bson::error::Result;
use xlr8_bson::{Value, tag, write};

use super::deltas::Stream;
use super::invalid::damaged;

/// A template follows each of these. Under the first, arrays are scalars.
const OLD_TEMPLATE: u8 = 0xF0;
const DOCUMENT_TEMPLATE: u8 = 0xF1;
const ARRAY_TEMPLATE: u8 = 0xF2;

enum Part<'a> {
    Scalar(Box<Stream<'a>>),
    Container(u8, Vec<(&'a [u8], Part<'a>)>),
}

pub struct CompressedColumn<'a> {
    rest: &'a [u8],
    current: Part<'a>,
}

impl<'a> Part<'a> {
    fn of(value: Value<'a>, opens_arrays: bool) -> Self {
        if value.tag != tag::DOCUMENT && !(value.tag == tag::ARRAY && opens_arrays) {
            return Self::Scalar(Box::new(Stream::after(value)));
        }
        let fields = value.elements().flatten().map(|(name, child)| (name, Self::of(child, opens_arrays)));
        Self::Container(value.tag, fields.collect())
    }

    fn first_stream(&self) -> Option<&Stream<'a>> {
        match self {
            Self::Scalar(stream) => Some(stream),
            Self::Container(_, parts) => parts.iter().find_map(|(_, part)| part.first_stream()),
        }
    }

    fn write(&mut self, name: &[u8], column: &mut &'a [u8], out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Scalar(stream) => {
                stream.take(column)?.into_iter().for_each(|value| write::element(out, name, value))
            }
            Self::Container(tag, parts) => {
                let tag_at = write::header(out, *tag, name);
                let start = write::open(out);
                parts.iter_mut().try_for_each(|(name, part)| part.write(name, column, out))?;
                // One that is empty in the template is empty in every row. Any other is missing if all in it is.
                match out.len() == start + 4 && !parts.is_empty() {
                    true => out.truncate(tag_at),
                    false => write::close(out, start),
                }
            }
        }
        Ok(())
    }
}

impl<'a> CompressedColumn<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, current: Part::Scalar(Box::new(Stream::new())) }
    }

    /// Appends the next row's element, unless it is missing. Returns false at the end of the column.
    pub fn write_next(&mut self, name: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        while self.current.first_stream().ok_or_else(|| damaged("a template has no values"))?.is_empty() {
            match (&self.current, self.rest) {
                (Part::Scalar(_), [0]) => return Ok(false),
                (Part::Container(..), [0, rest @ ..]) => *self = Self::new(rest),
                (
                    Part::Scalar(_),
                    &[kind @ (OLD_TEMPLATE | DOCUMENT_TEMPLATE | ARRAY_TEMPLATE), ref rest @ ..],
                ) => {
                    let tag = if kind == ARRAY_TEMPLATE { tag::ARRAY } else { tag::DOCUMENT };
                    let (template, rest) = Value::read(tag, rest)?;
                    template.validate(0)?;
                    *self = Self { rest, current: Part::of(template, kind != OLD_TEMPLATE) };
                }
                _ => break,
            }
        }
        self.current.write(name, &mut self.rest, out)?;
        Ok(true)
    }
}
