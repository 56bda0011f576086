//! ObjectIds as their 12 bytes.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, FixedSizeBinaryArray};
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write::put;
use xlr8_bson::{Value, object_id_hex, tag};

use super::arrow_values::bytes_at;
use super::object_id::is_object_id;
use super::scalar::{Bound, Cell, Scalar, Stored, store_exact};
use crate::buffers::FixedBytes;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ObjectIdBytesType {}

impl Scalar for ObjectIdBytesType {
    const BSON_TYPE: &'static str = "objectId";
    const WIDTH: usize = 12;

    type Buffers = FixedBytes<12>;
    type View<'a> = &'a FixedSizeBinaryArray;

    fn data_type(&self) -> DataType {
        DataType::FixedSizeBinary(12)
    }

    fn label(&self) -> String {
        "ObjectId".into()
    }

    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        store_exact((value.tag == tag::OBJECT_ID).then(|| value.fixed()), |id| buffers.set(row, id))
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_fixed_size_binary()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        view.value(row).try_into().ok().map(|id| Cell::ObjectId(object_id_hex(id)))
    }

    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        _: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        match head {
            tag::OBJECT_ID => put(out, head, view.value(row)),
            _ => None,
        }
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        (*field.data_type() == DataType::FixedSizeBinary(12) && is_object_id(field)).then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::OBJECT_ID, bytes_at(column, row)?)
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::FixedBytes(id) = bound else { return None };
        (id.len() == 12).then(|| put(out, tag::OBJECT_ID, id))?
    }
}
