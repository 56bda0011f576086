//! The row groups of shards and exports. Every value passes through here, and the library's general writer cost more
//! than decoding the BSON. The library still frames the pages and writes the footer, and it is the reader.

mod bounds;
mod chunk;
mod dictionary;
mod levels;
mod packing;
mod pages;
mod values;

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::file::metadata::RowGroupMetaData;
use parquet::schema::types::SchemaDescPtr;
use xlr8_bson::error::{Error, Result};

use super::error::bad_parquet;
use chunk::{Chunk, PageContent};
use levels::Levels;
pub use pages::Codec;
use pages::{Compressor, Pages};
use values::Values;

/// About what a page that waits takes beside its levels and values.
const PAGE_OVERHEAD: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// One batch, which only we read.
    Shard { statistics: bool },
    /// For other tools, so with the rarer encodings only where they pay most.
    Export,
}

/// Holds only the values that are not null, so sparse columns cost little until the group ends.
pub struct RowGroup {
    schema: SchemaDescPtr,
    purpose: Purpose,
    chunks: Vec<Chunk>,
    rows: usize,
    bytes: usize,
}

pub fn parquet_schema(schema: &Schema) -> Result<SchemaDescPtr> {
    ArrowSchemaConverter::new().convert(schema).map(Arc::new).map_err(bad_parquet)
}

impl RowGroup {
    pub fn new(arrow: &Schema, purpose: Purpose) -> Result<Self> {
        let schema = parquet_schema(arrow)?;
        let chunks = schema.columns().iter().enumerate().map(|(index, leaf)| {
            let root = arrow.field(schema.get_column_root_idx(index));
            let rising = matches!(
                (root.name().as_str(), root.data_type()),
                (_, DataType::Timestamp(..)) | ("_id", DataType::Int64 | DataType::Utf8)
            );
            Chunk {
                leaf: leaf.clone(),
                contents: Vec::new(),
                rising,
                deltas: rising || purpose != Purpose::Export,
                statistics: purpose != Purpose::Shard { statistics: false },
            }
        });
        Ok(Self { chunks: chunks.collect(), schema, purpose, rows: 0, bytes: 0 })
    }

    pub fn bytes_held(&self) -> usize {
        self.bytes
    }

    /// Adds one data page to each leaf.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut chunks = self.chunks.iter_mut();
        self.rows += batch.num_rows();
        batch.columns().iter().try_for_each(|column| {
            Levels::rows(batch.num_rows()).visit(column, 0, 0, &mut |slots, array| {
                let chunk =
                    chunks.next().ok_or_else(|| Error::internal("a column has no place in Parquet"))?;
                let mut levels = Vec::new();
                slots.write_levels(
                    chunk.leaf.max_rep_level() as u16,
                    chunk.leaf.max_def_level() as u16,
                    &mut levels,
                );
                let values =
                    Values::of(array, &slots.present(), &chunk.leaf, self.purpose != Purpose::Export)?;
                self.bytes += levels.capacity() + values.bytes() + PAGE_OVERHEAD;
                chunk.contents.push(PageContent { levels, slots: slots.count, values });
                Ok(())
            })
        })
    }

    /// Appends the column chunks. The offsets in the metadata are those in `out`.
    pub fn write(self, codec: Codec, out: &mut Vec<u8>) -> Result<RowGroupMetaData> {
        let (mut compressor, start) = (Compressor::new(codec)?, out.len());
        let chunks = self.chunks.into_iter().map(|chunk| chunk.write(Pages::new(&mut compressor, out)));
        let chunks = chunks.collect::<Result<Vec<_>>>()?;
        let group = RowGroupMetaData::builder(self.schema)
            .set_num_rows(self.rows as i64)
            .set_file_offset(start as i64)
            .set_total_byte_size(chunks.iter().map(|chunk| chunk.uncompressed_size()).sum())
            .set_column_metadata(chunks);
        group.build().map_err(bad_parquet)
    }
}
