//! The different values of one field, as the `distinct` command gives them.

use std::collections::BTreeMap;

use xlr8_bson::error::Result;
use xlr8_bson::page::{self, Framing};
use xlr8_bson::path::as_index;
use xlr8_bson::{Value, deeper, tag, write};

use crate::sort;

/// Each value under its sort key. Of those that are equal, such as 1 and 1.0, the first is kept.
pub struct Distinct {
    path: Vec<String>,
    values: BTreeMap<Vec<u8>, (u8, Vec<u8>)>,
    bytes: usize,
}

/// Unlike a filter, this takes a number after an array only as an index.
fn visit(
    container: Value,
    path: &[String],
    depth: usize,
    found: &mut impl FnMut(Value) -> Result<()>,
) -> Result<()> {
    let [name, rest @ ..] = path else { return Ok(()) };
    let Some(value) = container.get(name.as_bytes())? else { return Ok(()) };
    let depth = deeper(depth)?;
    match (value.tag, rest) {
        (tag::ARRAY, []) => value.elements().try_for_each(|element| found(element?.1)),
        (_, []) => found(value),
        (tag::ARRAY, [next, ..]) if as_index(next).is_none() => value.elements().try_for_each(|element| {
            let item = element?.1;
            if item.is_container() { visit(item, rest, depth, found) } else { Ok(()) }
        }),
        (tag::ARRAY | tag::DOCUMENT, _) => visit(value, rest, depth, found),
        _ => Ok(()),
    }
}

impl Distinct {
    pub fn new(path: Vec<String>) -> Self {
        Self { path, values: BTreeMap::new(), bytes: 0 }
    }

    /// Takes documents back to back, and returns how much memory all the values so far take.
    pub fn add(&mut self, documents: &[u8]) -> Result<usize> {
        let mut key = Vec::new();
        for document in page::documents(documents, Framing::Sequence)? {
            visit(document, &self.path, 0, &mut |value| {
                key.clear();
                sort::value::write(value, false, &mut key)?;
                if !self.values.contains_key(&key) {
                    self.bytes += key.len() + value.bytes.len() + 64;
                    self.values.insert(key.clone(), (value.tag, value.bytes.into()));
                }
                Ok(())
            })?;
        }
        Ok(self.bytes)
    }

    /// The document `{ values: […] }`, with the values in order.
    pub fn finish(self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        write::container(&mut out, |out| {
            write::header(out, tag::ARRAY, b"values");
            write::container(out, |out| {
                for (index, (tag, bytes)) in self.values.into_values().enumerate() {
                    write::item_header(out, tag, index);
                    out.extend(bytes);
                }
                Ok(())
            })
        })?;
        Ok(out)
    }
}
