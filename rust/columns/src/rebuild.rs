//! Columns and their residue back to the documents that they came from.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryArray, RecordBatch};
use xlr8_bson::error::Result;
use xlr8_bson::{Value, split_name, tag, write};

use crate::layout::Layout;
use crate::residue::{INLINE, MISMATCH, damaged, read_head, read_varint, skip_payload};
use crate::table::Fields;
use crate::tree::{Branch, Node};
use crate::types::View;

enum Source<'a> {
    Fields(Vec<(&'a str, Source<'a>)>),
    List(&'a [i32], Box<Source<'a>>),
    Scalar(View<'a>),
    ResidueOnly,
    Unwanted,
}

/// The column at an index of the layout, or of a struct's members.
type ColumnAt<'f, 'a> = &'f dyn Fn(usize) -> Option<&'a ArrayRef>;

/// The documents of a batch whose last column is the residue, back to back.
pub fn documents(batch: &RecordBatch, layout: &Layout, null_mismatches: bool) -> Result<Vec<u8>> {
    let residues =
        batch.columns().last().and_then(|column| column.as_binary_opt::<i32>()).ok_or_else(damaged)?;
    Rebuilder::new(layout, &|index| batch.columns().get(index), &Fields::All, null_mismatches)?
        .documents(residues, 0..batch.num_rows())
}

pub struct Rebuilder<'a> {
    root: Source<'a>,
    null_mismatches: bool,
}

impl<'a> Rebuilder<'a> {
    /// Only the columns inside `fields` are asked for.
    pub fn new(
        layout: &'a Layout,
        columns: ColumnAt<'_, 'a>,
        fields: &Fields,
        null_mismatches: bool,
    ) -> Result<Self> {
        Ok(Self { root: Source::fields(&Branch::of(layout)?, columns, fields), null_mismatches })
    }

    /// The documents in these rows, which must rise, back to back.
    pub fn documents(
        &self,
        residues: &BinaryArray,
        rows: impl ExactSizeIterator<Item = usize>,
    ) -> Result<Vec<u8>> {
        let (mut out, count) = (Vec::new(), rows.len());
        let (mut owner, mut next) = (0, 0);
        for (done, row) in rows.enumerate() {
            // A null residue repeats the one before.
            owner = (next..=row).rev().find(|&earlier| residues.is_valid(earlier)).unwrap_or(owner);
            next = row + 1;
            let mut reader = Reader { residue: residues.value(owner), null_mismatches: self.null_mismatches };
            self.root.write_container(tag::DOCUMENT, row, &mut reader, &mut out)?;
            write::reserve_by_sample(&mut out, done, count);
        }
        Ok(out)
    }
}

struct Reader<'a> {
    residue: &'a [u8],
    null_mismatches: bool,
}

impl<'a> Source<'a> {
    fn fields(branch: &Branch<'a>, columns: ColumnAt<'_, 'a>, wanted: &Fields) -> Self {
        let slots = branch.slots.iter().map(|slot| {
            let source = match (&slot.node, slot.column_index.and_then(columns)) {
                _ if !wanted.contains(slot.name) => Self::Unwanted,
                (Node::Group(inner), _) => Self::fields(inner, columns, &Fields::All),
                (node, Some(column)) => Self::new(node, column),
                (_, None) => Self::ResidueOnly,
            };
            (slot.name, source)
        });
        Self::Fields(slots.collect())
    }

    /// The batch was built or read under this layout's schema, so the casts hold.
    fn new(node: &Node<'a>, column: &'a ArrayRef) -> Self {
        match node {
            Node::Struct(branch) => {
                Self::fields(branch, &|index| column.as_struct().columns().get(index), &Fields::All)
            }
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
                while let Some(head) = read_head(&mut reader.residue)? {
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
                    match source {
                        Self::Unwanted => _ = skip_payload(head, &mut reader.residue)?,
                        _ => source.payload(head, row, write::header(out, head.1, name), reader, out)?,
                    }
                }
                Ok(())
            })?,
            (Self::List(offsets, item), tag::ARRAY) => write::container(out, |out| {
                let mut items = (offsets[row] as usize..offsets[row + 1] as usize).enumerate();
                while let Some(head) = read_head(&mut reader.residue)? {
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
