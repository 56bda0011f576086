//! One field of every measurement in a bucket: a document whose names are row numbers, or a compressed column.
//!
//! Sub-documents are stored as a template followed by one stream for each of its scalars. Their blocks are
//! interleaved in the order in which a reader that builds row after row comes to need them.

use xlr8_bson::error::Result;
use xlr8_bson::{Value, path, tag, write};

use super::deltas::Stream;
use super::invalid::{damaged, too_large};
use super::runs::Runs;

const COLUMN_SUBTYPE: u8 = 7;
/// A template follows each of these. Under the first, arrays are scalars.
const OLD_TEMPLATE: u8 = 0xF0;
const DOCUMENT_TEMPLATE: u8 = 0xF1;
const ARRAY_TEMPLATE: u8 = 0xF2;

enum Part<'a> {
    Scalar(Box<Stream<'a>>),
    Container(u8, Vec<(&'a [u8], Part<'a>)>),
}

/// Keeps its buffers from one column to the next.
pub struct Unpacker<'a> {
    stream: Stream<'a>,
    element: Vec<u8>,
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

impl<'a> Unpacker<'a> {
    pub fn new() -> Self {
        Self { stream: Stream::new(), element: Vec::new() }
    }

    /// Adds a column to `out`, which may grow to `most_bytes`. Returns false if it has over `most_rows` rows.
    pub fn unpack(
        &mut self,
        column: Value<'a>,
        out: &mut Runs,
        most_rows: usize,
        most_bytes: usize,
    ) -> Result<bool> {
        out.start_column();
        let mut rest = match column.tag {
            tag::DOCUMENT => return unpack_numbered(column, out, most_rows),
            tag::BINARY if column.binary().0 == COLUMN_SUBTYPE => column.binary().1,
            _ => return Err(damaged("a field of data is not a column")),
        };
        self.stream.restart(None);
        let mut nested: Option<Part> = None;
        while out.column_rows() <= most_rows {
            if out.bytes.len() > most_bytes {
                return Err(too_large());
            }
            if let Some(part) = &mut nested {
                let first = part.first_stream().ok_or_else(|| damaged("a template has no values"))?;
                if let (true, [0, after @ ..]) = (first.is_empty(), rest) {
                    (rest, nested) = (after, None);
                    self.stream.restart(None);
                    continue;
                }
                self.element.clear();
                part.write(b"", &mut rest, &mut self.element)?;
                match self.element[..] {
                    [tag, _, ref bytes @ ..] => out.push(Value { tag, bytes }),
                    _ => out.skip(1),
                }
                continue;
            }
            match (self.stream.is_empty(), rest) {
                (true, [0]) => return Ok(true),
                (true, &[kind @ (OLD_TEMPLATE | DOCUMENT_TEMPLATE | ARRAY_TEMPLATE), ref after @ ..]) => {
                    let tag = if kind == ARRAY_TEMPLATE { tag::ARRAY } else { tag::DOCUMENT };
                    let template;
                    (template, rest) = Value::read(tag, after)?;
                    template.validate(0)?;
                    nested = Some(Part::of(template, kind != OLD_TEMPLATE));
                }
                _ => {
                    match self.stream.take(&mut rest)? {
                        Some(value) => out.push(value),
                        None => out.skip(1),
                    }
                    self.stream.take_block(out)?;
                }
            }
        }
        Ok(false)
    }
}

/// Version 1 leaves out the numbers of the rows that lack the field.
fn unpack_numbered(column: Value, out: &mut Runs, most_rows: usize) -> Result<bool> {
    for element in column.elements() {
        let (number, value) = element?;
        let row =
            str::from_utf8(number).ok().and_then(path::as_index).filter(|&row| row >= out.column_rows());
        let row = row.ok_or_else(|| damaged("a column's rows are not numbered in order"))?;
        if row >= most_rows {
            return Ok(false);
        }
        out.skip(row - out.column_rows());
        out.push(value);
    }
    Ok(true)
}
