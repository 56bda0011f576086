//! Time-series measurements to Arrow columns, field by field, with no document in between.

use std::ops::Range;

use arrow_schema::DataType;
use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::Result;
use xlr8_dump::buckets::{Bucket, Field, Measurements, Run};

use super::walk::{Level, Position, Sink, Stop, WalkState};
use super::{Decoded, Settings};
use crate::block;
use crate::buffers::{Buffers, Bytes};
use crate::layout::{Extras, Layout};
use crate::residue::END;
use crate::tree::Branch;
use crate::types::Builder;

/// From this row on, a field's part of the residue is these bytes.
struct Change {
    row: usize,
    field: usize,
    part: Range<usize>,
}

/// A row's residue is its fields' parts in a row, so it is put together only where one of those changes.
#[derive(Default)]
struct Residues {
    column: Bytes,
    last: Vec<u8>,
    next: Vec<u8>,
    parts: Vec<u8>,
    changes: Vec<Change>,
    current: Vec<Range<usize>>,
}

impl Residues {
    fn note(&mut self, row: usize, field: usize, part: &[u8]) {
        let is_same = |last: &Change| last.field == field && same_bytes(&self.parts[last.part.clone()], part);
        if !self.changes.last().is_some_and(is_same) {
            self.changes.push(Change { row, field, part: self.parts.len()..self.parts.len() + part.len() });
            self.parts.extend_from_slice(part);
        }
    }

    fn end_bucket(&mut self, first_row: usize) {
        let fields = self.changes.last().map_or(0, |last| last.field + 1);
        self.current.clear();
        self.current.resize(fields, 0..0);
        if self.changes.is_empty() {
            self.set(first_row);
        }
        self.changes.sort_unstable_by_key(|change| change.row);
        for place in 0..self.changes.len() {
            let Change { row, field, ref part } = self.changes[place];
            self.current[field] = part.clone();
            if self.changes.get(place + 1).is_none_or(|next| next.row > row) {
                self.set(row);
            }
        }
        self.changes.clear();
        self.parts.clear();
    }

    fn set(&mut self, row: usize) {
        self.next.clear();
        self.current.iter().for_each(|part| self.next.extend_from_slice(&self.parts[part.clone()]));
        self.next.push(END);
        if !same_bytes(&self.next, &self.last) {
            self.column.set(row, &self.next);
            std::mem::swap(&mut self.next, &mut self.last);
        }
    }
}

/// One block, as it is filled.
#[derive(Default)]
struct Block {
    state: WalkState,
    residues: Residues,
    rows: usize,
    bson_bytes: usize,
}

/// Stores the run's values for as long as the column's fast path takes them, and counts those.
#[inline(never)]
fn set_run(builder: &mut Builder, first_row: usize, run: Run) -> usize {
    let mut values = run.values().enumerate();
    values
        .position(|(row, value)| builder.set_raw(first_row + row, value.tag, value.bytes).is_none())
        .unwrap_or(run.rows)
}

impl Block {
    fn add(
        &mut self,
        root: &mut Level,
        bucket: Bucket,
        shown: &dyn Fn(&[u8]) -> bool,
    ) -> std::result::Result<(), Stop> {
        root.start_visit();
        for (place, field) in bucket.fields().filter(|field| shown(field.name)).enumerate() {
            if let Some((slot, sink)) = root.sink_of(field.name)? {
                self.add_field(&field, place, slot, sink)?;
            }
        }
        if self.state.wants_residue {
            self.residues.end_bucket(self.rows);
        }
        self.rows += bucket.rows;
        self.bson_bytes += bucket.bson_bytes;
        Ok(())
    }

    fn add_field(
        &mut self,
        field: &Field,
        place: usize,
        slot: usize,
        sink: &mut Sink,
    ) -> std::result::Result<(), Stop> {
        let mut first = self.rows;
        for run in field.runs() {
            let mut done = run.rows;
            if let Some(tag) = run.tag() {
                done = if let Sink::Leaf(builder, _) = sink { set_run(builder, first, run) } else { 0 };
                self.state.head(tag, Position::Slot(slot));
            }
            self.end_part(first, place, done > 0);
            for row in done..run.rows {
                sink.put_field(first + row, slot, run.value(row), &mut self.state)?;
                self.end_part(first + row, place, true);
            }
            first += run.rows;
        }
        Ok(())
    }

    #[inline(always)]
    fn end_part(&mut self, row: usize, field: usize, applies: bool) {
        if applies && self.state.wants_residue {
            self.residues.note(row, field, &self.state.residue);
        }
        self.state.residue.clear();
    }
}

/// What `decode` gives for the same measurements as documents of the `shown` fields, but for where blocks end.
/// Returns `None` at a mismatch that is an error, damage or a repeated name, which `decode` then deals with.
pub fn decode_measurements(
    measurements: &Measurements,
    shown: &dyn Fn(&[u8]) -> bool,
    layout: &Layout,
    settings: Settings,
) -> Result<Option<Vec<Decoded>>> {
    let schema = layout.schema(Extras { key: false, residue: settings.residue });
    let row_width = layout.row_width();
    let mut root = Level::new(&Branch::of(layout)?)?;
    let mut rows_left: usize = measurements.buckets().map(|bucket| bucket.rows).sum();
    let mut buckets = measurements.buckets();
    let mut blocks = Vec::new();
    while rows_left > 0 {
        let mut block = Block::default();
        (block.state.null_on_mismatch, block.state.wants_residue) =
            (settings.null_on_mismatch, settings.residue);
        root.reserve(rows_left.min(settings.block_bytes / row_width + 1));
        for bucket in buckets.by_ref() {
            if block.add(&mut root, bucket, shown).is_err() {
                return Ok(None);
            }
            if block.bson_bytes.max(block.rows * row_width + block.state.list_bytes) >= settings.block_bytes {
                break;
            }
        }
        let mut columns = root.finish(schema.fields(), block.rows)?;
        if settings.residue {
            columns.push(block.residues.column.finish(&DataType::Binary, block.rows));
        }
        let batch = block::batch(schema.clone(), columns, block.rows)?;
        let (mismatches, has_skipped) = (block.state.mismatches, block.state.has_skipped);
        blocks.push(Decoded { batch, mismatches, has_skipped });
        rows_left -= block.rows;
    }
    Ok(Some(blocks))
}
