//! Columns and their residue back to the documents that they came from.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use xlr8_bson::error::Result;
use xlr8_bson::{Value, split_name, tag, write};

use crate::layout::Layout;
use crate::residue::{END, INLINE, MISMATCH, damaged, read_byte, read_varint};
use crate::tree::{Branch, Node};
use crate::types::View;

enum Source<'a> {
    Fields(Vec<(&'a str, Source<'a>)>),
    List(&'a [i32], Box<Source<'a>>),
    Scalar(View<'a>),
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
        root.write_container(
            tag::DOCUMENT,
            row,
            &mut Reader { residue: current, null_mismatches },
            &mut out,
        )?;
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
            let source = match (&slot.node, slot.column_index) {
                (Node::Group(inner), _) => Self::fields(inner, columns),
                (node, Some(column_index)) => Self::new(node, &columns[column_index]),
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
            Node::Leaf(r#type) => View::new(r#type, column).map_or(Self::ResidueOnly, Self::Scalar),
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
            ((tag::NULL, _), _) => {}
            ((head, _), Self::Scalar(view)) => {
                out[tag_at] = view.rebuild(row, head, &mut reader.residue, out).ok_or_else(damaged)?;
            }
            ((tag, _), _) => self.write_container(tag, row, reader, out)?,
        }
        Ok(())
    }

    fn write_container(&self, tag: u8, row: usize, reader: &mut Reader, out: &mut Vec<u8>) -> Result<()> {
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
            _ => return Err(damaged()),
        }
        Ok(())
    }
}
