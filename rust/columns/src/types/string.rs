//! Strings that are valid UTF-8.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, StringArray};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write;
use xlr8_bson::{Value, is_utf8, tag};

use super::arrow_values::{slice_at, text_at};
use super::scalar::{Bound, Cell, Observed, Scalar, Stored};
use crate::buffers::Bytes;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StringType {}

impl Scalar for StringType {
    const BSON_TYPE: &'static str = "string";
    const WIDTH: usize = 4;

    type Buffers = Bytes;
    type View<'a> = &'a StringArray;

    fn data_type(&self) -> DataType {
        DataType::Utf8
    }

    fn label(&self) -> String {
        "String".into()
    }

    fn infer(observed: &Observed) -> Option<Self> {
        (observed.types == ["string"]).then_some(Self {})
    }

    fn reserve(buffers: &mut Self::Buffers, rows: usize) {
        buffers.reserve(rows, 8);
    }

    #[inline(always)]
    fn set_raw<'a>(
        &self,
        buffers: &mut Self::Buffers,
        row: usize,
        tag: u8,
        bytes: &'a [u8],
    ) -> Option<&'a [u8]> {
        if tag != tag::STRING {
            return None;
        }
        let (length, rest) = bytes.split_first_chunk()?;
        let ([text @ .., 0], rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)? else {
            return None;
        };
        is_utf8(text).then(|| buffers.set(row, text))?;
        Some(rest)
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::STRING if is_utf8(value.text()) => buffers.set(row, value.text()),
            tag::STRING => return Ok(Stored::InvalidUtf8),
            _ => return Ok(Stored::WrongType),
        }
        Ok(Stored::InColumn)
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_string()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Text(view.value(row)))
    }

    #[inline]
    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        _: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        (head == tag::STRING).then(|| put_string(out, view.value(row).as_bytes()))
    }

    #[inline]
    fn sort_value(&self, column: &ArrayData, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        Some(put_string(out, slice_at(column, row)))
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        matches!(field.data_type(), DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
            .then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        Some(put_string(out, text_at(column, row)?.as_bytes()))
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::Bytes(text) = bound else { return None };
        Some(put_string(out, text))
    }
}

#[inline]
pub fn put_string(out: &mut Vec<u8>, text: &[u8]) -> u8 {
    write::string(out, text);
    tag::STRING
}
