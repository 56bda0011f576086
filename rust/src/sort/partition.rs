//! Partitions: rows that share a window of time and the values of some fields. A partition's key leads the sort
//! key, so that sorting brings its rows together.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};

use super::value;
use crate::bson::{Value, ejson, path, tag, write};
use crate::error::Result;

#[derive(Debug, Clone, Deserialize)]
pub struct Windows {
    pub path: Vec<String>,
    pub milliseconds: i64,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Partitioning {
    pub windows: Option<Windows>,
    pub by: Vec<Vec<String>>,
}

/// The rows of one partition in one page.
#[derive(Debug, Serialize)]
pub struct Group {
    /// In hex, which compares as the bytes do.
    key: String,
    pub rows: usize,
    start: Option<i64>,
    /// The `by` values as a BSON array, in base64.
    values: String,
    /// The same values as text; null stays null.
    labels: Vec<Option<String>>,
}

impl Partitioning {
    fn window_start(&self, document: Value) -> Result<Option<i64>> {
        let Some(Windows { path, milliseconds }) = &self.windows else { return Ok(None) };
        let time = path::get(document, path)?.and_then(Value::time);
        Ok(time.map(|(time, _)| time.saturating_sub(time.rem_euclid(*milliseconds))))
    }

    pub fn write_key(&self, document: Value, out: &mut Vec<u8>) -> Result<()> {
        match self.window_start(document)? {
            Some(start) => value::write(Value { tag: tag::DATE, bytes: &start.to_le_bytes() }, false, out)?,
            None => value::write(Value::NULL, false, out)?,
        }
        self.by
            .iter()
            .try_for_each(|by| value::write(path::get(document, by)?.unwrap_or(Value::NULL), false, out))
    }

    pub fn group(&self, document: Value, key: &[u8]) -> Result<Group> {
        let (mut values, mut labels) = (Vec::new(), Vec::new());
        write::container(&mut values, |out| {
            for (index, by) in self.by.iter().enumerate() {
                let value = path::get(document, by)?.unwrap_or(Value::NULL);
                write::element(out, index.to_string().as_bytes(), value);
                let mut label = Vec::new();
                ejson::write_plain(value, &mut label)?;
                labels.push((value.tag != tag::NULL).then(|| String::from_utf8_lossy(&label).into()));
            }
            Ok(())
        })?;
        Ok(Group {
            key: key.iter().map(|byte| format!("{byte:02x}")).collect(),
            rows: 0,
            start: self.window_start(document)?,
            values: BASE64_STANDARD.encode(values),
            labels,
        })
    }
}
