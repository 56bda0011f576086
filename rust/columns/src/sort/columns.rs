//! Sorts rows that are columns already, as a cached shard's are, without turning them back into documents.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, new_null_array};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use serde::Deserialize;
use xlr8_bson::Value;
use xlr8_bson::error::{Error, Result};
use xlr8_query::sort::{Sorted, value};

use super::gather::{Pick, gather};
use crate::block;
use crate::buffers::{Buffers, Bytes};
use crate::layout::{Extras, Layout};
use crate::types::Type;

#[derive(Debug, Deserialize)]
pub struct SortColumn {
    pub place: usize,
    pub descending: bool,
}

/// A value that sorts as the row's own did. A column loses only what does not affect a key: the width of a number, and
/// null against missing.
#[inline]
fn value_at<'a>(data: &ArrayData, r#type: &Type, row: usize, bytes: &'a mut Vec<u8>) -> Option<Value<'a>> {
    if data.is_null(row) {
        return Some(Value::NULL);
    }
    bytes.clear();
    let tag = r#type.sort_value(data, row, bytes)?;
    Some(Value { tag, bytes })
}

/// The keys of `rows` sorted rows from `first` on, as the column that a merge compares.
pub fn key_column(sorted: &Sorted, first: usize, rows: usize) -> ArrayRef {
    let mut column = Bytes::default();
    sorted.keys(first..first + rows).enumerate().for_each(|(row, key)| column.set(row, key));
    column.finish(&DataType::Binary, rows)
}

/// A null residue repeats that of the row before, which after the sort is another row.
fn gather_residues(residues: &ArrayRef, owners: &[usize], picks: &[Pick]) -> Result<ArrayRef> {
    let mut last = None;
    let own = |&(_, row): &Pick| match last.replace(owners[row]) {
        Some(before) if before == owners[row] => (1, 0),
        _ => (0, owners[row]),
    };
    gather(&[residues, &new_null_array(residues.data_type(), 1)], &picks.iter().map(own).collect::<Vec<_>>())
}

/// The rows as one sorted run, with their keys. After the layout's columns the batch may have a residue.
pub fn sort(
    batch: &RecordBatch,
    layout: &Layout,
    by: &[SortColumn],
    block_bytes: usize,
) -> Result<Vec<RecordBatch>> {
    let (columns, residues) = batch.columns().split_at(layout.columns.len());
    let by: Vec<_> = by
        .iter()
        .map(|by| (columns[by.place].to_data(), &layout.columns[by.place].r#type, by.descending))
        .collect();
    let mut bytes = Vec::new();
    let sorted = Sorted::by_keys(batch.num_rows(), |row, keys| {
        let start = keys.len();
        for (data, r#type, descending) in &by {
            let value = value_at(data, r#type, row, &mut bytes);
            value::write(
                value.ok_or_else(|| Error::internal("a column gives no sort key"))?,
                *descending,
                keys,
            )?;
        }
        Ok::<_, Error>(start)
    })?;

    let mut owner = 0;
    let owners = residues.iter().flat_map(|residues| residues.as_binary::<i32>().iter().enumerate());
    let owners: Vec<usize> = owners
        .map(|(row, residue)| {
            owner = residue.map_or(owner, |_| row);
            owner
        })
        .collect();
    let schema = layout.schema(Extras { key: true, residue: !residues.is_empty() });
    let row_bytes = (batch.get_array_memory_size() + sorted.key_bytes()) / batch.num_rows().max(1);
    let block_rows = (block_bytes / row_bytes.max(1)).max(1);
    let picks: Vec<Pick> = sorted.rows().map(|row| (0, row)).collect();
    let blocks = picks.chunks(block_rows).enumerate().map(|(number, picks)| {
        let mut block = columns.iter().map(|column| gather(&[column], picks)).collect::<Result<Vec<_>>>()?;
        block.push(key_column(&sorted, number * block_rows, picks.len()));
        for residues in residues {
            block.push(gather_residues(residues, &owners, picks)?);
        }
        block::batch(Arc::clone(&schema), block, picks.len())
    });
    blocks.collect()
}
