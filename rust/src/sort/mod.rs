//! Sorting. Documents are put in order before they are decoded, so no column is ever shuffled.

mod gather;
pub mod key;
pub mod merge;
pub mod partition;
pub mod value;

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray};
use serde::Deserialize;

use crate::bson::Value;
use crate::decode::{Outcome, each};
use crate::error::Result;
use key::SortField;
use partition::{Group, Partitioning};

#[derive(Debug, Clone, Deserialize)]
pub struct Order {
    pub partition: Option<Partitioning>,
    pub fields: Vec<SortField>,
}

struct Entry<'a> {
    /// The key's first bytes, which settle most comparisons without a look at the rest.
    prefix: u128,
    start: u32,
    partition_end: u32,
    end: u32,
    document: Value<'a>,
}

pub struct Sorted<'a> {
    keys: Vec<u8>,
    entries: Vec<Entry<'a>>,
}

impl Order {
    /// A stable sort.
    pub fn sort<'a>(&self, documents: &[Value<'a>]) -> Outcome<Sorted<'a>> {
        let (mut keys, mut entries) = (Vec::new(), Vec::with_capacity(documents.len()));
        each(documents, |document| {
            let start = keys.len();
            if let Some(partition) = &self.partition {
                partition.write_key(document, &mut keys)?;
            }
            let partition_end = keys.len() as u32;
            key::write(document, &self.fields, &mut keys)?;
            let end = keys.len();
            keys.extend([0; 16]);
            let prefix = keys[start..].first_chunk().map_or(0, |first| u128::from_be_bytes(*first));
            keys.truncate(end);
            entries.push(Entry { prefix, start: start as u32, partition_end, end: end as u32, document });
            Ok(())
        })?;
        let tail =
            |entry: &Entry| keys.get(entry.start as usize + 16..entry.end as usize).unwrap_or_default();
        entries.sort_by(|a, b| a.prefix.cmp(&b.prefix).then_with(|| value::compare(tail(a), tail(b))));
        Ok(Sorted { keys, entries })
    }
}

impl<'a> Sorted<'a> {
    pub fn documents(&self) -> Vec<Value<'a>> {
        self.entries.iter().map(|entry| entry.document).collect()
    }

    pub fn key_column(&self, first: usize, rows: usize) -> ArrayRef {
        let entries = self.entries[first..first + rows].iter();
        Arc::new(BinaryArray::from_iter_values(
            entries.map(|entry| &self.keys[entry.start as usize..entry.end as usize]),
        ))
    }

    pub fn groups(&self, partitioning: &Partitioning) -> Result<Vec<Group>> {
        let key = |entry: &Entry| &self.keys[entry.start as usize..entry.partition_end as usize];
        let runs = self.entries.chunk_by(|a, b| value::compare(key(a), key(b)).is_eq());
        runs.map(|run| {
            let documents: Vec<Value> = run.iter().map(|entry| entry.document).collect();
            partitioning.group(&documents, key(&run[0]))
        })
        .collect()
    }
}
