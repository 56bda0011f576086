//! Parquet's ways of writing integers in few bits.

/// A shorter run is not worth its header.
const LEAST_RUN: usize = 16;
const BLOCK: usize = 128;
const MINI_BLOCK: usize = 32;

pub fn width_of(greatest: u64) -> u32 {
    u64::BITS - greatest.leading_zeros()
}

fn varint(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn zigzag(number: i64, out: &mut Vec<u8>) {
    varint((number << 1 ^ number >> 63) as u64, out);
}

/// Writes the values `width` bits each, and zeros after them up to `count`, a multiple of 8.
#[inline]
pub fn pack(values: impl Iterator<Item = u64>, count: usize, width: u32, out: &mut Vec<u8>) {
    let end = out.len() + count / 8 * width as usize;
    let (mut word, mut bits) = (0u64, 0);
    for value in values {
        word |= value << bits;
        bits += width;
        if bits >= u64::BITS {
            out.extend_from_slice(&word.to_le_bytes());
            bits -= u64::BITS;
            word = value.checked_shr(width - bits).unwrap_or(0);
        }
    }
    out.extend_from_slice(&word.to_le_bytes());
    out.resize(end, 0);
}

pub fn run(value: u32, length: usize, width: u32, out: &mut Vec<u8>) {
    varint((length as u64) << 1, out);
    out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8) as usize]);
}

/// Runs of one value, and bit-packed groups of eight between them.
pub fn hybrid(values: &[u32], width: u32, out: &mut Vec<u8>) {
    let starts_run = |at: &usize| {
        values
            .get(*at..at + LEAST_RUN)
            .is_some_and(|next| next[1] == next[0] && next.iter().all(|&value| value == next[0]))
    };
    let mut done = 0;
    while done < values.len() {
        let start = (done..values.len()).step_by(8).find(starts_run).unwrap_or(values.len());
        if start > done {
            let groups = (start - done).div_ceil(8);
            varint((groups as u64) << 1 | 1, out);
            pack(values[done..start].iter().map(|&value| value.into()), 8 * groups, width, out);
        }
        done = start + values[start..].iter().take_while(|&&value| value == values[start]).count();
        if done > start {
            run(values[start], done - start, width, out);
        }
    }
}

/// `DELTA_BINARY_PACKED`, of 64-bit integers or of lengths.
pub fn deltas(values: &[u64], out: &mut Vec<u8>) {
    [BLOCK, BLOCK / MINI_BLOCK, values.len()].into_iter().for_each(|number| varint(number as u64, out));
    zigzag(values.first().map_or(0, |&first| first as i64), out);
    let steps: Vec<i64> = values.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]) as i64).collect();
    for block in steps.chunks(BLOCK) {
        let least = block.iter().copied().min().unwrap_or(0);
        zigzag(least, out);
        let widths = out.len();
        out.extend([0; BLOCK / MINI_BLOCK]);
        for (index, mini) in block.chunks(MINI_BLOCK).enumerate() {
            let above = || mini.iter().map(|step| step.wrapping_sub(least) as u64);
            let width = width_of(above().fold(0, |all, bits| all | bits));
            out[widths + index] = width as u8;
            pack(above(), MINI_BLOCK, width, out);
        }
    }
}
