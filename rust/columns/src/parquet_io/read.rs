//! Columns of a file with one row group, as batches.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, DictionaryArray, RecordBatch, StringArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, Schema};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use xlr8_bson::bytes::append_first;
use xlr8_bson::error::{Code, Error, Result};

use super::error::bad_parquet;
use crate::block;

/// Text up to this long is copied in one move.
const SHORT_TEXT: usize = 32;

pub struct Reader {
    file: Bytes,
    pub metadata: Arc<ParquetMetaData>,
}

impl Reader {
    pub fn new(file: Vec<u8>) -> Result<Self> {
        let file = Bytes::from(file);
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&file).map_err(bad_parquet)?;
        Ok(Self { file, metadata: Arc::new(metadata) })
    }

    /// The fields of `schema` at `roots`, in that order.
    pub fn read(
        &self,
        schema: &Schema,
        roots: &[usize],
        rows: Option<Range<usize>>,
        batch_rows: usize,
    ) -> Result<Vec<RecordBatch>> {
        let options = ArrowReaderOptions::new().with_schema(self.with_dictionaries(schema).into());
        let metadata = ArrowReaderMetadata::try_new(self.metadata.clone(), options).map_err(bad_parquet)?;
        let mask = ProjectionMask::roots(metadata.parquet_schema(), roots.iter().copied());
        let mut builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.file.clone(), metadata);
        if let Some(rows) = rows {
            builder = builder.with_offset(rows.start).with_limit(rows.len());
        }
        let reader =
            builder.with_projection(mask).with_batch_size(batch_rows).build().map_err(bad_parquet)?;

        let wanted = Arc::new(schema.project(roots).map_err(Error::internal)?);
        let mut in_file_order = roots.to_vec();
        in_file_order.sort_unstable();
        let batches = reader.map(|batch| {
            let batch = batch.map_err(|error| Error::new(Code::BadParquet, error.to_string()))?;
            let columns = roots.iter().map(|root| {
                let column = batch.column(in_file_order.partition_point(|other| other < root));
                column.as_dictionary_opt().map_or_else(|| Ok(column.clone()), spelt_out)
            });
            block::batch(wanted.clone(), columns.collect::<Result<_>>()?, batch.num_rows())
        });
        batches.collect()
    }

    /// The library copies each text out of a dictionary with a call, which in WASM takes most of a column's time. So it
    /// is asked to keep them.
    fn with_dictionaries(&self, schema: &Schema) -> Schema {
        let mut fields: Vec<Arc<Field>> = schema.fields().to_vec();
        for group in self.metadata.row_groups() {
            for (leaf, chunk) in group.columns().iter().enumerate() {
                if let Some(field) = fields.get_mut(group.schema_descr().get_column_root_idx(leaf))
                    && *field.data_type() == DataType::Utf8
                    && chunk.dictionary_page_offset().is_some()
                {
                    let kept = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
                    *field = field.as_ref().clone().with_data_type(kept).into();
                }
            }
        }
        Schema::new_with_metadata(fields, schema.metadata().clone())
    }
}

fn spelt_out(column: &DictionaryArray<Int32Type>) -> Result<ArrayRef> {
    let (keys, entries) = (column.keys(), column.values().as_string::<i32>());
    let padded = [entries.value_data(), &[0; SHORT_TEXT]].concat();
    let starts = entries.value_offsets();
    let range = |row: usize| match starts.get(keys.values()[row] as usize..) {
        Some([start, end, ..]) if keys.is_valid(row) => *start as usize..*end as usize,
        _ => 0..0,
    };
    let (mut offsets, mut total) = (Vec::with_capacity(keys.len() + 1), 0u64);
    offsets.push(0);
    offsets.extend((0..keys.len()).map(|row| {
        total += range(row).len() as u64;
        total as i32
    }));
    let total =
        i32::try_from(total).map_err(|_| Error::new(Code::BadParquet, "A column has over 2 GiB of text"))?;
    let mut text = Vec::with_capacity(total as usize + SHORT_TEXT);
    for range in (0..keys.len()).map(range) {
        match padded[range.start..].first_chunk::<SHORT_TEXT>() {
            Some(short) if range.len() <= SHORT_TEXT => append_first(&mut text, *short, range.len()),
            _ => text.extend_from_slice(&padded[range]),
        }
    }
    // SAFETY: the offsets only grow, and each row is empty or a whole entry of a valid array of text.
    let offsets = unsafe { OffsetBuffer::new_unchecked(offsets.into()) };
    Ok(Arc::new(unsafe { StringArray::new_unchecked(offsets, text.into(), keys.nulls().cloned()) }))
}
