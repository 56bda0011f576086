//! Binary values of one subtype.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BinaryArray};
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write;
use xlr8_bson::{UUID_SUBTYPE, Value, tag};

use super::arrow_values::{bytes_at, metadata};
use super::scalar::{Observed, Scalar, Stored, store_exact};
use crate::buffers::Bytes;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BinaryType {
    pub subtype: u8,
}

impl Scalar for BinaryType {
    const BSON_TYPE: &'static str = "binData";
    const WIDTH: usize = 4;

    type Buffers = Bytes;
    type View<'a> = &'a BinaryArray;

    fn data_type(&self) -> DataType {
        DataType::Binary
    }

    fn label(&self) -> String {
        format!("Binary of subtype {}", self.subtype)
    }

    fn metadata(&self) -> Option<(&'static str, String)> {
        Some(("xlr8:subtype", self.subtype.to_string()))
    }

    fn advice(&self, value: Value) -> Option<&'static str> {
        data_of(value, UUID_SUBTYPE).and(Some("Declare it Types.Uuid() or Types.Any()"))
    }

    fn infer(observed: &Observed) -> Option<Self> {
        (observed.types == ["binData"]).then_some(Self { subtype: 0 })
    }

    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        store_exact(data_of(value, self.subtype), |data| buffers.set(row, data))
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_binary()
    }

    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        _: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        (head == tag::BINARY).then(|| put_binary(out, self.subtype, view.value(row)))
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        let is_binary = matches!(
            field.data_type(),
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_)
        );
        let subtype = metadata(field, "xlr8:subtype").and_then(|subtype| subtype.parse().ok()).unwrap_or(0);
        is_binary.then_some(Self { subtype })
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        Some(put_binary(out, self.subtype, bytes_at(column, row)?))
    }
}

/// The data of a binary value of that subtype.
pub fn data_of(value: Value<'_>, subtype: u8) -> Option<&[u8]> {
    (value.tag == tag::BINARY && value.binary().0 == subtype).then(|| value.binary().1)
}

pub fn put_binary(out: &mut Vec<u8>, subtype: u8, data: &[u8]) -> u8 {
    write::binary(out, subtype, data);
    tag::BINARY
}
