//! The measurements of several buckets, held as columns.

use std::ops::Range;

use xlr8_bson::bytes::append;
use xlr8_bson::write;

use super::runs::{Run, Runs};

pub(super) struct StoredField<'a> {
    pub name: &'a [u8],
    pub runs: Range<usize>,
}

pub(super) struct StoredBucket {
    pub rows: usize,
    pub bson_bytes: usize,
    pub fields: Range<usize>,
    /// The lengths of the runs before this bucket's were added.
    pub runs_before: (usize, usize),
}

#[derive(Default)]
pub struct Measurements<'a> {
    pub(super) runs: Runs,
    pub(super) fields: Vec<StoredField<'a>>,
    pub(super) buckets: Vec<StoredBucket>,
}

/// Measurements that have their fields in one order.
#[derive(Clone, Copy)]
pub struct Bucket<'m> {
    pub rows: usize,
    /// Their size as documents. It is an estimate once rows have been left out.
    pub bson_bytes: usize,
    fields: &'m [StoredField<'m>],
    runs: &'m Runs,
}

/// One field of every measurement in a bucket.
#[derive(Clone)]
pub struct Field<'m> {
    pub name: &'m [u8],
    places: Range<usize>,
    runs: &'m Runs,
}

impl<'m> Field<'m> {
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = Run<'m>> + use<'m> {
        let runs = self.runs;
        self.places.clone().map(move |place| runs.get(place))
    }
}

impl<'m> Bucket<'m> {
    /// In the order that `find()` gives them.
    #[inline]
    pub fn fields(self) -> impl Iterator<Item = Field<'m>> {
        let runs = self.runs;
        self.fields.iter().map(move |field| Field { name: field.name, places: field.runs.clone(), runs })
    }

    /// Appends each measurement as a document of the fields that `wanted` accepts.
    pub fn write(self, wanted: impl Fn(&[u8]) -> bool, out: &mut Vec<u8>) {
        let fields = self.fields().filter(|field| wanted(field.name) && !field.places.is_empty());
        // Each field's current run, and the next row in that.
        let mut cursors: Vec<_> = fields.map(|field| (self.runs.get(field.places.start), 0, field)).collect();
        for _ in 0..self.rows {
            let start = write::open(out);
            for (run, row, field) in &mut cursors {
                if *row == run.rows {
                    field.places.start += 1;
                    (*run, *row) = (self.runs.get(field.places.start), 0);
                }
                if let Some(tag) = run.tag() {
                    write::header(out, tag, field.name);
                    append(out, run.value(*row).bytes);
                }
                *row += 1;
            }
            write::close(out, start);
        }
    }
}

impl Measurements<'_> {
    fn view(&self, bucket: &StoredBucket) -> Bucket<'_> {
        Bucket {
            rows: bucket.rows,
            bson_bytes: bucket.bson_bytes,
            fields: &self.fields[bucket.fields.clone()],
            runs: &self.runs,
        }
    }

    pub fn buckets(&self) -> impl Iterator<Item = Bucket<'_>> {
        self.buckets.iter().map(|bucket| self.view(bucket))
    }

    pub fn last(&self) -> Option<Bucket<'_>> {
        self.buckets.last().map(|bucket| self.view(bucket))
    }

    /// Leaves only these rows of the last bucket. The ranges are in order, and none is empty.
    pub fn keep_rows(&mut self, kept: &[Range<usize>]) {
        let Some(bucket) = self.buckets.last_mut() else { return };
        let rows = kept.iter().map(Range::len).sum();
        if rows == 0 {
            self.fields.truncate(bucket.fields.start);
            self.runs.truncate(bucket.runs_before);
            self.buckets.pop();
        } else if rows < bucket.rows {
            (bucket.rows, bucket.bson_bytes) = (rows, bucket.bson_bytes.div_ceil(bucket.rows) * rows);
            for field in &mut self.fields[bucket.fields.clone()] {
                self.runs.select(field.runs.clone(), kept);
                field.runs = self.runs.column();
            }
        }
    }

    /// Puts the last bucket's fields in the order of their names.
    pub fn sort_fields(&mut self) {
        if let Some(bucket) = self.buckets.last() {
            self.fields[bucket.fields.clone()].sort_by_key(|field| field.name);
        }
    }
}
