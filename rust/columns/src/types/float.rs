//! Doubles. The column also holds integers that a double equals exactly.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write::put;
use xlr8_bson::{Value, exact_double, tag};

use super::arrow_values::double_at;
use super::scalar::{Bound, Cell, Observed, Scalar, Stored, store_exact, take_fixed};
use crate::buffers::Numbers;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct FloatType {}

impl Scalar for FloatType {
    const BSON_TYPE: &'static str = "double";
    const WIDTH: usize = 8;

    type Buffers = Numbers<f64>;
    type View<'a> = &'a [f64];

    fn data_type(&self) -> DataType {
        DataType::Float64
    }

    fn label(&self) -> String {
        "Float".into()
    }

    fn infer(observed: &Observed) -> Option<Self> {
        match observed.types {
            ["double"] | ["double", "int"] => Some(Self {}),
            ["double", "long"] | ["double", "int", "long"] if !observed.large_integer => Some(Self {}),
            _ => None,
        }
    }

    fn reserve(buffers: &mut Self::Buffers, rows: usize) {
        buffers.reserve(rows);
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
            tag::DOUBLE => take_fixed(bytes, |value| buffers.set(row, f64::from_le_bytes(value))),
            _ => None,
        }
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        let double = match value.tag {
            tag::DOUBLE => Some(value.f64()),
            _ => value.integer().and_then(exact_double),
        };
        store_exact(double, |double| buffers.set(row, double))
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_primitive::<Float64Type>().values()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Double(view[row]))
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
            tag::INT32 => put(out, head, &(view[row] as i32).to_le_bytes()),
            tag::INT64 => put(out, head, &(view[row] as i64).to_le_bytes()),
            tag::DOUBLE => put(out, head, &view[row].to_le_bytes()),
            _ => None,
        }
    }

    #[inline]
    fn sort_value(&self, column: &ArrayData, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::DOUBLE, &column.buffer::<f64>(0)[row].to_le_bytes())
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        field.data_type().is_floating().then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::DOUBLE, &double_at(column, row)?.to_le_bytes())
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::Double(double) = bound else { return None };
        put(out, tag::DOUBLE, &double.to_le_bytes())
    }
}
