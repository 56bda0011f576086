//! Unpacked columns, as runs of values of one type and length, so that a run can be copied in one tight loop.

use std::ops::Range;

use xlr8_bson::Value;
use xlr8_bson::bytes::append;

const MISSING: u8 = 0;

/// Where a run's values lie in `Runs::bytes`.
#[derive(Clone, Copy)]
struct Stored {
    tag: u8,
    rows: usize,
    start: usize,
    width: usize,
    /// 0 where every row has the same value.
    stride: usize,
}

/// Consecutive rows of one field: all without it, or all with a value of the same type and length.
#[derive(Clone, Copy)]
pub struct Run<'r> {
    pub rows: usize,
    tag: u8,
    bytes: &'r [u8],
    width: usize,
    stride: usize,
}

impl<'r> Run<'r> {
    /// `None` where the rows lack the field.
    #[inline(always)]
    pub fn tag(&self) -> Option<u8> {
        (self.tag != MISSING).then_some(self.tag)
    }

    #[inline(always)]
    pub fn value(&self, row: usize) -> Value<'r> {
        Value { tag: self.tag, bytes: &self.bytes[row * self.stride..][..self.width] }
    }

    #[inline(always)]
    pub fn values(self) -> impl Iterator<Item = Value<'r>> {
        (0..if self.tag == MISSING { 0 } else { self.rows }).map(move |row| self.value(row))
    }

    /// The bytes that its elements take in BSON, under a name of this length.
    pub fn bson_bytes(&self, name_length: usize) -> usize {
        self.tag().map_or(0, |_| self.rows.saturating_mul(name_length + 2 + self.width))
    }
}

/// The runs of many columns, back to back. Values are added to the last column.
#[derive(Default)]
pub struct Runs {
    pub bytes: Vec<u8>,
    stored: Vec<Stored>,
    column_start: usize,
    column_rows: usize,
}

impl Runs {
    pub fn start_column(&mut self) {
        (self.column_start, self.column_rows) = (self.stored.len(), 0);
    }

    /// The places of the last column's runs.
    pub fn column(&self) -> Range<usize> {
        self.column_start..self.stored.len()
    }

    pub fn column_rows(&self) -> usize {
        self.column_rows
    }

    #[inline(always)]
    pub fn get(&self, place: usize) -> Run<'_> {
        let Stored { tag, rows, start, width, stride } = self.stored[place];
        Run { rows, tag, bytes: &self.bytes[start..], width, stride }
    }

    /// Accounts for `rows` values of `width` bytes that have just been appended to `bytes`.
    #[inline(always)]
    pub fn appended(&mut self, tag: u8, width: usize, rows: usize) {
        self.column_rows += rows;
        match self.stored[self.column_start..].last_mut() {
            _ if rows == 0 => {}
            Some(last) if last.tag == tag && last.width == width => last.rows += rows,
            _ => {
                let start = self.bytes.len() - rows * width;
                self.stored.push(Stored { tag, rows, start, width, stride: width });
            }
        }
    }

    #[inline(always)]
    pub fn push(&mut self, value: Value) {
        append(&mut self.bytes, value.bytes);
        self.appended(value.tag, value.bytes.len(), 1);
    }

    #[inline(always)]
    pub fn skip(&mut self, rows: usize) {
        self.appended(MISSING, 0, rows);
    }

    /// Adds a whole column in which every row has this value.
    pub fn constant_column(&mut self, value: Value, rows: usize) {
        self.start_column();
        let (start, width) = (self.bytes.len(), value.bytes.len());
        self.stored.push(Stored { tag: value.tag, rows, start, width, stride: 0 });
        append(&mut self.bytes, value.bytes);
    }

    /// Adds a column of some rows of an earlier one, sharing its bytes. `kept` is in order.
    pub fn select(&mut self, column: Range<usize>, mut kept: &[Range<usize>]) {
        self.start_column();
        let mut first = 0;
        for place in column {
            let run = self.stored[place];
            let end = first + run.rows;
            for range in kept.iter().take_while(|range| range.start < end) {
                let (from, to) = (range.start.max(first), range.end.min(end));
                let start = run.start + (from - first) * run.stride;
                self.stored.push(Stored { rows: to - from, start, ..run });
            }
            kept = &kept[kept.iter().take_while(|range| range.end <= end).count()..];
            first = end;
        }
    }

    pub fn lengths(&self) -> (usize, usize) {
        (self.stored.len(), self.bytes.len())
    }

    pub fn truncate(&mut self, (runs, bytes): (usize, usize)) {
        self.stored.truncate(runs);
        self.bytes.truncate(bytes);
    }
}
