//! The scalar columns, and which values each holds exactly.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use xlr8_bson::decimal::{Decimal, Finite};
use xlr8_bson::error::{Error, Result};
use xlr8_bson::{UUID_SUBTYPE, Value, ejson, exact_double, is_utf8, object_id_hex, tag};

use crate::buffers::{Booleans, Bytes, FixedBytes, Numbers};
use crate::layout::{Type, Unit};
use crate::types::any::AnyColumn;

/// What became of a value, which decides what the residue must say about it.
pub enum Stored {
    /// The column and the value's BSON type are enough to rebuild it.
    InColumn,
    /// The same, given its exponent too.
    WithExponent(i8),
    /// The Any struct alone is enough.
    InAny,
    /// It is in the column, in a form that does not lead back to its bytes.
    Converted,
    WrongType,
    InvalidUtf8,
}

pub enum Leaf {
    String(Bytes),
    Bool(Booleans),
    Int(Numbers<i64>),
    Float(Numbers<f64>),
    Timestamp(Numbers<i64>, Unit),
    ObjectId(Bytes),
    ObjectIdBytes(FixedBytes<12>),
    Decimal { values: Numbers<i128>, scale: i8, limit: u128 },
    Uuid(FixedBytes<16>),
    Binary(Bytes, u8),
    Any(Box<AnyColumn>),
    AnyFloat(Numbers<f64>),
    AnyString(Bytes),
}

fn whole_number(double: f64) -> Option<i64> {
    let integer = double as i64;
    (exact_double(integer) == Some(double)).then_some(integer)
}

impl Leaf {
    pub fn new(r#type: &Type) -> Result<Self> {
        Ok(match *r#type {
            Type::String => Self::String(Bytes::default()),
            Type::Bool => Self::Bool(Booleans::default()),
            Type::Int => Self::Int(Numbers::default()),
            Type::Float => Self::Float(Numbers::default()),
            Type::Timestamp { unit, .. } => Self::Timestamp(Numbers::default(), unit),
            Type::ObjectId => Self::ObjectId(Bytes::default()),
            Type::ObjectIdBytes => Self::ObjectIdBytes(FixedBytes::default()),
            Type::Decimal { precision, scale } => Self::Decimal {
                values: Numbers::default(),
                scale,
                limit: 10u128.pow(precision.min(38).into()),
            },
            Type::Uuid => Self::Uuid(FixedBytes::default()),
            Type::Binary { subtype } => Self::Binary(Bytes::default(), subtype),
            Type::Any => Self::Any(Box::default()),
            Type::AnyFloat => Self::AnyFloat(Numbers::default()),
            Type::AnyString => Self::AnyString(Bytes::default()),
            Type::List { .. } | Type::Struct { .. } => return Err(Error::internal("not a scalar type")),
        })
    }

    /// Spares the commonest columns the copies that come with growing.
    pub fn reserve(&mut self, rows: usize) {
        match self {
            Self::Int(column) | Self::Timestamp(column, _) => column.reserve(rows),
            Self::Float(column) => column.reserve(rows),
            Self::ObjectId(column) => column.reserve(rows, 24),
            Self::String(column) => column.reserve(rows, 8),
            _ => {}
        }
    }

    /// Stores the value at the front of `bytes` and gives the rest, if it is a sound one of the column's own type.
    /// That is nearly every value, so it is told with one jump.
    #[inline(always)]
    pub fn take_plain<'a>(&mut self, row: usize, tag: u8, bytes: &'a [u8]) -> Option<&'a [u8]> {
        #[inline(always)]
        fn fixed<const N: usize>(bytes: &[u8], store: impl FnOnce([u8; N])) -> Option<&[u8]> {
            let (value, rest) = bytes.split_first_chunk()?;
            store(*value);
            Some(rest)
        }
        match self {
            Self::Float(column) if tag == tag::DOUBLE => {
                fixed(bytes, |value| column.set(row, f64::from_le_bytes(value)))
            }
            Self::Int(column) if tag == tag::INT32 => {
                fixed(bytes, |value| column.set(row, i32::from_le_bytes(value).into()))
            }
            Self::Int(column) if tag == tag::INT64 => {
                fixed(bytes, |value| column.set(row, i64::from_le_bytes(value)))
            }
            Self::Timestamp(column, Unit::Ms) if tag == tag::DATE => {
                fixed(bytes, |value| column.set(row, i64::from_le_bytes(value)))
            }
            Self::ObjectId(column) if tag == tag::OBJECT_ID => {
                fixed(bytes, |id| column.set_fixed(row, object_id_hex(id)))
            }
            Self::Bool(column) if tag == tag::BOOL && matches!(bytes, [0 | 1, ..]) => {
                fixed(bytes, |[value]| column.set(row, value == 1))
            }
            Self::String(column) if tag == tag::STRING => {
                let (length, rest) = bytes.split_first_chunk()?;
                let ([text @ .., 0], rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?
                else {
                    return None;
                };
                is_utf8(text).then(|| column.set(row, text))?;
                Some(rest)
            }
            _ => None,
        }
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, value: Value) -> Result<Stored> {
        match (&mut *self, value.tag) {
            (Self::Float(column) | Self::AnyFloat(column), tag::DOUBLE) => column.set(row, value.f64()),
            (Self::Int(column), tag::INT32) => column.set(row, value.i32().into()),
            (Self::Int(column), tag::INT64) | (Self::Timestamp(column, Unit::Ms), tag::DATE) => {
                column.set(row, value.i64());
            }
            (Self::String(column) | Self::AnyString(column), tag::STRING) => match is_utf8(value.text()) {
                true => column.set(row, value.text()),
                false => return Ok(Stored::InvalidUtf8),
            },
            (Self::Bool(column), tag::BOOL) => column.set(row, value.bool()),
            (Self::ObjectId(column), tag::OBJECT_ID) => column.set(row, &object_id_hex(value.fixed())),
            (Self::Any(column), _) => return column.set(row, value),
            (_, tag::NULL) => {}
            _ => return self.convert(row, value),
        }
        Ok(Stored::InColumn)
    }

    /// The pairs of column and value that are rarer, or that hold only for some values.
    #[inline(never)]
    fn convert(&mut self, row: usize, value: Value) -> Result<Stored> {
        let stored = match (self, value.tag) {
            (Self::Int(column), tag::DOUBLE) => whole_number(value.f64()).map(|whole| {
                column.set(row, whole);
                if whole == 0 && value.f64().is_sign_negative() {
                    Stored::Converted
                } else {
                    Stored::InColumn
                }
            }),
            (Self::Float(column), _) => value
                .integer()
                .and_then(exact_double)
                .map(|double| column.set(row, double))
                .and(Some(Stored::InColumn)),
            (Self::Timestamp(column, unit), tag::DATE) => {
                unit.count(value.i64()).map(|count| column.set(row, count)).and(Some(Stored::InColumn))
            }
            (Self::Timestamp(column, unit), _) => value.time().and_then(|(milliseconds, rest)| {
                let nanoseconds = i128::from(milliseconds) * 1_000_000 + i128::from(rest);
                (nanoseconds % unit.nanoseconds() == 0).then_some(())?;
                column.set(row, (nanoseconds / unit.nanoseconds()).try_into().ok()?);
                Some(Stored::Converted)
            }),
            (Self::ObjectIdBytes(column), tag::OBJECT_ID) => {
                column.set(row, value.fixed());
                Some(Stored::InColumn)
            }
            (Self::Uuid(column), tag::BINARY) if value.binary().0 == UUID_SUBTYPE => {
                value.binary().1.try_into().ok().map(|uuid| column.set(row, uuid)).and(Some(Stored::InColumn))
            }
            (Self::Binary(column, subtype), tag::BINARY) if value.binary().0 == *subtype => {
                column.set(row, value.binary().1);
                Some(Stored::InColumn)
            }
            (Self::Decimal { values, scale, limit }, _) => as_decimal(value).and_then(|decimal| {
                values.set(row, decimal.scaled(*scale, *limit)?);
                let exponent = i8::try_from(decimal.exponent).ok();
                let plain = value.tag == tag::DECIMAL
                    && !(decimal.negative && decimal.coefficient == 0)
                    && decimal.to_bytes() == Some(value.fixed());
                Some(exponent.filter(|_| plain).map_or(Stored::Converted, Stored::WithExponent))
            }),
            (Self::AnyFloat(column), _) => {
                value.validate(0)?;
                match value.tag {
                    tag::INT32 => column.set(row, value.i32().into()),
                    tag::INT64 => column.set(row, value.i64() as f64),
                    tag::BOOL => column.set(row, u8::from(value.bool()).into()),
                    tag::DECIMAL => column.set(row, Decimal::from_bytes(value.fixed()).nearest_double()),
                    _ => {}
                }
                Some(Stored::Converted)
            }
            (Self::AnyString(column), _) => {
                let mut text = Vec::new();
                if ejson::write_plain(value, &mut text)?.invalid_utf8 {
                    return Ok(Stored::InvalidUtf8);
                }
                column.set(row, &text);
                Some(Stored::Converted)
            }
            _ => None,
        };
        Ok(stored.unwrap_or(Stored::WrongType))
    }

    pub fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        match self {
            Self::String(column)
            | Self::ObjectId(column)
            | Self::AnyString(column)
            | Self::Binary(column, _) => column.finish(data_type, rows),
            Self::Bool(column) => column.finish(rows),
            Self::Int(column) | Self::Timestamp(column, _) => column.finish(data_type, rows),
            Self::Float(column) | Self::AnyFloat(column) => column.finish(data_type, rows),
            Self::ObjectIdBytes(column) => column.finish(data_type, rows),
            Self::Decimal { values, .. } => values.finish(data_type, rows),
            Self::Uuid(column) => column.finish(data_type, rows),
            Self::Any(column) => column.finish(data_type, rows),
        }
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
