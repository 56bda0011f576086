//! The end of a Parquet file, and the row groups that it lists.

use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataReader,
    ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::file::properties::DEFAULT_CREATED_BY;
use parquet::schema::types::SchemaDescPtr;
use xlr8_bson::error::Result;

use super::error::bad_parquet;

pub const MAGIC: &[u8] = b"PAR1";

/// Appends the metadata, its length and the magic number.
pub fn write(
    schema: SchemaDescPtr,
    groups: Vec<RowGroupMetaData>,
    entries: Option<Vec<KeyValue>>,
    out: &mut Vec<u8>,
) -> Result<()> {
    let rows = groups.iter().map(RowGroupMetaData::num_rows).sum();
    let file = FileMetaData::new(1, rows, Some(DEFAULT_CREATED_BY.into()), entries, schema, None);
    ParquetMetaDataWriter::new(out, &ParquetMetaData::new(file, groups)).finish().map_err(bad_parquet)
}

/// The inverse of [`write`].
pub fn groups(footer: &[u8]) -> Result<Vec<RowGroupMetaData>> {
    let metadata = ParquetMetaDataReader::decode_metadata(&footer[..footer.len().saturating_sub(8)]);
    Ok(metadata.map_err(bad_parquet)?.into_builder().take_row_groups())
}

/// The metadata of a column chunk that lies `by` bytes further on.
pub fn moved(chunk: ColumnChunkMetaData, by: i64) -> Result<ColumnChunkMetaData> {
    let (dictionary, data) = (chunk.dictionary_page_offset(), chunk.data_page_offset());
    let chunk = chunk.into_builder().set_dictionary_page_offset(dictionary.map(|offset| offset + by));
    chunk.set_data_page_offset(data + by).build().map_err(bad_parquet)
}

/// The metadata of a row group whose offsets counted from its own start, once it lies at `start` in a file.
pub fn placed(group: RowGroupMetaData, start: i64) -> Result<RowGroupMetaData> {
    let mut group = group.into_builder();
    let chunks = group.take_columns().into_iter().map(|chunk| moved(chunk, start));
    group
        .set_column_metadata(chunks.collect::<Result<_>>()?)
        .set_file_offset(start)
        .build()
        .map_err(bad_parquet)
}
