//! Which measurements of a bucket match a query.

use std::ops::Range;

use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::Result;
use xlr8_bson::page::{self, Framing};
use xlr8_bson::{Value, tag, write};
use xlr8_dump::buckets::Bucket;
use xlr8_query::matcher::Matcher;

use super::BucketInput;

pub struct Selector<'a> {
    input: &'a BucketInput,
    matcher: Option<Matcher>,
    /// The top-level fields that the matcher reads. An empty path stands for them all.
    roots: Vec<Option<String>>,
    /// The matcher reads only the meta field, so one answer holds for a whole bucket.
    by_meta: bool,
    documents: Vec<u8>,
    rows: Vec<Range<usize>>,
}

/// The least and greatest of a bucket's times. It is `None` if one is not a date.
pub fn time_bounds(bucket: Bucket, time_field: &str) -> Option<(i64, i64)> {
    let times = bucket.fields().find(|field| same_bytes(field.name, time_field.as_bytes()))?;
    let (mut least, mut greatest) = (i64::MAX, i64::MIN);
    for run in times.runs() {
        if run.tag() != Some(tag::DATE) {
            return None;
        }
        for time in run.values().map(Value::i64) {
            (least, greatest) = (least.min(time), greatest.max(time));
        }
    }
    Some((least, greatest))
}

impl<'a> Selector<'a> {
    pub fn new(input: &'a BucketInput) -> Result<Self> {
        let matcher = input.filter.as_ref().map(|filter| filter.compile()).transpose()?;
        let uses = matcher.iter().flat_map(Matcher::uses);
        let roots: Vec<_> = uses.map(|field| field.path.into_iter().next()).collect();
        let by_meta = roots.iter().all(|root| root.is_some() && *root == input.series.meta_field);
        Ok(Self { input, matcher, roots, by_meta, documents: Vec::new(), rows: Vec::new() })
    }

    pub fn reads(&self, name: &[u8]) -> bool {
        self.roots.iter().any(|root| root.as_ref().is_none_or(|root| root.as_bytes() == name))
    }

    /// The rows that match, in order.
    pub fn select(&mut self, bucket: Bucket) -> Result<&mut Vec<Range<usize>>> {
        self.rows.clear();
        self.select_times(bucket);
        let Some(matcher) = self.matcher.as_ref().filter(|_| !self.rows.is_empty()) else {
            return Ok(&mut self.rows);
        };
        let mut bytes = std::mem::take(&mut self.documents);
        bytes.clear();
        if self.by_meta {
            let start = write::open(&mut bytes);
            for field in bucket.fields().filter(|field| self.reads(field.name)) {
                field.runs().take(1).for_each(|run| write::element(&mut bytes, field.name, run.value(0)));
            }
            write::close(&mut bytes, start);
        } else {
            bucket.write(|name| self.reads(name), &mut bytes);
        }
        let documents = page::documents(&bytes, Framing::Sequence)?;
        let matched = matcher.select(&documents).map_err(|failure| failure.error)?;
        if matched.is_empty() {
            self.rows.clear();
        } else if matched.len() < documents.len() {
            let mut matched = matched.iter().map(|document| document.bytes.as_ptr()).peekable();
            for row in std::mem::take(&mut self.rows).into_iter().flatten() {
                let start = documents[row].bytes.as_ptr();
                while matched.next_if(|&other| other < start).is_some() {}
                if matched.peek() == Some(&start) {
                    add_row(&mut self.rows, row);
                }
            }
        }
        self.documents = bytes;
        Ok(&mut self.rows)
    }

    fn select_times(&mut self, bucket: Bucket) {
        let time_field = &self.input.series.time_field;
        let Some(times) = &self.input.times else {
            return self.rows.extend((bucket.rows > 0).then_some(0..bucket.rows));
        };
        let is_inside = |time| times.iter().any(|range| range.contains(time));
        if let Some((least, greatest)) = time_bounds(bucket, time_field)
            && least <= greatest
            && times.iter().any(|range| range.contains(least) && range.contains(greatest))
        {
            return self.rows.push(0..bucket.rows);
        }
        let fields = bucket.fields().filter(|field| field.name == time_field.as_bytes());
        for (row, time) in fields.flat_map(|field| field.runs()).flat_map(|run| run.values()).enumerate() {
            if time.tag == tag::DATE && is_inside(time.i64()) {
                add_row(&mut self.rows, row);
            }
        }
    }
}

fn add_row(rows: &mut Vec<Range<usize>>, row: usize) {
    match rows.last_mut() {
        Some(last) if last.end == row => last.end += 1,
        _ => rows.push(row..row + 1),
    }
}
