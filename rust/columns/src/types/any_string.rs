//! Any value as text.

use arrow_array::{ArrayRef, StringArray};
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::{Value, ejson, tag};

use super::scalar::{Cell, Scalar, Stored};
use super::string::StringType;
use crate::buffers::Bytes;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AnyStringType {}

impl Scalar for AnyStringType {
    const BSON_TYPE: &'static str = "string";
    const WIDTH: usize = 4;

    type Buffers = Bytes;
    type View<'a> = &'a StringArray;

    fn data_type(&self) -> DataType {
        DataType::Utf8
    }

    fn label(&self) -> String {
        "Any".into()
    }

    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        if value.tag == tag::STRING {
            return StringType {}.set(buffers, row, value);
        }
        let mut text = Vec::new();
        if ejson::write_plain(value, &mut text)?.invalid_utf8 {
            return Ok(Stored::InvalidUtf8);
        }
        buffers.set(row, &text);
        Ok(Stored::Converted)
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        StringType::view(column)
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Text(view.value(row)))
    }

    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        residue: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        StringType {}.rebuild(view, row, head, residue, out)
    }
}
