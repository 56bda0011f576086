//! Where a leaf's values and nulls lie in their rows: Parquet's repetition and definition levels.

use std::borrow::Cow;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use xlr8_bson::error::Result;

use super::packing;

/// In place of a definition level: no null or empty list has ended the path so far.
const NOT_ENDED: u16 = u16::MAX;

/// One slot for each value, null or empty list on the way to a leaf. Flat, full columns need none of the vectors.
pub struct Levels<'a> {
    pub count: usize,
    /// The level at which each slot's path ended. If empty, all have `uniform`.
    ended: Cow<'a, [u16]>,
    uniform: u16,
    /// Within lists: each slot's repetition level, and its index in the current array.
    repeats: &'a [u16],
    indices: &'a [u32],
}

/// The indices of a leaf's values that are not null.
pub enum Present {
    All(usize),
    Some(Vec<u32>),
}

impl Present {
    #[inline]
    pub fn map<T>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        match self {
            Self::All(count) => (0..*count).map(value).collect(),
            Self::Some(indices) => indices.iter().map(|&index| value(index as usize)).collect(),
        }
    }
}

impl Levels<'_> {
    pub fn rows(count: usize) -> Self {
        Self { count, ended: Cow::Borrowed(&[]), uniform: NOT_ENDED, repeats: &[], indices: &[] }
    }

    #[inline]
    fn ended(&self, slot: usize) -> u16 {
        self.ended.get(slot).copied().unwrap_or(self.uniform)
    }

    #[inline]
    fn index(&self, slot: usize) -> usize {
        self.indices.get(slot).map_or(slot, |&index| index as usize)
    }

    /// Calls `leaf` for each leaf of `array`, which lies at these levels. Every field is nullable.
    pub fn visit(
        &self,
        array: &dyn Array,
        defined: u16,
        lists: u16,
        leaf: &mut dyn FnMut(&Levels, &dyn Array) -> Result<()>,
    ) -> Result<()> {
        let mut levels = Levels { ended: Cow::Borrowed(&self.ended), ..*self };
        match array.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) if nulls.null_count() == nulls.len() && self.ended.is_empty() => {
                levels.uniform = self.uniform.min(defined);
            }
            Some(nulls) => {
                let level = |slot| match self.ended(slot) {
                    NOT_ENDED if nulls.is_null(self.index(slot)) => defined,
                    level => level,
                };
                levels.ended = (0..self.count).map(level).collect();
            }
            None => {}
        }
        match array.data_type() {
            DataType::Struct(_) => array
                .as_struct()
                .columns()
                .iter()
                .try_for_each(|child| levels.visit(child, defined + 1, lists, leaf)),
            DataType::List(_) => levels.visit_items(array, defined + 1, lists + 1, leaf),
            _ => leaf(&levels, array),
        }
    }

    fn visit_items(
        &self,
        array: &dyn Array,
        defined: u16,
        lists: u16,
        leaf: &mut dyn FnMut(&Levels, &dyn Array) -> Result<()>,
    ) -> Result<()> {
        let list = array.as_list::<i32>();
        let offsets = list.value_offsets();
        let (mut ended, mut repeats, mut indices) = (Vec::new(), Vec::new(), Vec::new());
        for slot in 0..self.count {
            let items = match self.ended(slot) {
                NOT_ENDED => offsets[self.index(slot)] as u32..offsets[self.index(slot) + 1] as u32,
                _ => 0..0,
            };
            repeats.push(self.repeats.get(slot).copied().unwrap_or(0));
            if items.is_empty() {
                ended.push(self.ended(slot).min(defined));
                indices.push(0);
            }
            indices.extend(items);
            ended.resize(indices.len(), NOT_ENDED);
            repeats.resize(indices.len(), lists);
        }
        let items = Levels {
            count: indices.len(),
            ended: ended.into(),
            uniform: NOT_ENDED,
            repeats: &repeats,
            indices: &indices,
        };
        items.visit(list.values(), defined + 1, lists, leaf)
    }

    pub fn present(&self) -> Present {
        match (self.ended.is_empty(), self.uniform) {
            (true, NOT_ENDED) => Present::All(self.count),
            (true, _) => Present::All(0),
            _ => {
                let present = (0..self.count).filter(|&slot| self.ended[slot] == NOT_ENDED);
                Present::Some(present.map(|slot| self.index(slot) as u32).collect())
            }
        }
    }

    pub fn write_levels(&self, most_repeated: u16, most_defined: u16, out: &mut Vec<u8>) {
        let mut write = |levels: &[u16], most: u16| {
            let start = out.len();
            out.extend([0; 4]);
            let width = packing::width_of(most.into());
            match levels {
                [] => packing::run(self.uniform.min(most).into(), self.count, width, out),
                _ => packing::hybrid(
                    &levels.iter().map(|&level| level.min(most).into()).collect::<Vec<_>>(),
                    width,
                    out,
                ),
            }
            let length = (out.len() - start - 4) as u32;
            out[start..start + 4].copy_from_slice(&length.to_le_bytes());
        };
        if most_repeated > 0 {
            write(self.repeats, most_repeated);
        }
        write(&self.ended, most_defined);
    }
}
