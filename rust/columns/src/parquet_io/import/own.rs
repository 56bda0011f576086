//! Our own exports, whose row groups the workers decode side by side. A page is a Parquet file in small: the column
//! chunks that are wanted of one row group, and a footer that lists that group alone.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use parquet::arrow::{ProjectionMask, parquet_to_arrow_schema};
use parquet::basic::{Compression, Type};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, ParquetMetaDataReader};
use serde::{Deserialize, Serialize};
use xlr8_bson::error::{Code, Error, Result};

use super::{FileColumns, FileRows};
use crate::block::{self, SparseBytes};
use crate::layout::VERSION_KEY;
use crate::parquet_io::error::bad_parquet;
use crate::parquet_io::footer;
use crate::parquet_io::read::Reader;

pub struct OwnFile {
    metadata: ParquetMetaData,
    schema: Schema,
}

/// What is to be read of one row group.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GroupPart {
    rows: i64,
    /// Its size as columns.
    decoded_bytes: i64,
    /// Where its chunks start and end in the file.
    ranges: Vec<[i64; 2]>,
}

#[derive(Debug, Deserialize)]
pub struct RowGroupInput {
    pub file: FileColumns,
    pub offset: usize,
    pub rows: usize,
}

/// `None` if the footer does not tell, since a dictionary can stand for any amount of text.
fn decoded_bytes(chunk: &ColumnChunkMetaData) -> Option<i64> {
    let (width, text) = match chunk.column_type() {
        Type::BOOLEAN => (1, 0),
        Type::BYTE_ARRAY => (4, chunk.unencoded_byte_array_data_bytes()?),
        Type::FIXED_LEN_BYTE_ARRAY => (16, 0),
        _ => (8, 0),
    };
    chunk.num_values().checked_mul(width)?.checked_add(text)
}

fn start_of(chunk: &ColumnChunkMetaData) -> i64 {
    chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())
}

fn is_readable(chunk: &ColumnChunkMetaData, file_bytes: i64) -> bool {
    let has_codec =
        matches!(chunk.compression(), Compression::UNCOMPRESSED | Compression::SNAPPY | Compression::ZSTD(_));
    let lies_inside = (0..=chunk.data_page_offset()).contains(&start_of(chunk))
        && chunk.data_page_offset() <= file_bytes
        && (0..=file_bytes - start_of(chunk)).contains(&chunk.compressed_size());
    has_codec && lies_inside && decoded_bytes(chunk).is_some_and(|bytes| (0..1 << 40).contains(&bytes))
}

impl OwnFile {
    /// `None` for another tool's file, and for a damaged one. `footer` lacks the file's last eight bytes.
    pub fn open(footer: &[u8], file_bytes: i64) -> Option<Self> {
        let metadata = ParquetMetaDataReader::decode_metadata(footer).ok()?;
        // Tools that rewrite a file keep its schema's metadata, but put in their own name.
        metadata.file_metadata().created_by()?.starts_with("parquet-rs").then_some(())?;
        let schema = arrow_schema(&metadata).ok()?;
        let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
        let is_ours = schema.metadata().contains_key(VERSION_KEY) && !schema.fields().is_empty();
        (is_ours && chunks.all(|chunk| is_readable(chunk, file_bytes))).then_some(Self { metadata, schema })
    }

    /// The number of rows in each group.
    pub fn groups(&self) -> Vec<i64> {
        self.metadata.row_groups().iter().map(|group| group.num_rows()).collect()
    }

    /// As an Arrow IPC stream.
    pub fn schema(&self) -> Result<SparseBytes> {
        block::write(&RecordBatch::new_empty(Arc::new(self.schema.clone())))
    }

    /// The chunks of these fields in one group, and the footer that is to follow their bytes in a page.
    pub fn part(&self, index: usize, names: &[String]) -> Result<(GroupPart, Vec<u8>)> {
        let group =
            self.metadata.row_groups().get(index).ok_or_else(|| Error::internal("no such row group"))?;
        let wanted = ProjectionMask::roots(group.schema_descr(), roots(&self.schema, names.iter()));
        let mut part = GroupPart { rows: group.num_rows(), decoded_bytes: 0, ranges: Vec::new() };
        let mut page_bytes = 0;
        let chunks = group.columns().iter().enumerate().map(|(leaf, chunk)| {
            let (start, length) = (start_of(chunk), chunk.compressed_size());
            let moved = footer::moved(chunk.clone(), page_bytes - start);
            if wanted.leaf_included(leaf) {
                match part.ranges.last_mut() {
                    Some([_, end]) if *end == start => *end += length,
                    _ => part.ranges.push([start, start + length]),
                }
                part.decoded_bytes += decoded_bytes(chunk).unwrap_or_default();
                page_bytes += length;
            }
            moved
        });
        let alone = group.clone().into_builder().set_column_metadata(chunks.collect::<Result<_>>()?);
        let (file, mut out) = (self.metadata.file_metadata(), Vec::new());
        let groups = vec![alone.build().map_err(bad_parquet)?];
        footer::write(file.schema_descr_ptr(), groups, file.key_value_metadata().cloned(), &mut out)?;
        Ok((part, out))
    }
}

/// The places of the fields that have these names.
fn roots<'a>(schema: &Schema, names: impl Iterator<Item = &'a String>) -> Vec<usize> {
    let names: HashSet<&String> = names.collect();
    (0..schema.fields().len()).filter(|&root| names.contains(schema.field(root).name())).collect()
}

fn arrow_schema(metadata: &ParquetMetaData) -> Result<Schema> {
    let file = metadata.file_metadata();
    parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata()).map_err(bad_parquet)
}

pub fn read(input: &RowGroupInput, page: Vec<u8>) -> Result<FileRows<'_>> {
    let reader = Reader::new(page)?;
    let schema = arrow_schema(&reader.metadata)?;
    let roots = roots(&schema, input.file.stored.iter().map(|(_, name)| name));
    match &reader.read(&schema, &roots, Some(input.offset..input.offset + input.rows), input.rows)?[..] {
        [batch] if batch.num_rows() == input.rows => FileRows::new(&input.file, batch),
        _ => Err(Error::new(Code::BadParquet, "A row group has fewer rows than the footer says")),
    }
}
