//! The rows of someone's Parquet file as BSON documents, so that they go the same way as any others, and the
//! columns that give them back with their values unchanged.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_ipc::reader::StreamReader;
use arrow_schema::{DataType, Field, TimeUnit};
use serde::Serialize;
use xlr8_bson::decimal::Finite;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::json;
use xlr8_bson::{UUID_SUBTYPE, object_id_from_hex, tag, write};

use crate::layout::{Column, Layout, Member, Type, Unit, any_fields};
use crate::tree::{Branch, Node};

#[derive(Serialize)]
pub struct Imported {
    pub columns: Vec<Column>,
    pub rows: usize,
}

/// `constants` are text fields that every document gets: the keys of the folders that the file lies in.
pub fn import(ipc: &[u8], constants: &[(String, Option<String>)]) -> Result<(Imported, Vec<u8>)> {
    let reader = StreamReader::try_new(ipc, None).map_err(Error::internal)?;
    let schema = reader.schema();
    let fields: Vec<_> =
        schema.fields().iter().enumerate().filter(|(_, field)| !field.name().contains('\0')).collect();
    let layout_with = |path_of: fn(&Field) -> Vec<String>| -> Result<Layout> {
        let own =
            fields.iter().map(|(_, field)| Ok(Column { path: path_of(field), r#type: type_of(field)? }));
        let added = constants.iter().filter(|(name, _)| schema.index_of(name).is_err());
        let added = added.map(|(name, _)| {
            Ok(Column { path: path_of(&Field::new(name, DataType::Utf8, true)), r#type: Type::String })
        });
        Ok(Layout { columns: own.chain(added).collect::<Result<_>>()?, keep: Vec::new() })
    };
    let mut layout = layout_with(recorded_path)?;
    if Branch::of(&layout).is_err() {
        // Columns `a` and `a.b` cannot both be paths.
        layout = layout_with(|field| vec![field.name().clone()])?;
    }
    let root =
        Branch::of(&layout).map_err(|_| Error::new(Code::Unsupported, "Two columns have the same name"))?;
    let texts: Vec<_> = constants
        .iter()
        .filter(|(name, _)| schema.index_of(name).is_err())
        .map(|(_, text)| text.as_deref())
        .collect();

    let (mut out, mut rows) = (Vec::new(), 0);
    for batch in reader {
        let batch = batch.map_err(Error::internal)?;
        let columns: Vec<&ArrayRef> = fields.iter().map(|(place, _)| batch.column(*place)).collect();
        for row in 0..batch.num_rows() {
            write_group(&root, &mut out, &|place, out| match columns.get(place) {
                Some(column) => write_value(column, &layout.columns[place].r#type, row, out),
                None => {
                    Ok(Some(texts[place - columns.len()].map_or(tag::NULL, |text| write_text(text, out))))
                }
            })?;
        }
        rows += batch.num_rows();
    }
    Ok((Imported { columns: layout.columns.clone(), rows }, out))
}

fn recorded_path(field: &Field) -> Vec<String> {
    let recorded =
        field.metadata().get("xlr8:path").and_then(|path| serde_json::from_str::<Vec<String>>(path).ok());
    recorded
        .filter(|path| !path.concat().contains('\0'))
        .unwrap_or_else(|| field.name().split('.').map(String::from).collect())
}

fn type_of(field: &Field) -> Result<Type> {
    let metadata = |key: &str| field.metadata().get(key).map(String::as_str);
    let is_object_id = metadata("xlr8:type") == Some("objectId")
        || metadata("ARROW:extension:name") == Some("pymongoarrow.objectid");
    Ok(match field.data_type() {
        DataType::Utf8 if is_object_id => Type::ObjectId,
        DataType::FixedSizeBinary(12) if is_object_id => Type::ObjectIdBytes,
        DataType::FixedSizeBinary(16) if metadata("ARROW:extension:name") == Some("arrow.uuid") => Type::Uuid,
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Type::String,
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_) => {
            Type::Binary {
                subtype: metadata("xlr8:subtype").and_then(|subtype| subtype.parse().ok()).unwrap_or(0),
            }
        }
        DataType::Null => Type::Any,
        DataType::Boolean => Type::Bool,
        DataType::UInt64 => Type::Decimal { precision: 20, scale: 0 },
        DataType::Time32(_) | DataType::Time64(_) | DataType::Duration(_) => Type::Int,
        integer if integer.is_integer() => Type::Int,
        float if float.is_floating() => Type::Float,
        DataType::Date32 | DataType::Date64 => Type::Timestamp { unit: Unit::Ms, tz: None },
        DataType::Timestamp(unit, tz) => {
            Type::Timestamp { unit: unit_of(*unit), tz: tz.as_deref().map(String::from) }
        }
        &(DataType::Decimal32(precision, scale)
        | DataType::Decimal64(precision, scale)
        | DataType::Decimal128(precision, scale)) => Type::Decimal { precision, scale },
        DataType::Dictionary(_, values) => type_of(&field.clone().with_data_type(values.as_ref().clone()))?,
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => Type::List { item: Box::new(type_of(item)?) },
        DataType::Struct(members) => {
            // Python XLR8's Any lacks our last child.
            let any = any_fields();
            let like_any = (13..=14).contains(&members.len())
                && members.iter().zip(&any).all(|(a, b)| a.name() == b.name());
            if like_any && metadata("xlr8:type") != Some("object") {
                return Ok(Type::Any);
            }
            let members = members
                .iter()
                .map(|member| Ok(Member { name: member.name().replace('\0', ""), r#type: type_of(member)? }));
            Type::Struct { members: members.collect::<Result<_>>()? }
        }
        other => {
            return Err(Error::new(
                Code::Unsupported,
                format!("Column \"{}\" has the type {other}, which BSON cannot hold", field.name()),
            ));
        }
    })
}

fn unit_of(unit: TimeUnit) -> Unit {
    match unit {
        TimeUnit::Second => Unit::S,
        TimeUnit::Millisecond => Unit::Ms,
        TimeUnit::Microsecond => Unit::Us,
        TimeUnit::Nanosecond => Unit::Ns,
    }
}

/// Writes a value and gives its type, or gives `None` for a field that is missing.
type Written = Result<Option<u8>>;

fn write_field(name: &str, out: &mut Vec<u8>, value: impl FnOnce(&mut Vec<u8>) -> Written) -> Result<()> {
    let tag_at = write::header(out, 0, name.as_bytes());
    match value(out)? {
        Some(tag) => out[tag_at] = tag,
        None => out.truncate(tag_at),
    }
    Ok(())
}

fn write_group(
    branch: &Branch,
    out: &mut Vec<u8>,
    column: &dyn Fn(usize, &mut Vec<u8>) -> Written,
) -> Result<()> {
    write::container(out, |out| {
        branch.slots.iter().try_for_each(|slot| {
            write_field(slot.name, out, |out| match (&slot.node, slot.place) {
                (Node::Group(inner), _) => write_group(inner, out, column).map(|()| Some(tag::DOCUMENT)),
                (_, place) => place.map_or(Ok(None), |place| column(place, out)),
            })
        })
    })
}

fn write_text(text: &str, out: &mut Vec<u8>) -> u8 {
    write::string(out, text.as_bytes());
    tag::STRING
}

fn text_at(array: &ArrayRef, row: usize) -> Option<&str> {
    match array.data_type() {
        DataType::Utf8 => Some(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row)),
        _ => array.as_string_view_opt().map(|texts| texts.value(row)),
    }
}

fn bytes_at(array: &ArrayRef, row: usize) -> Option<&[u8]> {
    match array.data_type() {
        DataType::Binary => Some(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => Some(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => Some(array.as_binary_view().value(row)),
        _ => array.as_fixed_size_binary_opt().map(|values| values.value(row)),
    }
}

/// The number that an integer, time or decimal column stores.
fn integer_at(array: &ArrayRef, row: usize) -> Option<i128> {
    use arrow_array::types::*;
    macro_rules! first_of {
        ($($type:ty),*) => { None$(.or_else(|| array.as_primitive_opt::<$type>().map(|values| i128::from(values.value(row)))))* };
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

fn double_at(array: &ArrayRef, row: usize) -> Option<f64> {
    match array.data_type() {
        DataType::Float16 => Some(array.as_primitive::<Float16Type>().value(row).into()),
        DataType::Float32 => Some(array.as_primitive::<Float32Type>().value(row).into()),
        _ => array.as_primitive_opt::<Float64Type>().map(|values| values.value(row)),
    }
}

fn write_value(array: &ArrayRef, r#type: &Type, row: usize, out: &mut Vec<u8>) -> Written {
    if array.is_null(row) {
        return Ok((*r#type != Type::Any).then_some(tag::NULL));
    }
    if let Some(dictionary) = array.as_any_dictionary_opt() {
        let keys = dictionary.keys();
        return write_value(
            dictionary.values(),
            r#type,
            downcast_integer_array!(keys => keys.value(row).as_usize(), _ => 0),
            out,
        );
    }
    let tag = match r#type {
        Type::List { item } => {
            let items: ArrayRef = match array.data_type() {
                DataType::List(_) => array.as_list::<i32>().value(row),
                DataType::LargeList(_) => array.as_list::<i64>().value(row),
                DataType::Map(..) => std::sync::Arc::new(array.as_map().value(row)),
                _ => array.as_fixed_size_list().value(row),
            };
            write::container(out, |out| {
                for index in 0..items.len() {
                    let tag_at = write::item_header(out, 0, index);
                    out[tag_at] = write_value(&items, item, index, out)?.unwrap_or(tag::NULL);
                }
                Ok(())
            })?;
            Some(tag::ARRAY)
        }
        Type::Struct { members } => {
            let mut children = members.iter().zip(array.as_struct().columns());
            write::container(out, |out| {
                children.try_for_each(|(member, child)| {
                    write_field(&member.name, out, |out| write_value(child, &member.r#type, row, out))
                })
            })?;
            Some(tag::DOCUMENT)
        }
        Type::Any => array.as_struct_opt().map_or(Some(tag::NULL), |any| write_any(any.columns(), row, out)),
        _ => write_scalar(array, r#type, row, out),
    };
    let unfit = || {
        Error::new(
            Code::Unsupported,
            format!("A value of type {} cannot be held exactly in BSON", array.data_type()),
        )
    };
    tag.map(Some).ok_or_else(unfit)
}

fn write_scalar(array: &ArrayRef, r#type: &Type, row: usize, out: &mut Vec<u8>) -> Option<u8> {
    let mut put = |tag: u8, bytes: &[u8]| {
        out.extend_from_slice(bytes);
        Some(tag)
    };
    match r#type {
        Type::Bool => put(tag::BOOL, &[array.as_boolean_opt()?.value(row).into()]),
        Type::Float => put(tag::DOUBLE, &double_at(array, row)?.to_le_bytes()),
        Type::Int => {
            let integer = integer_at(array, row)? as i64;
            match i32::try_from(integer) {
                Ok(small) => put(tag::INT32, &small.to_le_bytes()),
                Err(_) => put(tag::INT64, &integer.to_le_bytes()),
            }
        }
        Type::Decimal { scale, .. } => {
            put(tag::DECIMAL, &Finite::from_integer(integer_at(array, row)?, -i32::from(*scale)).to_bytes()?)
        }
        Type::ObjectId => put(tag::OBJECT_ID, &object_id_from_hex(text_at(array, row)?.as_bytes())?),
        Type::ObjectIdBytes => put(tag::OBJECT_ID, bytes_at(array, row)?),
        Type::Timestamp { unit, .. } => {
            let per_count =
                if *array.data_type() == DataType::Date32 { 86_400_000_000_000 } else { unit.nanoseconds() };
            write::time(out, integer_at(array, row)? * per_count)
        }
        Type::Uuid | Type::Binary { .. } => {
            let subtype = if let Type::Binary { subtype } = r#type { *subtype } else { UUID_SUBTYPE };
            write::binary(out, subtype, bytes_at(array, row)?);
            Some(tag::BINARY)
        }
        _ => Some(write_text(text_at(array, row)?, out)),
    }
}

fn write_any(children: &[ArrayRef], row: usize, out: &mut Vec<u8>) -> Option<u8> {
    let Some((place, child)) = children.iter().enumerate().find(|(_, child)| child.is_valid(row)) else {
        return Some(tag::NULL);
    };
    match place {
        0 => write_scalar(child, &Type::Float, row, out),
        1 => write_scalar(child, &Type::Int, row, out),
        2 => {
            out.extend((integer_at(child, row)? as i64).to_le_bytes());
            Some(tag::INT64)
        }
        3 => write_scalar(child, &Type::String, row, out),
        4 => write_scalar(child, &Type::ObjectId, row, out),
        5 => json::write_decimal(text_at(child, row)?, out),
        6 => {
            out.extend(
                [text_at(child, row).filter(|pattern| !pattern.contains('\0'))?.as_bytes(), &[0, 0]].concat(),
            );
            Some(tag::REGEX)
        }
        7 => json::write_binary(0, text_at(child, row)?, out),
        10 => write_scalar(child, &Type::Bool, row, out),
        11 => write_scalar(child, &Type::Timestamp { unit: Unit::Ms, tz: None }, row, out),
        12 => Some(tag::NULL),
        // Python XLR8 writes some documents as text that is not JSON. That stays the text it is.
        _ => text_at(child, row)
            .map(|text| json::parse_any(text, out).unwrap_or_else(|| write_text(text, out))),
    }
}
