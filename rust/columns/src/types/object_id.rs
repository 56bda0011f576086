//! ObjectIds as 24 hex digits.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, StringArray};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write::put;
use xlr8_bson::{Value, object_id_from_hex, object_id_hex, tag};

use super::arrow_values::{EXTENSION_NAME, metadata, slice_at, text_at};
use super::scalar::{Bound, Cell, Observed, Scalar, Stored, store_exact, take_fixed};
use crate::buffers::Bytes;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ObjectIdType {}

impl Scalar for ObjectIdType {
    const BSON_TYPE: &'static str = "objectId";
    const WIDTH: usize = 4;

    type Buffers = Bytes;
    type View<'a> = &'a StringArray;

    fn data_type(&self) -> DataType {
        DataType::Utf8
    }

    fn label(&self) -> String {
        "ObjectId".into()
    }

    fn infer(observed: &Observed) -> Option<Self> {
        (observed.types == ["objectId"]).then_some(Self {})
    }

    fn reserve(buffers: &mut Self::Buffers, rows: usize) {
        buffers.reserve(rows, 24);
    }

    #[inline(always)]
    fn set_raw<'a>(
        &self,
        buffers: &mut Self::Buffers,
        row: usize,
        tag: u8,
        bytes: &'a [u8],
    ) -> Option<&'a [u8]> {
        match tag {
            tag::OBJECT_ID => take_fixed(bytes, |id| buffers.set_fixed(row, object_id_hex(id))),
            _ => None,
        }
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        store_exact((value.tag == tag::OBJECT_ID).then(|| value.fixed()), |id| {
            buffers.set_fixed(row, object_id_hex(id))
        })
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_string()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        view.value(row).as_bytes().try_into().ok().map(Cell::ObjectId)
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
        match head {
            tag::OBJECT_ID => put_object_id(out, view.value(row).as_bytes()),
            _ => None,
        }
    }

    #[inline]
    fn sort_value(&self, column: &ArrayData, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put_object_id(out, slice_at(column, row))
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        (*field.data_type() == DataType::Utf8 && is_object_id(field)).then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put_object_id(out, text_at(column, row)?.as_bytes())
    }

    fn is_canonical(&self, column: &ArrayData) -> bool {
        let offsets = &column.buffer::<u32>(0)[..=column.len()];
        let digits = &column.buffers()[1][offsets[0] as usize..offsets[column.len()] as usize];
        let is_digit = |byte: &u8| (byte.wrapping_sub(b'0') < 10) | (byte.wrapping_sub(b'a') < 6);
        let has_length = |(row, ends): (usize, &[u32])| ends[1] - ends[0] == 24 || column.is_null(row);
        // With no early exit, the loop over the digits becomes SIMD.
        digits.iter().fold(true, |all, byte| all & is_digit(byte))
            && offsets.windows(2).enumerate().all(has_length)
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::Bytes(hex) = bound else { return None };
        put_object_id(out, hex)
    }
}

#[inline]
pub fn put_object_id(out: &mut Vec<u8>, hex: &[u8]) -> Option<u8> {
    put(out, tag::OBJECT_ID, &object_id_from_hex(hex)?)
}

/// Whether this library or PyMongoArrow has marked the field as ObjectIds.
pub fn is_object_id(field: &Field) -> bool {
    metadata(field, "xlr8:type") == Some("objectId")
        || metadata(field, EXTENSION_NAME) == Some("pymongoarrow.objectid")
}
