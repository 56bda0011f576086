//! Field names to slot numbers. Documents mostly repeat their order of fields, so the name that followed
//! last time is tried first, with no scan for its end and no hashing.

use std::collections::HashMap;

use crate::bytes::same_bytes;
use crate::error::Result;
use crate::value::split_name;

/// Stands for the start of a document, and for a name with no slot.
pub const NO_SLOT: usize = usize::MAX;

#[derive(Default)]
pub struct FieldNames {
    /// Each name with its NUL.
    names: Vec<Box<[u8]>>,
    slots: HashMap<Box<[u8]>, usize>,
    /// Indexed by the previous slot plus one, so that `NO_SLOT` wraps to 0.
    successors: Vec<Guess>,
}

/// The name that is expected next. Most names are matched by these two words alone, without reading `names`.
#[derive(Clone, Copy)]
struct Guess {
    /// Its first eight bytes, as far as `mask` covers them, and its last eight.
    first: u64,
    mask: u64,
    last: u64,
    /// With its NUL.
    length: usize,
    slot: usize,
}

/// Up to eight bytes, padded with zeros.
#[inline(always)]
fn first_word(bytes: &[u8]) -> u64 {
    match bytes.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

impl Guess {
    /// Matches no name.
    const NONE: Self = Self { first: 1, mask: 0, last: 0, length: 0, slot: NO_SLOT };

    fn new(name: &[u8], slot: usize) -> Self {
        let last = first_word(&name[name.len().saturating_sub(8)..]);
        let mask = u64::MAX >> (8 * 8usize.saturating_sub(name.len()));
        Self { first: first_word(name), mask, last, length: name.len(), slot }
    }
}

impl FieldNames {
    pub fn count(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, slot: usize) -> &[u8] {
        let name = &self.names[slot];
        &name[..name.len() - 1]
    }

    pub fn slot(&self, name: &[u8]) -> Option<usize> {
        self.slots.get(name).copied()
    }

    pub fn add(&mut self, name: &[u8]) -> usize {
        let slot = self.names.len();
        self.names.push([name, &[0]].concat().into());
        self.slots.insert(name.into(), slot);
        self.successors.resize(slot + 2, Guess::NONE);
        slot
    }

    /// Reads the name at the front of `bytes`: its slot (or `NO_SLOT`), the name, and the rest.
    #[inline(always)]
    pub fn read<'a>(&mut self, previous: usize, bytes: &'a [u8]) -> Result<(usize, &'a [u8], &'a [u8])> {
        if let Some(guess) = self.successors.get(previous.wrapping_add(1))
            && first_word(bytes) & guess.mask == guess.first
            && let Some((name @ [text @ .., _], rest)) = bytes.split_at_checked(guess.length)
            && name.last_chunk().is_none_or(|last| u64::from_le_bytes(*last) == guess.last)
            && (guess.length <= 16 || same_bytes(name, &self.names[guess.slot]))
        {
            return Ok((guess.slot, text, rest));
        }
        self.look_up(previous, bytes)
    }

    #[inline(never)]
    fn look_up<'a>(&mut self, previous: usize, bytes: &'a [u8]) -> Result<(usize, &'a [u8], &'a [u8])> {
        let (name, rest) = split_name(bytes)?;
        let slot = self.slot(name).unwrap_or(NO_SLOT);
        if slot != NO_SLOT {
            self.successors[previous.wrapping_add(1)] = Guess::new(&self.names[slot], slot);
        }
        Ok((slot, name, rest))
    }
}
