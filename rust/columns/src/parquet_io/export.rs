//! The user's Parquet file. Each row group is made by itself, so that several workers can; the footer joins them.

use arrow_array::{RecordBatch, make_array};
use arrow_buffer::Buffer;
use arrow_data::ArrayData;
use arrow_schema::{DataType, SchemaRef, TimeUnit};
use arrow_select::concat::concat_batches;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema};
use parquet::file::metadata::KeyValue;
use serde::Deserialize;
use xlr8_bson::error::{Error, Result};

use super::encode::{Codec, Purpose, RowGroup, parquet_schema};
use super::footer;
use crate::block;
use crate::layout::{Extras, Layout};
use crate::types::{TimestampType, Type, Unit};

/// Smaller blocks are joined, since short pages compress badly.
const LEAST_PAGE_BYTES: usize = 256 << 10;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ExportJob {
    pub layout: Layout,
    pub compression: Codec,
    /// The indices of columns to leave out.
    #[serde(default)]
    pub omit: Vec<usize>,
}

pub struct ExportGroup {
    group: RowGroup,
    codec: Codec,
    block_schema: SchemaRef,
    file_schema: SchemaRef,
    indices: Vec<usize>,
    small: Vec<RecordBatch>,
    small_bytes: usize,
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

impl ExportJob {
    fn indices(&self) -> Vec<usize> {
        (0..self.layout.columns.len()).filter(|index| !self.omit.contains(index)).collect()
    }

    fn file_schema(&self) -> Result<SchemaRef> {
        let mut layout = self.layout.clone();
        layout.columns.iter_mut().for_each(|column| without_seconds(&mut column.r#type));
        Ok(layout.schema(Extras::default()).project(&self.indices()).map_err(Error::internal)?.into())
    }

    /// What follows the magic number and the row groups. `summaries` are theirs, in order.
    pub fn footer(&self, summaries: Vec<Vec<u8>>) -> Result<Vec<u8>> {
        let (mut groups, mut start) = (Vec::new(), footer::MAGIC.len() as i64);
        for summary in summaries {
            for group in footer::groups(&summary)? {
                let size = group.compressed_size();
                groups.push(footer::placed(group, start)?);
                start += size;
            }
        }
        let (schema, mut out) = (self.file_schema()?, Vec::new());
        let entry = KeyValue::new(ARROW_SCHEMA_META_KEY.into(), encode_arrow_schema(&schema));
        footer::write(parquet_schema(&schema)?, groups, Some(vec![entry]), &mut out)?;
        Ok(out)
    }
}

impl ExportGroup {
    pub fn new(job: &ExportJob) -> Result<Self> {
        let file_schema = job.file_schema()?;
        Ok(Self {
            group: RowGroup::new(&file_schema, Purpose::Export)?,
            codec: job.compression,
            block_schema: job.layout.schema(Extras::default()),
            file_schema,
            indices: job.indices(),
            small: Vec::new(),
            small_bytes: 0,
        })
    }

    /// Adds `rows` rows of a block from `offset` on, and returns the memory that the group now holds.
    pub fn add(&mut self, block: Vec<u8>, offset: usize, rows: usize) -> Result<usize> {
        if block.len() >= LEAST_PAGE_BYTES {
            self.push_small()?;
        }
        self.small_bytes += block.len();
        let batch = block::read(block, self.block_schema.clone())?;
        self.small.push(self.in_file_schema(batch)?.slice(offset, rows));
        if self.small_bytes >= LEAST_PAGE_BYTES {
            self.push_small()?;
        }
        Ok(self.group.bytes_held() + self.small_bytes)
    }

    fn push_small(&mut self) -> Result<()> {
        self.small_bytes = 0;
        match &std::mem::take(&mut self.small)[..] {
            [] => Ok(()),
            [only] => self.group.push(only),
            several => self.group.push(&concat_batches(&self.file_schema, several).map_err(Error::internal)?),
        }
    }

    /// The group's bytes, and its summary for the footer.
    pub fn finish(mut self) -> Result<[Vec<u8>; 2]> {
        self.push_small()?;
        let (mut bytes, mut summary) = (Vec::new(), Vec::new());
        let group = self.group.write(self.codec, &mut bytes)?;
        footer::write(group.schema_descr_ptr(), vec![group], None, &mut summary)?;
        Ok([bytes, summary])
    }

    fn in_file_schema(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let columns = self.indices.iter().map(|&index| batch.column(index)).zip(self.file_schema.fields());
        let columns = columns.map(|(column, field)| {
            Ok(make_array(seconds_to_milliseconds(column.to_data(), field.data_type())?))
        });
        block::batch(self.file_schema.clone(), columns.collect::<Result<_>>()?, batch.num_rows())
    }
}
