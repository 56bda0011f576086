//! The Any struct: one child is set for each value, and no value is changed.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use base64::prelude::{BASE64_STANDARD, Engine};
use xlr8_bson::decimal::Decimal;
use xlr8_bson::error::Result;
use xlr8_bson::{Value, ejson, is_utf8, object_id_hex, tag};

use crate::buffers::{Bits, Booleans, Bytes, Numbers};
use crate::decode::leaf::Stored;
use crate::layout::any_fields;

#[derive(Default)]
pub struct AnyColumn {
    valid: Bits,
    float: Numbers<f64>,
    int32: Numbers<i32>,
    int64: Numbers<i64>,
    string: Bytes,
    object_id: Bytes,
    decimal: Bytes,
    regex: Bytes,
    binary: Bytes,
    document: Bytes,
    array: Bytes,
    bool: Booleans,
    datetime: Numbers<i64>,
    null: Booleans,
    ejson: Bytes,
}

impl AnyColumn {
    #[inline]
    pub fn set(&mut self, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::DOUBLE => self.float.set(row, value.f64()),
            tag::INT32 => self.int32.set(row, value.i32()),
            tag::INT64 => self.int64.set(row, value.i64()),
            tag::STRING if is_utf8(value.text()) => self.string.set(row, value.text()),
            tag::OBJECT_ID => self.object_id.set(row, &object_id_hex(value.fixed())),
            tag::BOOL => self.bool.set(row, value.bool()),
            tag::DATE => self.datetime.set(row, value.i64()),
            tag::NULL => self.null.set(row, true),
            _ => return self.set_as_text(row, value),
        }
        self.valid.set(row);
        Ok(Stored::InAny)
    }

    #[inline(never)]
    fn set_as_text(&mut self, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::DECIMAL => self.decimal.set(row, Decimal::from_bytes(value.fixed()).to_string().as_bytes()),
            tag::BINARY if value.binary().0 == 0 => {
                self.binary.set(row, BASE64_STANDARD.encode(value.binary().1).as_bytes());
            }
            tag::REGEX if value.regex()?.1.is_empty() && is_utf8(value.bytes) => {
                self.regex.set(row, value.regex()?.0)
            }
            _ => {
                let mut text = Vec::with_capacity(value.bytes.len() * 2);
                let remarks = ejson::write(value, &mut text)?;
                let child = match value.tag {
                    _ if remarks.invalid_utf8 => return Ok(Stored::InvalidUtf8),
                    tag::DOCUMENT if !remarks.escaped => &mut self.document,
                    tag::ARRAY if !remarks.escaped => &mut self.array,
                    _ => &mut self.ejson,
                };
                child.set(row, &text);
            }
        }
        self.valid.set(row);
        Ok(Stored::Converted)
    }

    pub fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        let text = &DataType::Utf8;
        let children = [
            self.float.finish(&DataType::Float64, rows),
            self.int32.finish(&DataType::Int32, rows),
            self.int64.finish(&DataType::Int64, rows),
            self.string.finish(text, rows),
            self.object_id.finish(text, rows),
            self.decimal.finish(text, rows),
            self.regex.finish(text, rows),
            self.binary.finish(text, rows),
            self.document.finish(text, rows),
            self.array.finish(text, rows),
            self.bool.finish(rows),
            self.datetime.finish(any_fields()[11].data_type(), rows),
            self.null.finish(rows),
            self.ejson.finish(text, rows),
        ];
        self.valid.finish(data_type, rows, Vec::new(), &children)
    }
}
