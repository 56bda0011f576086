//! The stable order of sort keys. Most of a key's bytes are the same in every row, such as types and the high bytes of
//! times. The others are packed into one integer with the row's number, and integers sort several times as fast.

use std::ops::Range;

use super::value::compare;

/// How far into the keys it looks for bytes that differ.
const WINDOW: usize = 48;
/// Four more hold the row's number.
const PACKED_BYTES: usize = 12;

/// No key is a prefix of another, so bytes past its end never decide an order. Zeroing them keeps equal keys equal.
#[inline(always)]
fn window(keys: &[u8], key: Range<usize>) -> [u8; WINDOW] {
    let mut bytes = keys[key.start..].first_chunk().copied().unwrap_or([0; WINDOW]);
    let length = key.len().min(WINDOW) as u8;
    bytes.iter_mut().zip(0..).for_each(|(byte, at)| *byte &= if at < length { 0xFF } else { 0 });
    bytes
}

pub fn order(keys: &mut Vec<u8>, rows: usize, key_of: impl Fn(usize) -> Range<usize>) -> Vec<usize> {
    keys.extend([0; WINDOW]);
    let first = window(keys, if rows > 0 { key_of(0) } else { 0..0 });
    let (mut differences, mut longest) = ([0; WINDOW], 0);
    for key in (0..rows).map(&key_of) {
        longest = longest.max(key.len());
        let bytes = window(keys, key);
        (0..WINDOW).for_each(|at| differences[at] |= bytes[at] ^ first[at]);
    }
    let indices: Vec<usize> = (0..WINDOW).filter(|&at| differences[at] != 0).collect();
    let is_whole = longest <= WINDOW && indices.len() <= PACKED_BYTES;
    let (high, low) = indices[..indices.len().min(PACKED_BYTES)].split_at(indices.len().min(8));
    let pack = |row| {
        let bytes = window(keys, key_of(row));
        let word = |indices: &[usize]| indices.iter().fold(0, |word, &at| word << 8 | u64::from(bytes[at]));
        u128::from(word(high)) << 64 | u128::from(word(low) << 32 | row as u64)
    };
    let mut packed: Vec<u128> = (0..rows).map(pack).collect();
    packed.sort_unstable();
    if !is_whole {
        let key = |packed: &u128| &keys[key_of(*packed as u32 as usize)];
        for ties in packed.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
            ties.sort_by(|a, b| compare(key(a), key(b)));
        }
    }
    packed.into_iter().map(|packed| packed as u32 as usize).collect()
}
