//! Partitions: rows that share a window of time and the values of some fields. A partition's key leads the sort
//! key, so that sorting brings its rows together.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::Result;
use xlr8_bson::{Value, deeper, ejson, path, tag, write};
use xlr8_query::sort::{Sorted, value};

use super::summary::{self, IdRange, PageSummary};

#[derive(Debug, Clone, Deserialize)]
pub struct TimeWindows {
    pub path: Vec<String>,
    pub milliseconds: i64,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Partitioning {
    pub windows: Option<TimeWindows>,
    pub by: Vec<Vec<String>>,
    /// No schema lists a sub-document's fields, so the key uses all of them, regardless of their order.
    pub open: bool,
}

/// The rows of one partition in one page.
#[derive(Debug, Serialize)]
pub struct PartitionReport {
    /// In hex, which compares as the bytes do.
    key: String,
    rows: usize,
    /// Changes with any byte of any of the documents, but not with their order.
    content: String,
    ids: Option<IdRange>,
    start: Option<i64>,
    /// The `by` values as a BSON array, in base64.
    values: String,
    /// Those values as text, and with `open` the fields inside them. Nulls are left out.
    labels: Vec<(Vec<String>, String)>,
}

type Leaf<'a> = (Vec<String>, Value<'a>);

/// The values under a path that are neither documents nor null.
fn collect_leaves<'a>(path: Vec<String>, value: Value<'a>, leaves: &mut Vec<Leaf<'a>>) -> Result<()> {
    match value.tag {
        tag::NULL => {}
        tag::DOCUMENT => {
            deeper(path.len())?;
            for element in value.elements() {
                let (name, child) = element?;
                collect_leaves([&path[..], &[String::from_utf8_lossy(name).into()]].concat(), child, leaves)?;
            }
        }
        _ => leaves.push((path, value)),
    }
    Ok(())
}

impl Partitioning {
    fn leaves<'a>(&self, by: &[String], value: Value<'a>) -> Result<Vec<Leaf<'a>>> {
        let mut leaves = Vec::new();
        if self.open && value.tag == tag::DOCUMENT {
            collect_leaves(by.to_vec(), value, &mut leaves)?;
            leaves.sort_by(|a, b| a.0.cmp(&b.0));
        }
        Ok(leaves)
    }

    fn window_start(&self, document: Value) -> Result<Option<i64>> {
        let Some(TimeWindows { path, milliseconds }) = &self.windows else { return Ok(None) };
        let time = path::get(document, path)?.and_then(|value| match value.bytes.first_chunk() {
            // An ObjectId starts with its time in seconds.
            Some(seconds) if value.tag == tag::OBJECT_ID && path == &["_id"] => {
                Some(i64::from(u32::from_be_bytes(*seconds)) * 1000)
            }
            _ => value.time().map(|(time, _)| time),
        });
        Ok(time.map(|time| time.saturating_sub(time.rem_euclid(*milliseconds))))
    }

    pub fn write_key(&self, document: Value, out: &mut Vec<u8>) -> Result<()> {
        match self.window_start(document)? {
            Some(start) => value::write(Value { tag: tag::DATE, bytes: &start.to_le_bytes() }, false, out)?,
            None => value::write(Value::NULL, false, out)?,
        }
        for by in &self.by {
            let value = path::get(document, by)?.unwrap_or(Value::NULL);
            for (path, leaf) in self.leaves(by, value)? {
                // Above every type's rank, so that the key cannot be taken for that of a plain value.
                out.push(0xFF);
                out.extend(path.join("\0").bytes().chain([0, 0xFF]));
                value::write(leaf, false, out)?;
            }
            value::write(
                if self.open && value.tag == tag::DOCUMENT { Value::NULL } else { value },
                false,
                out,
            )?;
        }
        Ok(())
    }

    /// `documents` are in the sorted order.
    pub fn groups(&self, sorted: &Sorted, mut documents: &[Value]) -> Result<Vec<PartitionReport>> {
        let group = |(key, rows)| self.group(documents.split_off(..rows).unwrap_or_default(), key);
        sorted.partitions().map(group).collect()
    }

    /// The documents share `key`, and there is at least one.
    fn group(&self, documents: &[Value], key: &[u8]) -> Result<PartitionReport> {
        let document = documents[0];
        let (mut values, mut labels) = (Vec::new(), Vec::new());
        write::container(&mut values, |out| {
            for (index, by) in self.by.iter().enumerate() {
                let value = path::get(document, by)?.unwrap_or(Value::NULL);
                write::element(out, index.to_string().as_bytes(), value);
                let own = (value.tag != tag::NULL).then(|| (by.clone(), value));
                for (path, leaf) in own.into_iter().chain(self.leaves(by, value)?) {
                    let mut label = Vec::new();
                    ejson::write_plain(leaf, &mut label)?;
                    labels.push((path, String::from_utf8_lossy(&label).into()));
                }
            }
            Ok(())
        })?;
        Ok(PartitionReport {
            key: key.iter().map(|byte| format!("{byte:02x}")).collect(),
            rows: documents.len(),
            content: summary::content_hash(documents).to_string(),
            ids: PageSummary::of(documents, true, None).map_err(|failure| failure.error)?.id_range(),
            start: self.window_start(document)?,
            values: BASE64_STANDARD.encode(values),
            labels,
        })
    }
}
