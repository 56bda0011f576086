//! Sorting. Documents are put in order before they are decoded, which spares shuffling each column.

pub mod columns;
mod gather;
pub mod key;
pub mod merge;
pub mod partition;
mod ranking;
pub mod value;

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use serde::Deserialize;

use crate::bson::{Value, page};
use crate::decode::buffers::Bytes;
use crate::decode::{Failure, Outcome};
use crate::error::Result;
use key::SortField;
use partition::{Group, Partitioning};

#[derive(Debug, Clone, Deserialize)]
pub struct Order {
    pub partition: Option<Partitioning>,
    pub fields: Vec<SortField>,
}

#[derive(Clone, Copy)]
struct Entry {
    start: u32,
    partition_end: u32,
    end: u32,
    row: u32,
}

pub struct Sorted {
    keys: Vec<u8>,
    entries: Vec<Entry>,
}

impl Order {
    pub fn sort(&self, documents: &[Value]) -> Outcome<Sorted> {
        let write = |document, keys: &mut Vec<u8>| {
            if let Some(partition) = &self.partition {
                partition.write_key(document, keys)?;
            }
            let partition_end = keys.len();
            key::write(document, &self.fields, keys)?;
            Ok(partition_end)
        };
        Sorted::by_keys(documents.len(), |row, keys| {
            page::warm_ahead(documents, row);
            write(documents[row], keys).map_err(|error| Failure { error, document: Some(row) })
        })
    }
}

impl Sorted {
    /// A stable sort. `write` appends a row's key, and tells where the part that names its partition ends.
    #[inline]
    fn by_keys<E>(
        rows: usize,
        mut write: impl FnMut(usize, &mut Vec<u8>) -> std::result::Result<usize, E>,
    ) -> std::result::Result<Self, E> {
        let (mut keys, mut entries) = (Vec::new(), Vec::with_capacity(rows));
        for row in 0..rows {
            let start = keys.len() as u32;
            let partition_end = write(row, &mut keys)? as u32;
            entries.push(Entry { start, partition_end, end: keys.len() as u32, row: row as u32 });
        }
        let order =
            ranking::order(&mut keys, rows, |row| entries[row].start as usize..entries[row].end as usize);
        Ok(Self { keys, entries: order.into_iter().map(|row| entries[row]).collect() })
    }

    /// Where each row was before.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.entries.iter().map(|entry| entry.row as usize)
    }

    pub fn key_column(&self, first: usize, rows: usize) -> ArrayRef {
        let mut column = Bytes::default();
        for (row, entry) in self.entries[first..first + rows].iter().enumerate() {
            column.set(row, &self.keys[entry.start as usize..entry.end as usize]);
        }
        column.finish(&DataType::Binary, rows)
    }

    /// `documents` are in the sorted order.
    pub fn groups(&self, partitioning: &Partitioning, mut documents: &[Value]) -> Result<Vec<Group>> {
        let key = |entry: &Entry| &self.keys[entry.start as usize..entry.partition_end as usize];
        let runs = self.entries.chunk_by(|a, b| value::compare(key(a), key(b)).is_eq());
        runs.map(|run| partitioning.group(documents.split_off(..run.len()).unwrap_or_default(), key(&run[0])))
            .collect()
    }
}
