//! Decimals of a fixed precision and scale. The column holds any number that fits them exactly.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Decimal128Type;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};
use xlr8_bson::decimal::{Decimal, Finite};
use xlr8_bson::error::Result;
use xlr8_bson::write::put;
use xlr8_bson::{Value, tag};

use super::arrow_values::integer_at;
use super::scalar::{Cell, Observed, Scalar, Stored};
use crate::buffers::Numbers;

const MAX_PRECISION: u8 = 38;

/// For each precision, the least magnitude that does not fit it.
static LIMITS: [u128; MAX_PRECISION as usize + 1] = {
    let mut limits = [1; MAX_PRECISION as usize + 1];
    let mut precision = 1;
    while precision < limits.len() {
        limits[precision] = limits[precision - 1] * 10;
        precision += 1;
    }
    limits
};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct DecimalType {
    pub precision: u8,
    pub scale: i8,
}

impl Scalar for DecimalType {
    const BSON_TYPE: &'static str = "decimal";
    const WIDTH: usize = 16;

    type Buffers = Numbers<i128>;
    type View<'a> = &'a [i128];

    fn data_type(&self) -> DataType {
        DataType::Decimal128(self.precision, self.scale)
    }

    fn label(&self) -> String {
        format!("Decimal({}, {})", self.precision, self.scale)
    }

    fn advice(&self, value: Value) -> Option<&'static str> {
        (value.tag == tag::DECIMAL).then_some("Give it a larger precision or scale, declare it Types.Any()")
    }

    fn infer(observed: &Observed) -> Option<Self> {
        let fits = observed.whole_digits + observed.fraction_digits <= MAX_PRECISION.into();
        (observed.types == ["decimal"] && fits)
            .then_some(Self { precision: MAX_PRECISION, scale: observed.fraction_digits as i8 })
    }

    #[inline(never)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        let limit = LIMITS[usize::from(self.precision.min(MAX_PRECISION))];
        let Some(decimal) = as_decimal(value) else { return Ok(Stored::WrongType) };
        let Some(scaled) = decimal.scaled(self.scale, limit) else { return Ok(Stored::WrongType) };
        buffers.set(row, scaled);
        let can_rebuild = value.tag == tag::DECIMAL
            && !(decimal.negative && decimal.coefficient == 0)
            && decimal.to_bytes() == Some(value.fixed());
        let exponent = i8::try_from(decimal.exponent).ok().filter(|_| can_rebuild);
        Ok(exponent.map_or(Stored::Converted, Stored::WithExponent))
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_primitive::<Decimal128Type>().values()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        // The driver rounds what has more digits than BSON's 34.
        (view[row].unsigned_abs() < LIMITS[34])
            .then(|| Cell::Decimal(Decimal::Finite(self.value_of(view[row]))))
    }

    #[inline(never)]
    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        residue: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        if head != tag::DECIMAL {
            return None;
        }
        let exponent = *residue.split_off_first()? as i8;
        put(out, head, &self.value_of(view[row]).with_exponent(exponent.into())?.to_bytes()?)
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        match *field.data_type() {
            DataType::UInt64 => Some(Self { precision: 20, scale: 0 }),
            DataType::Decimal32(precision, scale)
            | DataType::Decimal64(precision, scale)
            | DataType::Decimal128(precision, scale) => Some(Self { precision, scale }),
            _ => None,
        }
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::DECIMAL, &self.value_of(integer_at(column, row)?).to_bytes()?)
    }

    fn is_canonical(&self, column: &ArrayData) -> bool {
        // BSON holds 34 digits.
        let limit = LIMITS[usize::from(self.precision.min(34))];
        column.buffer::<i128>(0)[..column.len()].iter().all(|scaled| scaled.unsigned_abs() < limit)
    }
}

impl DecimalType {
    fn value_of(&self, scaled: i128) -> Finite {
        Finite::from_integer(scaled, -i32::from(self.scale))
    }
}

fn as_decimal(value: Value) -> Option<Finite> {
    match value.tag {
        tag::DECIMAL => match Decimal::from_bytes(value.fixed()) {
            Decimal::Finite(finite) => Some(finite),
            _ => None,
        },
        tag::DOUBLE => Finite::from_double(value.f64()),
        _ => value.integer().map(|integer| Finite::from_integer(integer.into(), 0)),
    }
}
