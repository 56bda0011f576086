//! What is noted about a page's documents beside their columns: which they are, and when.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::bson::{Value, object_id_hex, path, tag};
use crate::decode::{Outcome, each};
use crate::error::Result;

const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// The sum of the documents' hashes, by `_id` where they have one. It adds up across pages however they are
/// cut, which lets a retry prove that it has passed exactly the documents that were already delivered.
pub fn digest(documents: &[Value]) -> Outcome<u64> {
    let mut sum = 0u64;
    each(documents, |document| {
        sum = sum.wrapping_add(xxh3_64(document.get(b"_id")?.unwrap_or(document).bytes));
        Ok(())
    })?;
    Ok(sum)
}

/// The sum of the hashes of whole documents, by which an export tells whether a partition has changed.
pub fn content(documents: &[Value]) -> u64 {
    documents.iter().fold(0, |sum, document| sum.wrapping_add(xxh3_64(document.bytes)))
}

/// Bounds on the `_id`s of a page, so that a change to one document can be traced to its shard.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum IdRange {
    ObjectIds(String, String),
    Integers(i64, i64),
}

pub fn id_range(documents: &[Value]) -> Result<Option<IdRange>> {
    let (mut least, mut greatest, mut are_object_ids) = (i128::MAX, i128::MIN, None);
    for document in documents {
        let Some(id) = document.get(b"_id")? else { return Ok(None) };
        let number = match id.integer() {
            Some(integer) if integer.unsigned_abs() <= MAX_SAFE_INTEGER => integer.into(),
            None if id.tag == tag::OBJECT_ID => {
                let mut wide = [0; 16];
                wide[4..].copy_from_slice(&id.fixed::<12>());
                i128::from_be_bytes(wide)
            }
            _ => return Ok(None),
        };
        if *are_object_ids.get_or_insert(id.tag == tag::OBJECT_ID) != (id.tag == tag::OBJECT_ID) {
            return Ok(None);
        }
        (least, greatest) = (least.min(number), greatest.max(number));
    }
    let hex = |number: i128| {
        let id = number.to_be_bytes().last_chunk().copied().unwrap_or_default();
        String::from_utf8_lossy(&object_id_hex(id)).into()
    };
    Ok(are_object_ids.map(|object_ids| match object_ids {
        true => IdRange::ObjectIds(hex(least), hex(greatest)),
        false => IdRange::Integers(least as i64, greatest as i64),
    }))
}

/// The least and greatest date that a query on the time field can see.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Times {
    pub least: i64,
    pub greatest: i64,
    /// The field is one date and no array, in every document.
    pub plain: bool,
}

impl Times {
    const NONE: Self = Self { least: i64::MAX, greatest: i64::MIN, plain: true };

    fn has_date(self) -> bool {
        self.least <= self.greatest
    }

    #[inline]
    fn of(document: Value, time_path: &[String]) -> Result<Self> {
        if let Some(date @ Value { tag: tag::DATE, .. }) = path::get(document, time_path)? {
            return Ok(Self { least: date.i64(), greatest: date.i64(), plain: true });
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

    pub fn of_all(documents: &[Value], time_path: &[String]) -> Outcome<Self> {
        let mut all = Self::NONE;
        each(documents, |document| {
            let one = Self::of(document, time_path)?;
            all = Self {
                least: all.least.min(one.least),
                greatest: all.greatest.max(one.greatest),
                plain: all.plain && one.plain,
            };
            Ok(())
        })?;
        Ok(all)
    }
}

/// `[from, to)`; an end that is absent is open.
#[derive(Debug, Deserialize)]
pub struct Range {
    pub from: Option<i64>,
    pub to: Option<i64>,
}

impl Range {
    fn holds(&self, time: i64) -> bool {
        self.from.is_none_or(|from| time >= from) && self.to.is_none_or(|to| time < to)
    }
}

/// One chunk's share of a query whose times start at `query_from`.
///
/// An array of dates matches a range whenever its least and greatest straddle part of it, so it can come back
/// from several chunks. It belongs to the one that holds its first moment within the query.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Window {
    pub query_from: Option<i64>,
    pub ranges: Vec<Range>,
    pub undated: bool,
}

impl Window {
    fn owns(&self, times: Times) -> bool {
        if !times.has_date() {
            return self.undated;
        }
        let first = times.least.max(self.query_from.unwrap_or(i64::MIN));
        first <= times.greatest && self.ranges.iter().any(|range| range.holds(first))
    }

    pub fn covers(&self, times: Times) -> bool {
        times.plain && self.ranges.iter().any(|range| range.holds(times.least) && range.holds(times.greatest))
    }

    pub fn select<'a>(&self, documents: &[Value<'a>], time_path: &[String]) -> Outcome<Vec<Value<'a>>> {
        let mut owned = Vec::new();
        each(documents, |document| {
            if self.owns(Times::of(document, time_path)?) {
                owned.push(document);
            }
            Ok(())
        })?;
        Ok(owned)
    }
}
