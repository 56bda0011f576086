//! A block is one record batch as an Arrow IPC stream: the form in which rows cross to JavaScript and back.

mod write;

use std::collections::HashMap;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_buffer::Buffer;
use arrow_ipc::{MetadataVersion, reader, root_as_message};
use arrow_schema::SchemaRef;
use xlr8_bson::error::{Error, Result};

pub use write::{SparseBytes, write};

pub fn batch(schema: SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema, columns, &options).map_err(Error::internal)
}

/// Reads the leading columns of a block, as many as `schema` has.
///
/// The block's own schema is skipped: the caller knows it, and the parser would refuse one that nests deeply.
pub fn read(block: Vec<u8>, schema: SchemaRef) -> Result<RecordBatch> {
    let damaged = || Error::internal("a block is damaged");
    let block = Buffer::from_vec(block);
    let message_at = |start: usize| {
        let length = block.get(start + 4..)?.first_chunk().map(|length| u32::from_le_bytes(*length))?;
        let end = (start + 8).checked_add(length as usize)?;
        Some((block.get(start + 8..end)?, end))
    };
    let (message, body_start) = message_at(0).and_then(|(_, end)| message_at(end)).ok_or_else(damaged)?;
    let header = root_as_message(message).ok().and_then(|message| message.header_as_record_batch());
    let body = block.slice(body_start);
    let no_dictionaries = HashMap::new();
    reader::read_record_batch(
        &body,
        header.ok_or_else(damaged)?,
        schema,
        &no_dictionaries,
        None,
        &MetadataVersion::V5,
    )
    .map_err(Error::internal)
}
