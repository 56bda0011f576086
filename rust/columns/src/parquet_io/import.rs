//! The rows of an imported Parquet file as BSON documents, and the columns that decode those documents to the same
//! values again.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_ipc::reader::StreamReader;
use arrow_schema::{DataType, Field};
use serde::Serialize;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{tag, write};

use crate::layout::{Column, Layout};
use crate::tree::{Branch, Node};
use crate::types::{Member, StringType, Type};

#[derive(Serialize)]
pub struct Imported {
    pub columns: Vec<Column>,
    pub rows: usize,
}

/// `constants` are text fields that every document gets: the Hive partition keys in the file's path.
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
            Ok(Column {
                path: path_of(&Field::new(name, DataType::Utf8, true)),
                r#type: Type::String(StringType {}),
            })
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
        let columns: Vec<&ArrayRef> = fields.iter().map(|(index, _)| batch.column(*index)).collect();
        for row in 0..batch.num_rows() {
            write_group(&root, &mut out, &|index, out| match columns.get(index) {
                Some(column) => write_value(column, &layout.columns[index].r#type, row, out),
                None => {
                    Ok(Some(texts[index - columns.len()].map_or(tag::NULL, |text| write_text(text, out))))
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
    if let Some(scalar) = Type::from_arrow(field) {
        return Ok(scalar);
    }
    Ok(match field.data_type() {
        DataType::Dictionary(_, values) => type_of(&field.clone().with_data_type(values.as_ref().clone()))?,
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => Type::List { item: Box::new(type_of(item)?) },
        DataType::Struct(members) => {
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

/// Writes a value and returns its type, or returns `None` for a field that is missing.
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
            write_field(slot.name, out, |out| match (&slot.node, slot.column_index) {
                (Node::Group(inner), _) => write_group(inner, out, column).map(|()| Some(tag::DOCUMENT)),
                (_, index) => index.map_or(Ok(None), |index| column(index, out)),
            })
        })
    })
}

fn write_text(text: &str, out: &mut Vec<u8>) -> u8 {
    write::string(out, text.as_bytes());
    tag::STRING
}

fn write_value(array: &ArrayRef, r#type: &Type, row: usize, out: &mut Vec<u8>) -> Written {
    if array.is_null(row) {
        return Ok((!r#type.stores_null()).then_some(tag::NULL));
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
        scalar => scalar.import(array, row, out),
    };
    let unfit = || {
        Error::new(
            Code::Unsupported,
            format!("A value of type {} cannot be held exactly in BSON", array.data_type()),
        )
    };
    tag.map(Some).ok_or_else(unfit)
}
