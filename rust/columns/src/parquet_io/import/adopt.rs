//! A file's column as one of ours, with no value converted. It must be just what decoding the file's documents
//! would give; where that is in doubt, they are decoded.

use arrow_array::{ArrayRef, make_array};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::DataType;

use crate::types::Type;

pub fn adopt(array: &ArrayRef, r#type: &Type) -> Option<ArrayRef> {
    adopt_data(array.to_data(), r#type, r#type.field("").data_type()).map(make_array)
}

/// Writers differ in the names and metadata of nested fields, so the array gets `ours` as its type.
fn adopt_data(data: ArrayData, r#type: &Type, ours: &DataType) -> Option<ArrayData> {
    let children = match (r#type, data.data_type(), ours) {
        (Type::List { item }, DataType::List(_), DataType::List(field)) => {
            vec![adopt_data(data.child_data()[0].clone(), item, field.data_type())?]
        }
        (Type::Struct { members }, DataType::Struct(_), DataType::Struct(fields)) => {
            let children =
                data.child_data().iter().zip(members).zip(fields).map(|((child, member), field)| {
                    is_null_within(child, &data).then_some(())?;
                    adopt_data(child.clone(), &member.r#type, field.data_type())
                });
            children.collect::<Option<_>>()?
        }
        (_, theirs, _) if theirs == ours && r#type.is_canonical(&data) => {
            return Some(zero_under_nulls(data));
        }
        _ => return None,
    };
    // SAFETY: the buffers are those of a valid array of the same physical type, and so are the children's.
    Some(unsafe { data.into_builder().data_type(ours.clone()).child_data(children).build_unchecked() })
}

fn is_null_within(child: &ArrayData, parent: &ArrayData) -> bool {
    match (parent.nulls().filter(|nulls| nulls.null_count() > 0), child.nulls()) {
        (None, _) => true,
        (Some(outer), inner) => {
            inner.is_some_and(|inner| inner.len() == outer.len() && inner.contains(outer))
        }
    }
}

/// Readers leave stale values in null rows, and Arrow's `toArray()` shows them.
fn zero_under_nulls(data: ArrayData) -> ArrayData {
    fn zeroed<T: ArrowNativeType>(data: &ArrayData, nulls: &NullBuffer) -> Buffer {
        let mut values = vec![T::default(); data.len()];
        for (start, end) in nulls.valid_slices() {
            values[start..end].copy_from_slice(&data.buffer(0)[start..end]);
        }
        Buffer::from_vec(values)
    }
    let values =
        match (data.nulls().filter(|nulls| nulls.null_count() > 0), data.data_type().primitive_width()) {
            (Some(nulls), Some(8)) => zeroed::<u64>(&data, nulls),
            (Some(nulls), Some(16)) => zeroed::<i128>(&data, nulls),
            _ => return data,
        };
    // SAFETY: the new buffer has one value of the same width for each row.
    unsafe { data.into_builder().offset(0).buffers(vec![values]).build_unchecked() }
}
