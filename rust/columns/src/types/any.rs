//! The Any struct: one child is set for each value, and no value is changed.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type, TimestampMillisecondType};
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_buffer::BooleanBuffer;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use xlr8_bson::decimal::Decimal;
use xlr8_bson::error::Result;
use xlr8_bson::write::put;
use xlr8_bson::{Value, ejson, is_utf8, json, object_id_hex, tag};

use super::arrow_values::{integer_at, metadata, text_at};
use super::bool::BoolType;
use super::float::FloatType;
use super::int::IntType;
use super::object_id::{ObjectIdType, put_object_id};
use super::scalar::{Cell, Scalar, Stored};
use super::string::{StringType, put_string};
use super::timestamp::{TimestampType, Unit};
use crate::buffers::{Bits, Booleans, Buffers, Bytes, Numbers};
use crate::residue::FROM_ANY;

fn fields() -> Fields {
    let children = [
        ("float_value", DataType::Float64),
        ("int32_value", DataType::Int32),
        ("int64_value", DataType::Int64),
        ("string_value", DataType::Utf8),
        ("objectid_value", DataType::Utf8),
        ("decimal128_value", DataType::Utf8),
        ("regex_value", DataType::Utf8),
        ("binary_value", DataType::Utf8),
        ("document_value", DataType::Utf8),
        ("array_value", DataType::Utf8),
        ("bool_value", DataType::Boolean),
        ("datetime_value", DataType::Timestamp(TimeUnit::Millisecond, None)),
        ("null_value", DataType::Boolean),
        ("ejson_value", DataType::Utf8),
    ];
    children.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect()
}

#[derive(Default)]
pub struct AnyBuffers {
    valid: Bits,
    float: Numbers<f64>,
    int32: Numbers<i32>,
    int64: Numbers<i64>,
    string: Bytes,
    object_id: Bytes,
    decimal: Bytes,
    regex: Bytes,
    binary: Bytes,
    document: Bytes,
    array: Bytes,
    bool: Booleans,
    datetime: Numbers<i64>,
    null: Booleans,
    ejson: Bytes,
}

impl AnyBuffers {
    #[inline]
    fn set(&mut self, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::DOUBLE => self.float.set(row, value.f64()),
            tag::INT32 => self.int32.set(row, value.i32()),
            tag::INT64 => self.int64.set(row, value.i64()),
            tag::STRING if is_utf8(value.text()) => self.string.set(row, value.text()),
            tag::OBJECT_ID => self.object_id.set(row, &object_id_hex(value.fixed())),
            tag::BOOL => self.bool.set(row, value.bool()),
            tag::DATE => self.datetime.set(row, value.i64()),
            tag::NULL => self.null.set(row, true),
            _ => return self.set_as_text(row, value),
        }
        self.valid.set(row);
        Ok(Stored::InAny)
    }

    #[inline(never)]
    fn set_as_text(&mut self, row: usize, value: Value) -> Result<Stored> {
        match value.tag {
            tag::DECIMAL => self.decimal.set(row, Decimal::from_bytes(value.fixed()).to_string().as_bytes()),
            tag::BINARY if value.binary().0 == 0 => {
                self.binary.set(row, BASE64_STANDARD.encode(value.binary().1).as_bytes());
            }
            tag::REGEX if value.regex()?.1.is_empty() && is_utf8(value.bytes) => {
                self.regex.set(row, value.regex()?.0)
            }
            _ => {
                let mut text = Vec::with_capacity(value.bytes.len() * 2);
                let text_flags = ejson::write(value, &mut text)?;
                let child = match value.tag {
                    _ if text_flags.invalid_utf8 => return Ok(Stored::InvalidUtf8),
                    tag::DOCUMENT if !text_flags.escaped => &mut self.document,
                    tag::ARRAY if !text_flags.escaped => &mut self.array,
                    _ => &mut self.ejson,
                };
                child.set(row, &text);
            }
        }
        self.valid.set(row);
        Ok(Stored::Converted)
    }
}

impl Buffers for Box<AnyBuffers> {
    fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        let text = &DataType::Utf8;
        let children = [
            self.float.finish(&DataType::Float64, rows),
            self.int32.finish(&DataType::Int32, rows),
            self.int64.finish(&DataType::Int64, rows),
            self.string.finish(text, rows),
            self.object_id.finish(text, rows),
            self.decimal.finish(text, rows),
            self.regex.finish(text, rows),
            self.binary.finish(text, rows),
            self.document.finish(text, rows),
            self.array.finish(text, rows),
            self.bool.finish(&DataType::Boolean, rows),
            self.datetime.finish(fields()[11].data_type(), rows),
            self.null.finish(&DataType::Boolean, rows),
            self.ejson.finish(text, rows),
        ];
        self.valid.finish(data_type, rows, Vec::new(), &children)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AnyType {}

impl Scalar for AnyType {
    const BSON_TYPE: &'static str = "any";
    const WIDTH: usize = 62;
    const STORES_NULL: bool = true;

    type Buffers = Box<AnyBuffers>;
    type View<'a> = &'a [ArrayRef];

    fn data_type(&self) -> DataType {
        DataType::Struct(fields())
    }

    fn label(&self) -> String {
        "Any".into()
    }

    #[inline(always)]
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored> {
        buffers.set(row, value)
    }

    fn view(column: &ArrayRef) -> Self::View<'_> {
        column.as_struct().columns()
    }

    #[inline]
    fn cell<'a>(&self, view: &Self::View<'a>, row: usize) -> Option<Cell<'a>> {
        let (index, child) = view.iter().enumerate().find(|(_, child)| child.is_valid(row))?;
        let text = || child.as_string::<i32>().value(row);
        Some(match index {
            0 => Cell::Double(child.as_primitive::<Float64Type>().value(row)),
            1 => Cell::Integer(child.as_primitive::<Int32Type>().value(row).into()),
            2 => Cell::Integer(child.as_primitive::<Int64Type>().value(row)),
            3 => Cell::Text(text()),
            4 => Cell::ObjectId(text().as_bytes().try_into().ok()?),
            5 => Cell::Decimal(Decimal::parse(text())?),
            10 => Cell::Bool(child.as_boolean().value(row)),
            11 => Cell::Date(child.as_primitive::<TimestampMillisecondType>().value(row)),
            12 => Cell::Null,
            _ => return None,
        })
    }

    #[inline(never)]
    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        _: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8> {
        // The children for which `set` reports `Stored::InAny`, most common first.
        const SCALARS: [(usize, u8); 8] = [
            (0, tag::DOUBLE),
            (1, tag::INT32),
            (2, tag::INT64),
            (3, tag::STRING),
            (10, tag::BOOL),
            (12, tag::NULL),
            (4, tag::OBJECT_ID),
            (11, tag::DATE),
        ];
        if head != FROM_ANY {
            return None;
        }
        let (index, tag) = SCALARS.into_iter().find(|(index, _)| view[*index].is_valid(row))?;
        let child = &view[index];
        match tag {
            tag::DOUBLE => put(out, tag, &child.as_primitive::<Float64Type>().value(row).to_le_bytes()),
            tag::INT32 => put(out, tag, &child.as_primitive::<Int32Type>().value(row).to_le_bytes()),
            tag::INT64 => put(out, tag, &child.as_primitive::<Int64Type>().value(row).to_le_bytes()),
            tag::STRING => Some(put_string(out, child.as_string::<i32>().value(row).as_bytes())),
            tag::BOOL => put(out, tag, &[child.as_boolean().value(row).into()]),
            tag::OBJECT_ID => put_object_id(out, child.as_string::<i32>().value(row).as_bytes()),
            tag::DATE => {
                put(out, tag, &child.as_primitive::<TimestampMillisecondType>().value(row).to_le_bytes())
            }
            _ => Some(tag),
        }
    }

    fn from_arrow(field: &Field) -> Option<Self> {
        let is_any = match field.data_type() {
            DataType::Null => true,
            // Python XLR8's Any lacks our last child.
            DataType::Struct(members) => {
                (13..=14).contains(&members.len())
                    && members.iter().zip(&fields()).all(|(a, b)| a.name() == b.name())
                    && metadata(field, "xlr8:type") != Some("object")
            }
            _ => false,
        };
        is_any.then_some(Self {})
    }

    fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
        let children = column.as_struct_opt().map_or(&[][..], |any| any.columns());
        let Some((index, child)) = children.iter().enumerate().find(|(_, child)| child.is_valid(row)) else {
            return Some(tag::NULL);
        };
        match index {
            0 => FloatType {}.import(child, row, out),
            1 => IntType {}.import(child, row, out),
            2 => put(out, tag::INT64, &(integer_at(child, row)? as i64).to_le_bytes()),
            3 => StringType {}.import(child, row, out),
            4 => ObjectIdType {}.import(child, row, out),
            5 => json::write_decimal(text_at(child, row)?, out),
            6 => {
                let pattern = text_at(child, row).filter(|pattern| !pattern.contains('\0'))?;
                put(out, tag::REGEX, &[pattern.as_bytes(), &[0, 0]].concat())
            }
            7 => json::write_binary(0, text_at(child, row)?, out),
            10 => BoolType {}.import(child, row, out),
            11 => TimestampType { unit: Unit::Ms, tz: None }.import(child, row, out),
            12 => Some(tag::NULL),
            // Python XLR8 writes some documents as text that is not JSON. Those stay strings.
            _ => text_at(child, row)
                .map(|text| json::parse_any(text, out).unwrap_or_else(|| put_string(out, text.as_bytes()))),
        }
    }

    /// Each row that is not null must have just one child set, and that to a value which has only one spelling.
    fn is_canonical(&self, column: &ArrayData) -> bool {
        let valid = |data: &ArrayData| match data.nulls() {
            Some(nulls) => nulls.inner().clone(),
            None => BooleanBuffer::new_set(data.len()),
        };
        let (mut covered, mut values) = (BooleanBuffer::new_unset(column.len()), 0);
        for (index, child) in column.child_data().iter().enumerate() {
            let is_canonical = match index {
                _ if child.null_count() == child.len() => continue,
                _ if child.len() != column.len() => false,
                0..=3 | 10 | 11 => true,
                4 => ObjectIdType {}.is_canonical(child),
                12 => BooleanArray::from(child.clone()).false_count() == 0,
                _ => false,
            };
            if !is_canonical {
                return false;
            }
            covered = &covered | &valid(child);
            values += child.len() - child.null_count();
        }
        values == column.len() - column.null_count() && covered == valid(column)
    }
}
