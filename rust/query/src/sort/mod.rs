//! Sort keys, and a stable sort of rows by them.

pub mod key;
mod permutation;
pub mod value;

use std::ops::Range;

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

impl Sorted {
    /// A stable sort. `write` appends a row's key, and returns where its leading partition key ends.
    #[inline]
    pub fn by_keys<E>(
        rows: usize,
        mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<usize, E>,
    ) -> Result<Self, E> {
        let (mut keys, mut entries) = (Vec::new(), Vec::with_capacity(rows));
        for row in 0..rows {
            let start = keys.len() as u32;
            let partition_end = write(row, &mut keys)? as u32;
            entries.push(Entry { start, partition_end, end: keys.len() as u32, row: row as u32 });
        }
        let order =
            permutation::order(&mut keys, rows, |row| entries[row].start as usize..entries[row].end as usize);
        Ok(Self { keys, entries: order.into_iter().map(|row| entries[row]).collect() })
    }

    /// The original index of each row, in sorted order.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.entries.iter().map(|entry| entry.row as usize)
    }

    /// The keys of these rows of the sorted order.
    pub fn keys(&self, rows: Range<usize>) -> impl Iterator<Item = &[u8]> {
        self.entries[rows].iter().map(|entry| &self.keys[entry.start as usize..entry.end as usize])
    }

    /// The memory that the keys take.
    pub fn key_bytes(&self) -> usize {
        self.keys.len()
    }

    /// Each partition's key and number of rows, in order.
    pub fn partitions(&self) -> impl Iterator<Item = (&[u8], usize)> {
        let key = |entry: &Entry| &self.keys[entry.start as usize..entry.partition_end as usize];
        let runs = self.entries.chunk_by(move |a, b| value::compare(key(a), key(b)).is_eq());
        runs.map(move |run| (key(&run[0]), run.len()))
    }
}
