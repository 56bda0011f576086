//! Columns and their residue back to the documents that they came from.

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Float64Type, Int32Type, Int64Type, TimestampMillisecondType};
use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, FixedSizeBinaryArray, RecordBatch, StringArray,
};
use arrow_buffer::ScalarBuffer;
use xlr8_bson::decimal::Finite;
use xlr8_bson::error::Result;
use xlr8_bson::{UUID_SUBTYPE, Value, object_id_from_hex, split_name, tag, write};

use crate::layout::{Layout, Type, Unit};
use crate::residue::{END, FROM_ANY, INLINE, MISMATCH, damaged, read_byte, read_varint};
use crate::tree::{Branch, Node};

enum Source<'a> {
    Fields(Vec<(&'a str, Source<'a>)>),
    List(&'a [i32], Box<Source<'a>>),
    String(&'a StringArray),
    Bool(&'a BooleanArray),
    Int(&'a [i64]),
    Float(&'a [f64]),
    Timestamp(ScalarBuffer<i64>, Unit),
    ObjectId(&'a StringArray),
    Fixed(&'a FixedSizeBinaryArray),
    Decimal(&'a [i128], i8),
    Binary(&'a BinaryArray, u8),
    Any(&'a [ArrayRef]),
    ResidueOnly,
}

/// The documents of a batch whose last column is the residue, back to back.
pub fn documents(batch: &RecordBatch, layout: &Layout, null_mismatches: bool) -> Result<Vec<u8>> {
    let root = Source::fields(&Branch::of(layout)?, batch.columns());
    let residues =
        batch.columns().last().and_then(|column| column.as_binary_opt::<i32>()).ok_or_else(damaged)?;
    let mut out = Vec::with_capacity(batch.get_array_memory_size() / 2);
    let mut current: &[u8] = &[];
    for (row, residue) in residues.iter().enumerate() {
        current = residue.unwrap_or(current);
        root.write(tag::DOCUMENT, row, &mut Reader { residue: current, null_mismatches }, &mut out)?;
    }
    Ok(out)
}

struct Reader<'a> {
    residue: &'a [u8],
    null_mismatches: bool,
}

impl Reader<'_> {
    /// The next element's marker (its type again, if it has none) and type.
    #[inline(always)]
    fn head(&mut self) -> Result<Option<(u8, u8)>> {
        Ok(match read_byte(&mut self.residue)? {
            END => None,
            marker @ (INLINE | MISMATCH) => Some((marker, read_byte(&mut self.residue)?)),
            tag => Some((tag, tag)),
        })
    }
}

impl<'a> Source<'a> {
    fn fields(branch: &Branch<'a>, columns: &'a [ArrayRef]) -> Self {
        let slots = branch.slots.iter().map(|slot| {
            let source = match (&slot.node, slot.place) {
                (Node::Group(inner), _) => Self::fields(inner, columns),
                (node, Some(place)) => Self::new(node, &columns[place]),
                (_, None) => Self::ResidueOnly,
            };
            (slot.name, source)
        });
        Self::Fields(slots.collect())
    }

    /// The batch was built or read under this layout's schema, so the casts hold.
    fn new(node: &Node<'a>, column: &'a ArrayRef) -> Self {
        match node {
            Node::Struct(branch) => Self::fields(branch, column.as_struct().columns()),
            Node::List(item) => {
                let list = column.as_list::<i32>();
                Self::List(list.value_offsets(), Box::new(Self::new(item, list.values())))
            }
            Node::Leaf(Type::String | Type::AnyString) => Self::String(column.as_string()),
            Node::Leaf(Type::Bool) => Self::Bool(column.as_boolean()),
            Node::Leaf(Type::Int) => Self::Int(column.as_primitive::<Int64Type>().values()),
            Node::Leaf(Type::Float | Type::AnyFloat) => {
                Self::Float(column.as_primitive::<Float64Type>().values())
            }
            Node::Leaf(Type::Timestamp { unit, .. }) => {
                let data = column.to_data();
                Self::Timestamp(
                    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len()),
                    *unit,
                )
            }
            Node::Leaf(Type::ObjectId) => Self::ObjectId(column.as_string()),
            Node::Leaf(Type::ObjectIdBytes | Type::Uuid) => Self::Fixed(column.as_fixed_size_binary()),
            Node::Leaf(Type::Decimal { scale, .. }) => {
                Self::Decimal(column.as_primitive::<Decimal128Type>().values(), *scale)
            }
            Node::Leaf(Type::Binary { subtype }) => Self::Binary(column.as_binary(), *subtype),
            Node::Leaf(Type::Any) => Self::Any(column.as_struct().columns()),
            _ => Self::ResidueOnly,
        }
    }

    /// Writes the value of an element whose type byte is already at `tag_at`.
    #[inline(always)]
    fn payload(
        &self,
        head: (u8, u8),
        row: usize,
        tag_at: usize,
        reader: &mut Reader,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        match (head, self) {
            ((marker @ (INLINE | MISMATCH), tag), _) => {
                let (value, rest) = Value::read(tag, reader.residue)?;
                reader.residue = rest;
                match marker == MISMATCH && reader.null_mismatches {
                    true => out[tag_at] = tag::NULL,
                    false => out.extend_from_slice(value.bytes),
                }
            }
            ((FROM_ANY, _), Self::Any(children)) => out[tag_at] = write_any(children, row, out)?,
            ((tag::NULL, _), _) => {}
            ((tag, _), _) => self.write(tag, row, reader, out)?,
        }
        Ok(())
    }

    fn write(&self, tag: u8, row: usize, reader: &mut Reader, out: &mut Vec<u8>) -> Result<()> {
        match (self, tag) {
            (Self::Fields(slots), tag::DOCUMENT) => write::container(out, |out| {
                while let Some(head) = reader.head()? {
                    let (name, source) = match read_varint(&mut reader.residue)?.checked_sub(1) {
                        Some(slot) => slots
                            .get(slot)
                            .map(|(name, source)| (name.as_bytes(), source))
                            .ok_or_else(damaged)?,
                        None => {
                            let (name, rest) = split_name(reader.residue)?;
                            reader.residue = rest;
                            (name, &Self::ResidueOnly)
                        }
                    };
                    source.payload(head, row, write::header(out, head.1, name), reader, out)?;
                }
                Ok(())
            })?,
            (Self::List(offsets, item), tag::ARRAY) => write::container(out, |out| {
                let mut items = (offsets[row] as usize..offsets[row + 1] as usize).enumerate();
                while let Some(head) = reader.head()? {
                    let (index, item_row) = items.next().ok_or_else(damaged)?;
                    item.payload(head, item_row, write::item_header(out, head.1, index), reader, out)?;
                }
                Ok(())
            })?,
            (Self::String(column), tag::STRING) => write::string(out, column.value(row).as_bytes()),
            (Self::Bool(column), tag::BOOL) => out.push(column.value(row).into()),
            (Self::Int(values), tag::INT32) => out.extend((values[row] as i32).to_le_bytes()),
            (Self::Int(values), tag::INT64) => out.extend(values[row].to_le_bytes()),
            (Self::Int(values), tag::DOUBLE) => out.extend((values[row] as f64).to_le_bytes()),
            (Self::Float(values), tag::INT32) => out.extend((values[row] as i32).to_le_bytes()),
            (Self::Float(values), tag::INT64) => out.extend((values[row] as i64).to_le_bytes()),
            (Self::Float(values), tag::DOUBLE) => out.extend(values[row].to_le_bytes()),
            (Self::Timestamp(values, unit), tag::DATE) => {
                out.extend(unit.milliseconds(values[row]).to_le_bytes())
            }
            (Self::ObjectId(column), tag::OBJECT_ID) => write_object_id(column.value(row), out)?,
            (Self::Fixed(column), tag::OBJECT_ID) => out.extend_from_slice(column.value(row)),
            (Self::Fixed(column), tag::BINARY) => write::binary(out, UUID_SUBTYPE, column.value(row)),
            (Self::Binary(column, subtype), tag::BINARY) => write::binary(out, *subtype, column.value(row)),
            (Self::Decimal(values, scale), tag::DECIMAL) => {
                let exponent = read_byte(&mut reader.residue)? as i8;
                let decimal =
                    Finite::from_integer(values[row], -i32::from(*scale)).with_exponent(exponent.into());
                out.extend(decimal.and_then(Finite::to_bytes).ok_or_else(damaged)?);
            }
            _ => return Err(damaged()),
        }
        Ok(())
    }
}

fn write_object_id(hex: &str, out: &mut Vec<u8>) -> Result<()> {
    out.extend(object_id_from_hex(hex.as_bytes()).ok_or_else(damaged)?);
    Ok(())
}

/// Writes the scalar that an Any struct holds, and gives its type.
fn write_any(children: &[ArrayRef], row: usize, out: &mut Vec<u8>) -> Result<u8> {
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
    let (place, tag) =
        SCALARS.into_iter().find(|(place, _)| children[*place].is_valid(row)).ok_or_else(damaged)?;
    let child = &children[place];
    match tag {
        tag::DOUBLE => out.extend(child.as_primitive::<Float64Type>().value(row).to_le_bytes()),
        tag::INT32 => out.extend(child.as_primitive::<Int32Type>().value(row).to_le_bytes()),
        tag::INT64 => out.extend(child.as_primitive::<Int64Type>().value(row).to_le_bytes()),
        tag::STRING => write::string(out, child.as_string::<i32>().value(row).as_bytes()),
        tag::BOOL => out.push(child.as_boolean().value(row).into()),
        tag::OBJECT_ID => write_object_id(child.as_string::<i32>().value(row), out)?,
        tag::DATE => out.extend(child.as_primitive::<TimestampMillisecondType>().value(row).to_le_bytes()),
        _ => {}
    }
    Ok(tag)
}
