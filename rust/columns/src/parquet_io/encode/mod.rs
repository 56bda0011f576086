//! The column chunks of a cache shard. Every fetched value passes through here, and the library's general writer
//! cost more than the decoding itself: as much again to run, and as much for the engine to compile.
//! The library still frames the pages and writes the footer, and it is the reader.

mod dictionary;
mod levels;
mod packing;
mod values;

use std::sync::Arc;

use arrow_array::{Array, RecordBatch};
use bytes::Bytes;
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use xlr8_bson::error::{Error, Result};
use zstd::bulk::Compressor;

use super::error::bad_parquet;
use levels::Levels;

/// Writes the batch as one row group, with one data page for each leaf.
pub fn write(batch: &RecordBatch, file: &mut Vec<u8>) -> Result<ParquetMetaData> {
    let schema = ArrowSchemaConverter::new().convert(batch.schema_ref()).map_err(bad_parquet)?;
    let properties = WriterProperties::builder()
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true);
    let mut writer = SerializedFileWriter::new(file, schema.root_schema_ptr(), Arc::new(properties.build()))
        .map_err(bad_parquet)?;
    let mut compressor = Compressor::new(1).map_err(Error::internal)?;
    let mut group = writer.next_row_group().map_err(bad_parquet)?;
    let mut leaves = schema.columns().iter();
    for column in batch.columns() {
        Levels::rows(batch.num_rows()).visit(column, 0, 0, &mut |levels, array| {
            let leaf = leaves.next().ok_or_else(|| Error::internal("a column has no place in Parquet"))?;
            let (bytes, metadata) = chunk(levels, array, leaf, &mut compressor)?;
            let (bytes_written, rows_written) = (bytes.len() as u64, batch.num_rows() as u64);
            let (bloom_filter, column_index, offset_index) = (None, None, None);
            let close = ColumnCloseResult {
                bytes_written,
                rows_written,
                metadata,
                bloom_filter,
                column_index,
                offset_index,
            };
            group.append_column(&bytes, close).map_err(bad_parquet)
        })?;
    }
    group.close().map_err(bad_parquet)?;
    writer.close().map_err(bad_parquet)
}

fn chunk(
    levels: &Levels,
    array: &dyn Array,
    leaf: &ColumnDescPtr,
    compressor: &mut Compressor,
) -> Result<(Bytes, ColumnChunkMetaData)> {
    let mut data = Vec::new();
    levels.write_levels(leaf.max_rep_level() as u16, leaf.max_def_level() as u16, &mut data);
    let (encoding, dictionary) = values::write(array, &levels.present(), leaf, &mut data)?;

    let mut sink = TrackedWrite::new(Vec::new());
    let mut pages = SerializedPageWriter::new(&mut sink);
    let mut write = |plain: &[u8], page: &dyn Fn(Bytes) -> Page| {
        let compressed = compressor.compress(plain).map_err(Error::internal)?;
        pages.write_page(CompressedPage::new(page(compressed.into()), plain.len())).map_err(bad_parquet)
    };
    let first = dictionary.map(|(entries, count)| {
        write(&entries, &|buf| Page::DictionaryPage {
            buf,
            num_values: count as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })
    });
    let first = first.transpose()?;
    let last = write(&data, &|buf| Page::DataPage {
        buf,
        num_values: levels.count as u32,
        encoding,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    })?;
    let bytes = Bytes::from(sink.into_inner().map_err(bad_parquet)?);
    let metadata = ColumnChunkMetaData::builder(leaf.clone())
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, encoding])
        .set_num_values(levels.count as i64)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(
            first.iter().chain([&last]).map(|page| page.uncompressed_size as i64).sum(),
        )
        .set_dictionary_page_offset(first.map(|_| 0))
        .set_data_page_offset(last.offset as i64);
    Ok((bytes, metadata.build().map_err(bad_parquet)?))
}
