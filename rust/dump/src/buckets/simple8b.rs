//! Simple-8b: runs of small integers, packed into 64-bit words. A slot of all ones stands for a missing value.

use xlr8_bson::error::Result;

use super::invalid::damaged;

const REPEAT: u64 = 15;
const REPEAT_UNIT: u32 = 120;
/// The width of a slot, by the word's low four bits.
const WIDTHS: [u32; 15] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 60];
/// Selectors 7 and 8 have four bits to spare. Those choose slots whose low bits count trailing zeros.
const WIDTHS_OF_7: [u32; 10] = [7, 6, 7, 8, 9, 11, 14, 18, 28, 56];
const WIDTHS_OF_8: [u32; 14] = [8, 8, 9, 11, 14, 18, 28, 56, 9, 11, 14, 18, 28, 56];
/// How many values `take_many` gives at once.
pub const MOST_SLOTS: usize = 128;

pub struct Packed<'a> {
    words: &'a [u8],
    word: u64,
    /// Values left in `word`.
    left: u32,
    /// 0 while a value is being repeated.
    width: u32,
    count_bits: u32,
    zeros_per_count: u32,
    last: Option<u128>,
}

impl<'a> Packed<'a> {
    pub fn new() -> Self {
        Self { words: &[], word: 0, left: 0, width: 0, count_bits: 0, zeros_per_count: 0, last: Some(0) }
    }

    /// Goes on with more words. A repeat at their start repeats the last value before them.
    pub fn refill(&mut self, words: &'a [u8]) {
        self.words = words;
    }

    pub fn is_empty(&self) -> bool {
        self.left == 0 && self.words.is_empty()
    }

    pub fn take(&mut self) -> Result<Option<u128>> {
        if self.left == 0 {
            self.load()?;
        }
        self.left -= 1;
        if self.width > 0 {
            let mask = (1 << self.width) - 1;
            let slot = self.word & mask;
            self.word >>= self.width;
            let zeros = (slot as u32 & ((1 << self.count_bits) - 1)) * self.zeros_per_count;
            self.last = (slot != mask).then(|| u128::from(slot >> self.count_bits) << zeros);
        }
        Ok(self.last)
    }

    /// Takes values that are all present, and puts their low 64 bits in `slots`, or values that are all missing.
    /// Returns their number, and whether they are present.
    pub fn take_many(&mut self, slots: &mut [u64; MOST_SLOTS]) -> Result<(usize, bool)> {
        let mut count = 0;
        while count < MOST_SLOTS && !self.is_empty() {
            if self.left == 0 {
                self.load()?;
            }
            let room = &mut slots[count..(count + self.left as usize).min(MOST_SLOTS)];
            let taken = match (self.width, self.last) {
                (0, Some(last)) => {
                    room.fill(last as u64);
                    room.len()
                }
                (0, None) => 0,
                _ => self.take_slots(room),
            };
            self.left -= taken as u32;
            count += taken;
            if taken < room.len() {
                break;
            }
        }
        if count > 0 {
            return Ok((count, true));
        }
        if self.width == 0 {
            return Ok((std::mem::take(&mut self.left) as usize, false));
        }
        self.take().map(|_| (1, false))
    }

    /// Fills `room` from the current word, up to the first missing value.
    #[inline(always)]
    fn take_slots(&mut self, room: &mut [u64]) -> usize {
        let (mask, count_mask) = ((1 << self.width) - 1, (1 << self.count_bits) - 1);
        let (mut word, mut taken) = (self.word, 0);
        while taken < room.len() && word & mask != mask {
            let zeros = (word as u32 & count_mask) * self.zeros_per_count;
            room[taken] = ((word & mask) >> self.count_bits).checked_shl(zeros).unwrap_or(0);
            word >>= self.width;
            taken += 1;
        }
        self.word = word;
        if let Some(&last) = room[..taken].last() {
            self.last = Some(last.into());
        }
        taken
    }

    fn load(&mut self) -> Result<()> {
        let (word, rest) = self.words.split_first_chunk().ok_or_else(|| damaged("a column is cut short"))?;
        let word = u64::from_le_bytes(*word);
        self.words = rest;
        let (selector, spare) = (word & 15, (word >> 4 & 15) as usize);
        if selector == REPEAT {
            (self.width, self.left) = (0, (spare as u32 + 1) * REPEAT_UNIT);
            return Ok(());
        }
        let (width, head) = match selector {
            7 => (WIDTHS_OF_7.get(spare), 8),
            8 => (WIDTHS_OF_8.get(spare), 8),
            _ => (WIDTHS.get(selector as usize), 4),
        };
        self.width = *width.filter(|&&width| width > 0).ok_or_else(|| damaged("a selector is unknown"))?;
        (self.count_bits, self.zeros_per_count) = match (selector, spare) {
            (7, 1..) => (4, 1),
            (8, 1..8) => (4, 4),
            (8, 8..) => (5, 4),
            _ => (0, 0),
        };
        (self.word, self.left) = (word >> head, (64 - head) / self.width);
        Ok(())
    }
}
