//! Merges sorted runs as a stream, holding one block of each. Which run gives the next row is decided here by
//! comparing keys, or dictated from outside by DuckDB; either way the rows themselves are only ever copied.

use std::collections::VecDeque;

use arrow_array::cast::AsArray;
use arrow_array::{Array, BinaryArray, RecordBatch};
use arrow_schema::SchemaRef;
use serde::{Deserialize, Serialize};
use xlr8_bson::error::{Error, Result};
use xlr8_query::sort::value::compare;

use super::gather::{Pick, gather};
use crate::block::{self, SparseBytes};
use crate::layout::{Extras, Layout};

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct MergeJob {
    pub layout: Layout,
    pub run_rows: Vec<u64>,
    pub block_bytes: usize,
    /// The output is to be merged again, so it keeps its keys.
    pub keep_keys: bool,
    pub dictated: bool,
}

/// The merge's next output, or the input that it needs first.
#[derive(Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "step", rename_all = "camelCase")]
pub enum Step {
    Block { rows: usize },
    NeedBlock { run: usize },
    NeedOrder,
    Done,
}

struct Run {
    keys: BinaryArray,
    next_row: usize,
    /// Its current block's index in `Merge::batches`.
    batch: usize,
    row_bytes: usize,
    rows_left: u64,
}

pub struct Merge {
    job: MergeJob,
    schema: SchemaRef,
    runs: Vec<Run>,
    /// Runs with buffered rows, as a binary heap on their next key.
    heap: Vec<usize>,
    waiting: Vec<usize>,
    order: VecDeque<u32>,
    batches: Vec<RecordBatch>,
    picks: Vec<Pick>,
    picked_bytes: usize,
    rows_left: u64,
}

impl Merge {
    pub fn new(job: MergeJob) -> Self {
        let run = |&rows_left| Run {
            keys: BinaryArray::new_null(0),
            next_row: 0,
            batch: 0,
            row_bytes: 0,
            rows_left,
        };
        Self {
            schema: job.layout.schema(Extras { key: true, residue: false }),
            runs: job.run_rows.iter().map(run).collect(),
            heap: Vec::new(),
            waiting: (0..job.run_rows.len()).rev().filter(|&run| job.run_rows[run] > 0).collect(),
            order: VecDeque::new(),
            batches: Vec::new(),
            picks: Vec::new(),
            picked_bytes: 0,
            rows_left: job.run_rows.iter().sum(),
            job,
        }
    }

    /// Answers `Step::NeedBlock`.
    pub fn feed(&mut self, block: Vec<u8>) -> Result<()> {
        let index = self.waiting.pop().ok_or_else(|| Error::internal("no run is waiting for a block"))?;
        let bytes = block.len();
        let batch = block::read(block, self.schema.clone())?;
        let run = &mut self.runs[index];
        run.keys = batch.column(batch.num_columns() - 1).as_binary().clone();
        (run.next_row, run.batch, run.row_bytes) = (0, self.batches.len(), bytes / batch.num_rows().max(1));
        self.batches.push(batch);
        if !self.job.dictated {
            self.heap.push(index);
            self.sift_up(self.heap.len() - 1);
        }
        Ok(())
    }

    /// Answers `Step::NeedOrder` with the run of each of the next rows.
    pub fn dictate(&mut self, runs: &[u32]) {
        self.order.extend(runs);
    }

    pub fn step(&mut self) -> Result<(Step, Option<SparseBytes>)> {
        while self.rows_left > 0 && self.picked_bytes < self.job.block_bytes {
            if let Some(&run) = self.waiting.last() {
                return Ok((Step::NeedBlock { run }, None));
            }
            let next = if self.job.dictated {
                self.order.pop_front().map(|run| run as usize)
            } else {
                self.heap.first().copied()
            };
            match next {
                Some(run) => self.pick(run)?,
                None => return Ok((Step::NeedOrder, None)),
            }
        }
        match self.picks.len() {
            0 => Ok((Step::Done, None)),
            rows => Ok((Step::Block { rows }, Some(self.gather()?))),
        }
    }

    #[inline]
    fn pick(&mut self, index: usize) -> Result<()> {
        let run = self.runs.get_mut(index).filter(|run| run.rows_left > 0);
        let run =
            run.ok_or_else(|| Error::internal("the dictated order names a run that has no rows left"))?;
        self.picks.push((run.batch, run.next_row));
        self.picked_bytes += run.row_bytes;
        run.next_row += 1;
        run.rows_left -= 1;
        self.rows_left -= 1;
        let block_ended = run.next_row == run.keys.len();
        if block_ended && run.rows_left > 0 {
            self.waiting.push(index);
        }
        if !self.job.dictated {
            if block_ended {
                self.heap.swap_remove(0);
            }
            self.sift_down();
        }
        Ok(())
    }

    fn gather(&mut self) -> Result<SparseBytes> {
        let schema = self.job.layout.schema(Extras { key: self.job.keep_keys, residue: false });
        let columns = (0..schema.fields().len()).map(|column| {
            let sources: Vec<&dyn Array> =
                self.batches.iter().map(|batch| batch.column(column).as_ref()).collect();
            gather(&sources, &self.picks)
        });
        let batch = block::batch(schema, columns.collect::<Result<_>>()?, self.picks.len())?;
        self.picks.clear();
        self.picked_bytes = 0;
        let batches = std::mem::take(&mut self.batches);
        for run in self.runs.iter_mut().filter(|run| run.next_row < run.keys.len()) {
            self.batches.push(batches[run.batch].clone());
            run.batch = self.batches.len() - 1;
        }
        block::write(&batch)
    }

    /// Ties go to the earlier run, which makes the merge stable.
    #[inline]
    fn precedes(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.heap[a], self.heap[b]);
        let key = |run: usize| self.runs[run].keys.value(self.runs[run].next_row);
        compare(key(a), key(b)).then(a.cmp(&b)).is_lt()
    }

    fn sift_up(&mut self, mut at: usize) {
        while at > 0 && self.precedes(at, (at - 1) / 2) {
            self.heap.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
    }

    #[inline]
    fn sift_down(&mut self) {
        let mut at = 0;
        while 2 * at + 1 < self.heap.len() {
            let mut child = 2 * at + 1;
            child += usize::from(child + 1 < self.heap.len() && self.precedes(child + 1, child));
            if !self.precedes(child, at) {
                return;
            }
            self.heap.swap(at, child);
            at = child;
        }
    }
}
