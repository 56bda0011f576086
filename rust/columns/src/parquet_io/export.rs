//! The user's Parquet file, written as a stream: bytes are handed over as each row group ends.

use arrow_array::{RecordBatch, make_array};
use arrow_buffer::Buffer;
use arrow_data::ArrayData;
use arrow_schema::{DataType, SchemaRef, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use serde::Deserialize;
use xlr8_bson::error::{Error, Result};

use super::error::bad_parquet;
use super::properties::tuned_properties;
use crate::block;
use crate::layout::{Extras, Layout};
use crate::types::{TimestampType, Type, Unit};

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Codec {
    Zstd,
    Snappy,
    None,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ExportJob {
    pub layout: Layout,
    pub compression: Codec,
    pub row_group_rows: usize,
    /// A row group is held in memory until it ends, so it ends early at this size.
    pub row_group_bytes: usize,
    /// The indices of columns to leave out.
    #[serde(default)]
    pub omit: Vec<usize>,
}

pub struct Export {
    writer: ArrowWriter<Vec<u8>>,
    block_schema: SchemaRef,
    file_schema: SchemaRef,
    indices: Vec<usize>,
    row_group_bytes: usize,
}

/// Parquet has no timestamps in seconds, and other readers would take them for plain integers.
fn without_seconds(r#type: &mut Type) {
    match r#type {
        Type::Timestamp(TimestampType { unit: unit @ Unit::S, .. }) => *unit = Unit::Ms,
        Type::List { item } => without_seconds(item),
        Type::Struct { members } => members.iter_mut().for_each(|member| without_seconds(&mut member.r#type)),
        _ => {}
    }
}

fn seconds_to_milliseconds(data: ArrayData, to: &DataType) -> Result<ArrayData> {
    let builder = data.clone().into_builder().data_type(to.clone());
    let child = |(child, to): (&ArrayData, &DataType)| seconds_to_milliseconds(child.clone(), to);
    let builder = match (data.data_type(), to) {
        (from, to) if from == to => return Ok(data),
        (DataType::Timestamp(TimeUnit::Second, _), _) => {
            let seconds = data.buffers()[0].typed_data::<i64>().iter();
            builder.buffers(vec![Buffer::from_iter(seconds.map(|&count| Unit::S.milliseconds(count)))])
        }
        (_, DataType::List(item)) => {
            builder.child_data(vec![child((&data.child_data()[0], item.data_type()))?])
        }
        (_, DataType::Struct(members)) => {
            let children = data.child_data().iter().zip(members.iter().map(|member| member.data_type()));
            builder.child_data(children.map(child).collect::<Result<_>>()?)
        }
        _ => builder,
    };
    builder.build().map_err(Error::internal)
}

impl Export {
    pub fn new(mut job: ExportJob) -> Result<Self> {
        let block_schema = job.layout.schema(Extras::default());
        job.layout.columns.iter_mut().for_each(|column| without_seconds(&mut column.r#type));
        let indices: Vec<usize> =
            (0..job.layout.columns.len()).filter(|index| !job.omit.contains(index)).collect();
        let file_schema =
            SchemaRef::new(job.layout.schema(Extras::default()).project(&indices).map_err(Error::internal)?);
        let compression = match job.compression {
            Codec::Zstd => Compression::ZSTD(ZstdLevel::try_new(1).map_err(bad_parquet)?),
            Codec::Snappy => Compression::SNAPPY,
            Codec::None => Compression::UNCOMPRESSED,
        };
        let properties = tuned_properties(&file_schema)
            .set_compression(compression)
            .set_max_row_group_row_count(Some(job.row_group_rows));
        let writer = ArrowWriter::try_new(Vec::new(), file_schema.clone(), Some(properties.build()))
            .map_err(bad_parquet)?;
        Ok(Self { writer, block_schema, file_schema, indices, row_group_bytes: job.row_group_bytes })
    }

    /// Adds a block's rows, and returns the bytes that are ready.
    pub fn write(&mut self, block: Vec<u8>) -> Result<Vec<u8>> {
        let batch = self.in_file_schema(block::read(block, self.block_schema.clone())?)?;
        self.writer.write(&batch).map_err(bad_parquet)?;
        if self.writer.memory_size() >= self.row_group_bytes {
            self.writer.flush().map_err(bad_parquet)?;
        }
        Ok(std::mem::take(self.writer.inner_mut()))
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.writer.into_inner().map_err(bad_parquet)
    }

    fn in_file_schema(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let columns = self.indices.iter().map(|&index| batch.column(index)).zip(self.file_schema.fields());
        let columns = columns.map(|(column, field)| {
            Ok(make_array(seconds_to_milliseconds(column.to_data(), field.data_type())?))
        });
        block::batch(self.file_schema.clone(), columns.collect::<Result<_>>()?, batch.num_rows())
    }
}
