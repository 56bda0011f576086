//! Time-series buckets, which is what a dump holds, back to the measurements that `find()` gives.

mod column;
mod deltas;
mod invalid;
mod simple8b;

use std::iter::Peekable;

use serde::Deserialize;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{Elements, MAX_DOCUMENT_BYTES, Value, path, tag, write};

use column::CompressedColumn;
use invalid::damaged;

const COLUMN_SUBTYPE: u8 = 7;

/// From the collection's options.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Series {
    pub time_field: String,
    pub meta_field: Option<String>,
}

enum Field<'a> {
    /// Version 1: a document whose names are row numbers.
    Numbered(Peekable<Elements<'a>>),
    Compressed(CompressedColumn<'a>),
}

impl<'a> Field<'a> {
    fn new(value: Value<'a>) -> Result<Self> {
        match value.tag {
            tag::DOCUMENT => Ok(Self::Numbered(value.elements().peekable())),
            tag::BINARY if value.binary().0 == COLUMN_SUBTYPE => {
                Ok(Self::Compressed(CompressedColumn::new(value.binary().1)))
            }
            _ => Err(damaged("a field of data is not a column")),
        }
    }

    /// Appends the field if this row has it. Returns false once the column has ended.
    fn write_next(&mut self, row: usize, name: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        let elements = match self {
            Self::Compressed(column) => return column.write_next(name, out),
            Self::Numbered(elements) => elements,
        };
        let is_row = |number: &[u8]| str::from_utf8(number).ok().and_then(path::as_index) == Some(row);
        let more = elements.peek().is_some();
        if let Some(element) =
            elements.next_if(|element| !matches!(element, Ok((number, _)) if !is_row(number)))
        {
            write::element(out, name, element?.1);
        }
        Ok(more)
    }
}

impl Series {
    /// Appends the bucket's measurements and counts them. After an error, `out` may hold some of them.
    pub fn unpack(&self, bucket: Value, out: &mut Vec<u8>) -> Result<usize> {
        let control = |name: &str| path::get(bucket, &["control".into(), name.into()]);
        match control("version")?.and_then(Value::integer) {
            Some(1..=3) => {}
            Some(version) => {
                let message = format!("Time-series buckets of version {version} cannot be read; 1 to 3 can");
                return Err(Error::new(Code::Unsupported, message));
            }
            None => return Err(damaged("it has no control.version")),
        }
        let data = bucket.get(b"data")?.filter(|data| data.tag == tag::DOCUMENT);
        let data = data.ok_or_else(|| damaged("it has no data"))?;
        let time_name = self.time_field.as_bytes();
        let mut times = Field::new(data.get(time_name)?.ok_or_else(|| damaged("it has no time field"))?)?;
        let others = data.elements().flatten().filter(|(name, _)| *name != time_name);
        let mut others =
            others.map(|(name, value)| Ok((name, Field::new(value)?))).collect::<Result<Vec<_>>>()?;
        let meta = self.meta_field.as_ref().zip(bucket.get(b"meta")?);

        let first = out.len();
        let mut rows = 0;
        loop {
            let start = write::open(out);
            let more = times.write_next(rows, time_name, out)?;
            if more && out.len() == start + 4 {
                return Err(damaged("a measurement has no time"));
            }
            if let Some((name, value)) = meta.filter(|_| more) {
                write::element(out, name.as_bytes(), value);
            }
            for (name, field) in &mut others {
                if field.write_next(rows, name, out)? && !more {
                    return Err(damaged("a column has more values than there are times"));
                }
            }
            if !more {
                out.truncate(start);
                break;
            }
            write::close(out, start);
            rows += 1;
            if out.len() - first > MAX_DOCUMENT_BYTES {
                let message =
                    format!("A time-series bucket unpacks to over {} MiB", MAX_DOCUMENT_BYTES >> 20);
                return Err(Error::new(Code::LimitExceeded, message));
            }
        }
        match control("count")?.and_then(Value::integer) {
            Some(count) if count != rows as i64 => Err(damaged("control.count is not the number of times")),
            _ => Ok(rows),
        }
    }
}
