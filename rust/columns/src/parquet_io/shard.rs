//! A cache shard: one page of documents as one Parquet row group, with the residue as its last column.

use arrow_array::RecordBatch;
use arrow_select::concat::concat_batches;
use serde::{Deserialize, Serialize};
use xlr8_bson::error::{Error, Result};
use xxhash_rust::xxh3::xxh3_64;

use super::encode::{Codec, Purpose, RowGroup};
use super::footer;
use super::read::Reader;
use crate::block::{self, SparseBytes};
use crate::layout::{Extras, Layout};
use crate::sort::columns::{self, SortColumn};

const WITH_RESIDUE: Extras = Extras { key: false, residue: true };

/// A byte range of the file that can be read and verified alone: one for each column, then the footer.
#[derive(Debug, Serialize)]
pub struct Section {
    end: usize,
    checksum: String,
}

pub fn checksum(bytes: &[u8]) -> String {
    format!("{:016x}", xxh3_64(bytes))
}

/// The file has no Arrow schema: the manifest has the layout, and it would be most of a small shard.
/// `statistics` are for local queries, which skip a shard by the bounds of its columns.
pub fn write(layout: &Layout, batches: &[&RecordBatch], statistics: bool) -> Result<(Vec<u8>, Vec<Section>)> {
    let batch = match batches {
        [only] => (*only).clone(),
        _ => {
            concat_batches(&layout.schema(WITH_RESIDUE), batches.iter().copied()).map_err(Error::internal)?
        }
    };
    let mut group = RowGroup::new(batch.schema_ref(), Purpose::Shard { statistics })?;
    group.push(&batch)?;
    let mut file = footer::MAGIC.to_vec();
    let group = group.write(Codec::Zstd, &mut file)?;
    let mut ends = vec![0; batch.num_columns()];
    for (leaf, chunk) in group.columns().iter().enumerate() {
        let (start, length) = chunk.byte_range();
        ends[group.schema_descr().get_column_root_idx(leaf)] = (start + length) as usize;
    }
    footer::write(group.schema_descr_ptr(), vec![group], None, &mut file)?;
    ends.push(file.len());
    let starts = std::iter::once(&0).chain(&ends);
    let sections = starts
        .zip(&ends)
        .map(|(&start, &end)| Section { end, checksum: checksum(&file[start..end]) })
        .collect();
    Ok((file, sections))
}

/// Reads the columns at `indices`, in that order, and then the residue if it is asked for.
pub(super) fn read(
    file: &Reader,
    layout: &Layout,
    indices: &[usize],
    residue: bool,
    block_bytes: usize,
) -> Result<Vec<RecordBatch>> {
    let wanted = layout.select(indices);
    let roots: Vec<usize> = indices.iter().copied().chain(residue.then_some(layout.columns.len())).collect();
    let batch_rows = (block_bytes / wanted.row_width()).max(1);
    // A name with a dot is escaped only where it would clash with another of the same table.
    let schema = wanted.schema(Extras { key: false, residue });
    let batches = file.read(&layout.schema(WITH_RESIDUE), &roots, None, batch_rows)?.into_iter();
    batches.map(|batch| block::batch(schema.clone(), batch.columns().to_vec(), batch.num_rows())).collect()
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ReadJob {
    layout: Layout,
    /// The indices of the columns to read.
    places: Vec<usize>,
    residue: bool,
    block_bytes: usize,
    /// If not empty, the blocks are one sorted run.
    order: Vec<SortColumn>,
}

/// A shard as blocks, and the number of rows in each.
pub fn read_blocks(job: &ReadJob, file: Vec<u8>) -> Result<(Vec<usize>, Vec<SparseBytes>)> {
    let read_bytes = if job.order.is_empty() { job.block_bytes } else { usize::MAX };
    let mut batches = read(&Reader::new(file)?, &job.layout, &job.places, job.residue, read_bytes)?;
    if let ([batch], [_, ..]) = (&batches[..], &job.order[..]) {
        batches = columns::sort(batch, &job.layout.select(&job.places), &job.order, job.block_bytes)?;
    }
    let rows = batches.iter().map(|batch| batch.num_rows()).collect();
    Ok((rows, batches.iter().map(block::write).collect::<Result<_>>()?))
}
