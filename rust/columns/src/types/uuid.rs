//! UUIDs: binary values of subtype 4 and 16 bytes, as Arrow's extension type.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, FixedSizeBinaryArray};
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::{UUID_SUBTYPE, Value, tag};

use super::arrow_values::{EXTENSION_NAME, bytes_at, metadata};
use super::binary::{data_of, put_binary};
use super::scalar::{Cell, Observed, Scalar, Stored, store_exact};
use crate::buffers::FixedBytes;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct UuidType {}

impl Scalar for UuidType {
    const BSON_TYPE: &'static str = "uuid";
    const WIDTH: usize = 16;

    type Buffers = FixedBytes<16>;
    type View<'a> = &'a FixedSizeBinaryArray;

    fn data_type(&self) -> DataType {
        DataType::FixedSizeBinary(16)
    }

    fn label(&self) -> String {
        "Uuid".into()
    }

    fn metadata(&self) -> Option<(&'static str, String)> {
        Some((EXTENSION_NAME, "arrow.uuid".into()))
    }

    fn infer(observed: &Observed) -> Option<Self> {
        (observed.types == ["uuid"]).then_some(Self {})
    }

    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        let uuid = data_of(value, UUID_SUBTYPE).and_then(|data| data.try_into().ok());
        store_exact(uuid, |uuid| buffers.set(row, uuid))
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_fixed_size_binary()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        view.value(row).try_into().ok().map(Cell::Uuid)
    }

    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        _: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        (head == tag::BINARY).then(|| put_binary(out, UUID_SUBTYPE, view.value(row)))
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        let is_uuid = metadata(field, EXTENSION_NAME) == Some("arrow.uuid");
        (is_uuid && *field.data_type() == DataType::FixedSizeBinary(16)).then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        Some(put_binary(out, UUID_SUBTYPE, bytes_at(column, row)?))
    }
}
