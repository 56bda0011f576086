//! Booleans.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BooleanArray};
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write::put;
use xlr8_bson::{Value, tag};

use super::scalar::{Bound, Cell, Observed, Scalar, Stored, store_exact, take_fixed};
use crate::buffers::Booleans;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BoolType {}

impl Scalar for BoolType {
    const BSON_TYPE: &'static str = "bool";
    const WIDTH: usize = 1;

    type Buffers = Booleans;
    type View<'a> = &'a BooleanArray;

    fn data_type(&self) -> DataType {
        DataType::Boolean
    }

    fn label(&self) -> String {
        "Bool".into()
    }

    fn infer(observed: &Observed) -> Option<Self> {
        (observed.types == ["bool"]).then_some(Self {})
    }

    #[inline(always)]
    fn set_raw<'a>(
        &self,
        buffers: &mut Self::Buffers,
        row: usize,
        tag: u8,
        bytes: &'a [u8],
    ) -> Option<&'a [u8]> {
        match (tag, bytes) {
            (tag::BOOL, [0 | 1, ..]) => take_fixed(bytes, |[value]| buffers.set(row, value == 1)),
            _ => None,
        }
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        store_exact((value.tag == tag::BOOL).then(|| value.bool()), |value| buffers.set(row, value))
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_boolean()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Bool(view.value(row)))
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
            tag::BOOL => put(out, head, &[view.value(row).into()]),
            _ => None,
        }
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        (*field.data_type() == DataType::Boolean).then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::BOOL, &[column.as_boolean_opt()?.value(row).into()])
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::Bool(value) = bound else { return None };
        put(out, tag::BOOL, &[value.into()])
    }
}
