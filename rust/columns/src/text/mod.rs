//! Rows as text.

mod cells;
mod csv;

use xlr8_bson::ejson;
use xlr8_bson::error::Result;
use xlr8_bson::page::{self, Framing};

pub use csv::{Csv, CsvJob, csv};

/// One line of relaxed Extended JSON for each of the documents, which lie back to back.
pub fn json_lines(documents: &[u8]) -> Result<Vec<u8>> {
    let mut lines = Vec::with_capacity(documents.len() * 2);
    for document in page::documents(documents, Framing::Sequence)? {
        ejson::write_relaxed(document, &mut lines)?;
        lines.push(b'\n');
    }
    Ok(lines)
}
