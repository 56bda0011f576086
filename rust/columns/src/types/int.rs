//! 64-bit integers. The column also holds doubles that are whole numbers.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write::{self, put};
use xlr8_bson::{Value, exact_double, tag};

use super::arrow_values::integer_at;
use super::scalar::{Bound, Cell, Observed, Scalar, Stored, store_exact, take_fixed};
use crate::buffers::Numbers;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct IntType {}

impl Scalar for IntType {
    const BSON_TYPE: &'static str = "long";
    const WIDTH: usize = 8;

    type Buffers = Numbers<i64>;
    type View<'a> = &'a [i64];

    fn data_type(&self) -> DataType {
        DataType::Int64
    }

    fn label(&self) -> String {
        "Int".into()
    }

    fn advice(&self, value: Value) -> Option<&'static str> {
        (value.tag == tag::DOUBLE).then_some("Declare it Types.Float()")
    }

    fn infer(observed: &Observed) -> Option<Self> {
        matches!(observed.types, ["int"] | ["long"] | ["int", "long"]).then_some(Self {})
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
            tag::INT32 => take_fixed(bytes, |value| buffers.set(row, i32::from_le_bytes(value).into())),
            tag::INT64 => take_fixed(bytes, |value| buffers.set(row, i64::from_le_bytes(value))),
            _ => None,
        }
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::DOUBLE => Ok(set_double(buffers, row, value.f64())),
            _ => store_exact(value.integer(), |integer| buffers.set(row, integer)),
        }
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_primitive::<Int64Type>().values()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Integer(view[row]))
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
            tag::INT64 => put(out, head, &view[row].to_le_bytes()),
            tag::DOUBLE => put(out, head, &(view[row] as f64).to_le_bytes()),
            _ => None,
        }
    }

    #[inline]
    fn sort_value(&self, column: &ArrayData, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::INT64, &column.buffer::<i64>(0)[row].to_le_bytes())
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        match field.data_type() {
            DataType::UInt64 => None,
            DataType::Time32(_) | DataType::Time64(_) | DataType::Duration(_) => Some(Self {}),
            other => other.is_integer().then_some(Self {}),
        }
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        Some(write::integer(out, integer_at(column, row)? as i64))
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::Integer(integer) = bound else { return None };
        put(out, tag::INT64, &integer.to_le_bytes())
    }
}

#[inline(never)]
fn set_double(buffers: &mut Numbers<i64>, row: usize, double: f64) -> Stored {
    let integer = double as i64;
    if exact_double(integer) != Some(double) {
        return Stored::WrongType;
    }
    buffers.set(row, integer);
    // The column cannot hold the sign of −0.
    if integer == 0 && double.is_sign_negative() { Stored::Converted } else { Stored::InColumn }
}
