//! Changes to blocks that are already decoded.

use arrow_array::{ArrayRef, RecordBatch, new_null_array};
use arrow_select::concat::concat_batches;
use serde::Deserialize;
use xlr8_bson::error::{Error, Result};
use xlr8_bson::page::{self, Framing};

use crate::block::SparseBytes;
use crate::decode::{Settings, decode};
use crate::layout::{Extras, Layout};
use crate::{block, rebuild};

/// Some rows of a block, from the layout inferred for its page to the one inferred for the whole result.
#[derive(Debug, Deserialize)]
pub struct WidenJob {
    pub from: Layout,
    pub to: Layout,
    pub key: bool,
    pub offset: usize,
    pub rows: usize,
}

pub fn widen(job: &WidenJob, input: Vec<u8>) -> Result<SparseBytes> {
    let batch = block::read(input, job.from.schema(Extras { key: job.key, residue: true }))?;
    let rows = batch.slice(job.offset, job.rows);
    let mut columns = match with_null_columns(job, &rows) {
        Some(columns) => columns,
        None => decoded_again(job, &batch)?,
    };
    columns.extend(job.key.then(|| rows.column(job.from.columns.len()).clone()));
    block::write(&block::batch(job.to.schema(Extras { key: job.key, residue: false }), columns, job.rows)?)
}

/// Mostly the whole result only has more fields than this page, and nothing needs decoding.
fn with_null_columns(job: &WidenJob, batch: &RecordBatch) -> Option<Vec<ArrayRef>> {
    let indices: std::collections::HashMap<_, _> =
        job.to.columns.iter().enumerate().map(|(index, column)| (&column.path, index)).collect();
    let mut columns = vec![None; job.to.columns.len()];
    for (column, array) in job.from.columns.iter().zip(batch.columns()) {
        let index =
            *indices.get(&column.path).filter(|&&index| job.to.columns[index].r#type == column.r#type)?;
        columns[index] = Some(array.clone());
    }
    let filled = columns.into_iter().zip(&job.to.columns).map(|(array, column)| {
        array.unwrap_or_else(|| new_null_array(column.r#type.field("").data_type(), batch.num_rows()))
    });
    Some(filled.collect())
}

fn decoded_again(job: &WidenJob, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    let rebuilt = rebuild::documents(batch, &job.from, true)?;
    let documents = page::documents(&rebuilt, Framing::Sequence)?;
    let settings = Settings { null_on_mismatch: false, residue: false, block_bytes: usize::MAX };
    let mut blocks = decode(&documents[job.offset..job.offset + job.rows], &job.to, settings)
        .map_err(|failure| failure.error)?;
    Ok(blocks.pop().ok_or_else(|| Error::internal("no rows to widen"))?.batch.columns().to_vec())
}

/// Joins blocks, drops the first `skip` rows, and cuts what follows into blocks of the given sizes.
#[derive(Debug, Deserialize)]
pub struct RecutJob {
    pub layout: Layout,
    pub skip: usize,
    pub sizes: Vec<usize>,
}

pub fn recut(job: &RecutJob, inputs: Vec<Vec<u8>>) -> Result<Vec<SparseBytes>> {
    let schema = job.layout.schema(Extras::default());
    let mut batches =
        inputs.into_iter().map(|input| block::read(input, schema.clone())).collect::<Result<Vec<_>>>()?;
    let joined = if batches.len() == 1 {
        batches.remove(0)
    } else {
        concat_batches(&schema, &batches).map_err(Error::internal)?
    };
    drop(batches);
    let mut offset = job.skip;
    let cut = |&rows: &usize| {
        offset += rows;
        block::write(&joined.slice(offset - rows, rows))
    };
    job.sizes.iter().map(cut).collect()
}
