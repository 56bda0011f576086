//! Rows as text.

mod cells;
mod csv;

use arrow_array::BinaryArray;
use arrow_buffer::OffsetBuffer;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{Value, ejson};

pub use csv::{Csv, CsvJob, csv};

/// One line of relaxed Extended JSON for each of the documents.
pub fn json_lines(documents: &[Value]) -> Result<BinaryArray> {
    let bytes: usize = documents.iter().map(|document| document.bytes.len()).sum();
    let (mut text, mut ends) =
        (Vec::with_capacity(bytes + bytes / 4 * 3), Vec::with_capacity(documents.len() + 1));
    ends.push(0);
    for &document in documents {
        ejson::write_relaxed(document, &mut text)?;
        text.push(b'\n');
        ends.push(
            text.len()
                .try_into()
                .map_err(|_| Error::new(Code::LimitExceeded, "A page is over 2 GiB as JSON"))?,
        );
    }
    BinaryArray::try_new(OffsetBuffer::new(ends.into()), text.into(), None).map_err(Error::internal)
}
