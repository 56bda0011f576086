//! Dates, as counts of a unit of time since 1970.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::ScalarBuffer;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, TimeUnit};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::write::{self, put};
use xlr8_bson::{Value, tag};

use super::arrow_values::integer_at;
use super::scalar::{Bound, Cell, Observed, Scalar, Stored, store_exact, take_fixed};
use crate::buffers::Numbers;

pub const NANOSECONDS_PER_DAY: i128 = 86_400_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    S,
    Ms,
    Us,
    Ns,
}

impl Unit {
    #[inline(always)]
    fn count(self, milliseconds: i64) -> Option<i64> {
        match self {
            Self::Ms => Some(milliseconds),
            Self::S => (milliseconds % 1000 == 0).then_some(milliseconds / 1000),
            Self::Us => milliseconds.checked_mul(1000),
            Self::Ns => milliseconds.checked_mul(1_000_000),
        }
    }

    #[inline(always)]
    pub fn milliseconds(self, count: i64) -> i64 {
        match self {
            Self::Ms => count,
            Self::S => count.wrapping_mul(1000),
            Self::Us => count / 1000,
            Self::Ns => count / 1_000_000,
        }
    }

    fn nanoseconds(self) -> i128 {
        match self {
            Self::S => 1_000_000_000,
            Self::Ms => 1_000_000,
            Self::Us => 1000,
            Self::Ns => 1,
        }
    }

    fn arrow(self) -> TimeUnit {
        match self {
            Self::S => TimeUnit::Second,
            Self::Ms => TimeUnit::Millisecond,
            Self::Us => TimeUnit::Microsecond,
            Self::Ns => TimeUnit::Nanosecond,
        }
    }

    fn from_arrow(unit: TimeUnit) -> Self {
        match unit {
            TimeUnit::Second => Self::S,
            TimeUnit::Millisecond => Self::Ms,
            TimeUnit::Microsecond => Self::Us,
            TimeUnit::Nanosecond => Self::Ns,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TimestampType {
    pub unit: Unit,
    pub tz: Option<String>,
}

impl Scalar for TimestampType {
    const BSON_TYPE: &'static str = "date";
    const WIDTH: usize = 8;

    type Buffers = Numbers<i64>;
    type View<'a> = ScalarBuffer<i64>;

    fn data_type(&self) -> DataType {
        DataType::Timestamp(self.unit.arrow(), self.tz.as_deref().map(Into::into))
    }

    fn label(&self) -> String {
        format!("Timestamp(\"{}\")", format!("{:?}", self.unit).to_lowercase())
    }

    fn advice(&self, value: Value) -> Option<&'static str> {
        (self.unit != Unit::Ms && value.tag == tag::DATE).then_some("Declare it Types.Timestamp(\"ms\")")
    }

    fn infer(observed: &Observed) -> Option<Self> {
        (observed.types == ["date"]).then(|| Self { unit: Unit::Ms, tz: Some("UTC".into()) })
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
        match (self.unit, tag) {
            (Unit::Ms, tag::DATE) => take_fixed(bytes, |value| buffers.set(row, i64::from_le_bytes(value))),
            _ => None,
        }
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::DATE => store_exact(self.unit.count(value.i64()), |count| buffers.set(row, count)),
            _ => Ok(self.set_fine_time(buffers, row, value).unwrap_or(Stored::WrongType)),
        }
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        let data = column.to_data();
        ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        Some(Cell::Date(self.unit.milliseconds(view[row])))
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
            tag::DATE => put(out, head, &self.unit.milliseconds(view[row]).to_le_bytes()),
            _ => None,
        }
    }

    #[inline]
    fn sort_value(&self, column: &ArrayData, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        put(out, tag::DATE, &self.unit.milliseconds(column.buffer::<i64>(0)[row]).to_le_bytes())
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        match field.data_type() {
            DataType::Date32 | DataType::Date64 => Some(Self { unit: Unit::Ms, tz: None }),
            DataType::Timestamp(unit, tz) => {
                Some(Self { unit: Unit::from_arrow(*unit), tz: tz.as_deref().map(String::from) })
            }
            _ => None,
        }
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        let per_count = match column.data_type() {
            DataType::Date32 => NANOSECONDS_PER_DAY,
            _ => self.unit.nanoseconds(),
        };
        write::time(out, integer_at(column, row)? * per_count)
    }

    fn is_canonical(&self, column: &ArrayData) -> bool {
        let is_date = |seconds: &i64| seconds.checked_mul(1000).is_some();
        self.unit != Unit::S || column.buffer(0)[..column.len()].iter().all(is_date)
    }

    fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
        let Bound::Time(nanoseconds) = bound else { return None };
        write::time(out, nanoseconds)
    }
}

impl TimestampType {
    /// Stores an imported time that is finer than a millisecond, if the unit holds it exactly.
    #[inline(never)]
    fn set_fine_time(&self, buffers: &mut Numbers<i64>, row: usize, value: Value) -> Option<Stored> {
        let (milliseconds, rest) = value.time()?;
        let nanoseconds = i128::from(milliseconds) * 1_000_000 + i128::from(rest);
        (nanoseconds % self.unit.nanoseconds() == 0).then_some(())?;
        buffers.set(row, (nanoseconds / self.unit.nanoseconds()).try_into().ok()?);
        Some(Stored::Converted)
    }
}
