//! Reads fields and single values of Arrow arrays. Imported files have many physical types for one column type.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};

pub const EXTENSION_NAME: &str = "ARROW:extension:name";

pub fn metadata<'a>(field: &'a Field, key: &str) -> Option<&'a str> {
    field.metadata().get(key).map(String::as_str)
}

/// The bytes in a row of a `Utf8` or `Binary` column.
#[inline]
pub fn slice_at(column: &ArrayData, row: usize) -> &[u8] {
    let offsets = column.buffer::<u32>(0);
    &column.buffers()[1][offsets[row] as usize..offsets[row + 1] as usize]
}

pub fn text_at(array: &ArrayRef, row: usize) -> Option<&str> {
    match array.data_type() {
        DataType::Utf8 => Some(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row)),
        _ => array.as_string_view_opt().map(|texts| texts.value(row)),
    }
}

pub fn bytes_at(array: &ArrayRef, row: usize) -> Option<&[u8]> {
    match array.data_type() {
        DataType::Binary => Some(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => Some(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => Some(array.as_binary_view().value(row)),
        _ => array.as_fixed_size_binary_opt().map(|values| values.value(row)),
    }
}

/// The number that an integer, time or decimal column stores.
pub fn integer_at(array: &ArrayRef, row: usize) -> Option<i128> {
    use arrow_array::types::*;
    macro_rules! first_of {
        ($($type:ty),*) => {
            None$(.or_else(|| array.as_primitive_opt::<$type>().map(|values| i128::from(values.value(row)))))*
        };
    }
    first_of!(
        Int64Type,
        TimestampMillisecondType,
        Int32Type,
        TimestampMicrosecondType,
        TimestampNanosecondType,
        Decimal128Type,
        Date32Type,
        Int16Type,
        Int8Type,
        UInt64Type,
        UInt32Type,
        UInt16Type,
        UInt8Type,
        TimestampSecondType,
        Date64Type,
        Decimal32Type,
        Decimal64Type,
        Time32SecondType,
        Time32MillisecondType,
        Time64MicrosecondType,
        Time64NanosecondType,
        DurationSecondType,
        DurationMillisecondType,
        DurationMicrosecondType,
        DurationNanosecondType
    )
}

pub fn double_at(array: &ArrayRef, row: usize) -> Option<f64> {
    match array.data_type() {
        DataType::Float16 => Some(array.as_primitive::<Float16Type>().value(row).into()),
        DataType::Float32 => Some(array.as_primitive::<Float32Type>().value(row).into()),
        _ => array.as_primitive_opt::<Float64Type>().map(|values| values.value(row)),
    }
}
