//! Time-series buckets, which is what a server stores and a dump holds, back to the measurements that `find()` gives.

mod column;
mod deltas;
mod invalid;
mod measurements;
mod runs;
mod simple8b;

use serde::Deserialize;
use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{MAX_DOCUMENT_BYTES, Value, tag};

use column::Unpacker;
use invalid::{damaged, too_large};
pub use measurements::{Bucket, Field, Measurements};
use measurements::{StoredBucket, StoredField};
pub use runs::Run;

/// From the collection's options.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Series {
    pub time_field: String,
    pub meta_field: Option<String>,
}

/// Unpacks buckets one after another.
pub struct BucketReader<'a> {
    pub measurements: Measurements<'a>,
    series: &'a Series,
    unpacker: Unpacker<'a>,
}

/// A bucket's `control.count` if it has one, its `meta` likewise, and its `data`.
fn parts_of(bucket: Value) -> Result<(Option<i64>, Option<Value>, Value)> {
    let (mut control, mut meta, mut data) = (None, None, None);
    for element in bucket.elements() {
        match element? {
            (b"control", value) if value.tag == tag::DOCUMENT => control = Some(value),
            (b"meta", value) => meta = Some(value),
            (b"data", value) if value.tag == tag::DOCUMENT => data = Some(value),
            _ => {}
        }
    }
    let number = |name| -> Result<_> {
        Ok(control.map(|control| control.get(name)).transpose()?.flatten().and_then(Value::integer))
    };
    match number(b"version")? {
        Some(1..=3) => Ok((number(b"count")?, meta, data.ok_or_else(|| damaged("it has no data"))?)),
        Some(version) => {
            let message = format!("Time-series buckets of version {version} cannot be read; 1 to 3 can");
            Err(Error::new(Code::Unsupported, message))
        }
        None => Err(damaged("it has no control.version")),
    }
}

impl<'a> BucketReader<'a> {
    pub fn new(series: &'a Series) -> Self {
        Self { measurements: Measurements::default(), series, unpacker: Unpacker::new() }
    }

    /// Adds a bucket with its time field, and those of its other fields that `wanted` accepts.
    pub fn add(&mut self, bucket: Value<'a>, wanted: impl Fn(&[u8]) -> bool) -> Result<Bucket<'_>> {
        let (count, meta, data) = parts_of(bucket)?;
        let Measurements { runs, fields, buckets } = &mut self.measurements;
        let (first_field, runs_before) = (fields.len(), runs.lengths());
        let most_bytes = runs.bytes.len() + MAX_DOCUMENT_BYTES;

        let time_name = self.series.time_field.as_bytes();
        let times = data.get(time_name)?.ok_or_else(|| damaged("it has no time field"))?;
        // No measurement is smaller than its time and its own framing.
        if !self.unpacker.unpack(times, runs, MAX_DOCUMENT_BYTES / 16, most_bytes)? {
            return Err(too_large());
        }
        let rows = runs.column_rows();
        if runs.column().any(|place| runs.get(place).tag().is_none()) {
            return Err(damaged("a measurement has no time"));
        }
        if count.is_some_and(|count| count != rows as i64) {
            return Err(damaged("control.count is not the number of times"));
        }
        fields.push(StoredField { name: time_name, runs: runs.column() });

        let meta_name = self.series.meta_field.as_ref().map(String::as_bytes);
        if let Some((name, value)) = meta_name.filter(|name| wanted(name)).zip(meta) {
            runs.constant_column(value, rows);
            fields.push(StoredField { name, runs: runs.column() });
        }
        for element in data.elements() {
            let (name, column) = element?;
            if same_bytes(name, time_name) || !wanted(name) {
                continue;
            }
            if !self.unpacker.unpack(column, runs, rows, most_bytes)? {
                return Err(damaged("a column has more values than there are times"));
            }
            runs.skip(rows - runs.column_rows());
            fields.push(StoredField { name, runs: runs.column() });
        }
        let mut bson_bytes = 5 * rows;
        for field in &fields[first_field..] {
            for place in field.runs.clone() {
                bson_bytes = bson_bytes.saturating_add(runs.get(place).bson_bytes(field.name.len()));
            }
        }
        buckets.push(StoredBucket { rows, bson_bytes, fields: first_field..fields.len(), runs_before });
        self.measurements.last().filter(|_| bson_bytes <= MAX_DOCUMENT_BYTES).ok_or_else(too_large)
    }
}

impl Series {
    /// Appends the bucket's measurements as documents, and counts them.
    pub fn unpack(&self, bucket: Value, out: &mut Vec<u8>) -> Result<usize> {
        let mut reader = BucketReader::new(self);
        let bucket = reader.add(bucket, |_| true)?;
        bucket.write(|_| true, out);
        Ok(bucket.rows)
    }
}
