//! A page's digest, `_id` bounds and time bounds, and the filter that keeps a chunk's range of time.

use serde::{Deserialize, Serialize};
use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::Result;
use xlr8_bson::page::{PageResult, each};
use xlr8_bson::{Value, object_id_hex, path, tag};
use xxhash_rust::xxh3::xxh3_64;

const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// The sum of the hashes of whole documents, by which an export detects whether a partition has changed.
pub fn content_hash(documents: &[Value]) -> u64 {
    documents.iter().fold(0, |sum, document| sum.wrapping_add(xxh3_64(document.bytes)))
}

/// Bounds on the `_id`s of a page, so that a change to one document can be traced to its shard.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum IdRange {
    ObjectIds(String, String),
    Integers(i64, i64),
}

/// Computed in one pass, since a page is larger than the CPU cache.
pub struct PageSummary {
    /// The sum of the documents' hashes, by `_id` where they have one. It adds up across pages however they are
    /// cut, which lets a retry prove that it has passed exactly the documents that were already delivered.
    pub digest: u64,
    pub times: TimeBounds,
    least_id: i128,
    greatest_id: i128,
    object_ids: usize,
    integer_ids: usize,
    documents: usize,
}

impl PageSummary {
    pub fn of(documents: &[Value], with_ids: bool, time_path: Option<&[String]>) -> PageResult<Self> {
        let mut summary = Self {
            digest: 0,
            times: TimeBounds::NONE,
            least_id: i128::MAX,
            greatest_id: i128::MIN,
            object_ids: 0,
            integer_ids: 0,
            documents: documents.len(),
        };
        if with_ids || time_path.is_some() {
            each(documents, |document| summary.add(document, with_ids, time_path))?;
        }
        Ok(summary)
    }

    #[inline(never)]
    fn add(&mut self, document: Value, with_id: bool, time_path: Option<&[String]>) -> Result<()> {
        let mut rest = document.body();
        if with_id {
            // The server puts `_id` first, so the search for the time need not pass it again.
            let id = match rest {
                [tag, b'_', b'i', b'd', 0, after_name @ ..] => {
                    let id;
                    (id, rest) = Value::read(*tag, after_name)?;
                    Some(id)
                }
                _ => document.get(b"_id")?,
            };
            self.add_id(id.unwrap_or(document));
        }
        let Some(time_path) = time_path else { return Ok(()) };
        let times = if let ([name], [tag::DATE, after_tag @ ..]) = (time_path, rest)
            && let Some((next, [0, value @ ..])) = after_tag.split_at_checked(name.len())
            && same_bytes(next, name.as_bytes())
            && !same_bytes(next, b"_id")
        {
            TimeBounds::at(Value::read(tag::DATE, value)?.0.i64())
        } else {
            TimeBounds::of(document, time_path)?
        };
        self.times = TimeBounds {
            least: self.times.least.min(times.least),
            greatest: self.times.greatest.max(times.greatest),
            plain: self.times.plain && times.plain,
        };
        Ok(())
    }

    #[inline(always)]
    fn add_id(&mut self, id: Value) {
        let (hash, number) = match id.integer() {
            None if id.tag == tag::OBJECT_ID => {
                self.object_ids += 1;
                let mut wide = [0; 16];
                wide[4..].copy_from_slice(&id.fixed::<12>());
                (xxh3_64(&id.fixed::<12>()), i128::from_be_bytes(wide))
            }
            Some(integer) if integer.unsigned_abs() <= MAX_SAFE_INTEGER => {
                self.integer_ids += 1;
                (xxh3_64(id.bytes), integer.into())
            }
            _ => (xxh3_64(id.bytes), 0),
        };
        self.digest = self.digest.wrapping_add(hash);
        (self.least_id, self.greatest_id) = (self.least_id.min(number), self.greatest_id.max(number));
    }

    pub fn id_range(&self) -> Option<IdRange> {
        let hex = |number: i128| {
            let id = number.to_be_bytes().last_chunk().copied().unwrap_or_default();
            String::from_utf8_lossy(&object_id_hex(id)).into()
        };
        match self.documents {
            0 => None,
            all if all == self.object_ids => {
                Some(IdRange::ObjectIds(hex(self.least_id), hex(self.greatest_id)))
            }
            all if all == self.integer_ids => {
                Some(IdRange::Integers(self.least_id as i64, self.greatest_id as i64))
            }
            _ => None,
        }
    }
}

/// The least and greatest date that a query on the time field can see.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct TimeBounds {
    pub least: i64,
    pub greatest: i64,
    /// The field is one date and no array, in every document.
    pub plain: bool,
}

impl TimeBounds {
    pub const NONE: Self = Self { least: i64::MAX, greatest: i64::MIN, plain: true };

    fn at(time: i64) -> Self {
        Self { least: time, greatest: time, plain: true }
    }

    fn has_date(self) -> bool {
        self.least <= self.greatest
    }

    #[inline]
    fn of(document: Value, time_path: &[String]) -> Result<Self> {
        if let Some(date @ Value { tag: tag::DATE, .. }) = path::get(document, time_path)? {
            return Ok(Self::at(date.i64()));
        }
        let mut times = Self::NONE;
        let through_array = path::visit(document, time_path, &mut |value| {
            if let Some((time, _)) = value.time() {
                (times.least, times.greatest) = (times.least.min(time), times.greatest.max(time));
            }
        })?;
        times.plain = !through_array && times.has_date();
        Ok(times)
    }
}

/// `[from, to)`; an end that is absent is open.
#[derive(Debug, Deserialize)]
pub struct Range {
    pub from: Option<i64>,
    pub to: Option<i64>,
}

impl Range {
    pub fn contains(&self, time: i64) -> bool {
        self.from.is_none_or(|from| time >= from) && self.to.is_none_or(|to| time < to)
    }
}

/// The time ranges of one chunk of a query whose times start at `query_from`.
///
/// An array of dates matches a range whenever its least and greatest straddle part of it, so it can come back
/// from several chunks. It belongs to the one that contains its earliest time within the query.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TimeFilter {
    pub query_from: Option<i64>,
    pub ranges: Vec<Range>,
    pub undated: bool,
}

impl TimeFilter {
    fn owns(&self, times: TimeBounds) -> bool {
        if !times.has_date() {
            return self.undated;
        }
        let first = times.least.max(self.query_from.unwrap_or(i64::MIN));
        first <= times.greatest && self.ranges.iter().any(|range| range.contains(first))
    }

    pub fn covers(&self, times: TimeBounds) -> bool {
        times.plain
            && self.ranges.iter().any(|range| range.contains(times.least) && range.contains(times.greatest))
    }

    pub fn select<'a>(&self, documents: &[Value<'a>], time_path: &[String]) -> PageResult<Vec<Value<'a>>> {
        let mut owned = Vec::new();
        each(documents, |document| {
            if self.owns(TimeBounds::of(document, time_path)?) {
                owned.push(document);
            }
            Ok(())
        })?;
        Ok(owned)
    }
}
