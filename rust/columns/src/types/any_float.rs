//! Any value as a double: numbers and booleans are converted, and the rest become null.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};
use xlr8_bson::decimal::Decimal;
use xlr8_bson::error::Result;
use xlr8_bson::{Value, tag};

use super::float::FloatType;
use super::scalar::{Cell, Scalar, Stored};
use crate::buffers::Numbers;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AnyFloatType {}

impl Scalar for AnyFloatType {
    const BSON_TYPE: &'static str = "double";
    const WIDTH: usize = 8;

    type Buffers = Numbers<f64>;
    type View<'a> = &'a [f64];

    fn data_type(&self) -> DataType {
        DataType::Float64
    }

    fn label(&self) -> String {
        "Any".into()
    }

    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        if value.tag == tag::DOUBLE {
            return FloatType {}.set(buffers, row, value);
        }
        value.validate(0)?;
        match value.tag {
            tag::INT32 => buffers.set(row, value.i32().into()),
            tag::INT64 => buffers.set(row, value.i64() as f64),
            tag::BOOL => buffers.set(row, u8::from(value.bool()).into()),
            tag::DECIMAL => buffers.set(row, Decimal::from_bytes(value.fixed()).nearest_double()),
            _ => {}
        }
        Ok(Stored::Converted)
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        FloatType::view(column)
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Double(view[row]))
    }

    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        residue: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        FloatType {}.rebuild(view, row, head, residue, out)
    }
}
