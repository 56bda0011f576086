//! Operations on byte slices that are mostly short, where the standard ones are slow in WASM.

const ONES: u64 = 0x0101_0101_0101_0101;
const HIGH_BITS: u64 = 0x80 * ONES;

/// `==` for short slices. In WASM the built-in is a call to a byte loop.
#[inline(always)]
pub fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    if a.len() != b.len() {
        return false;
    }
    fn word<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
        bytes[at..].first_chunk().copied().unwrap_or([0; N])
    }
    let long = |at| u64::from_le_bytes(word(a, at)) == u64::from_le_bytes(word(b, at));
    let short = |at| u32::from_le_bytes(word(a, at)) == u32::from_le_bytes(word(b, at));
    match a.len() {
        0..4 => a.iter().zip(b).all(|(x, y)| x == y),
        length @ 4..8 => short(0) && short(length - 4),
        length @ 8..=16 => long(0) && long(length - 8),
        length => (0..length - 8).step_by(8).all(long) && long(length - 8),
    }
}

/// Appends the first `count` of these bytes. The compiler often declines to inline `extend_from_slice`, and in WASM a
/// copy of unknown length is a call out of the module.
#[inline(always)]
pub fn append_first<const N: usize>(out: &mut Vec<u8>, bytes: [u8; N], count: usize) {
    let length = out.len();
    if out.capacity() - length < N {
        grow(out, N);
    }
    // SAFETY: there is room for `N` more bytes, and the length grows over no more than those that were written.
    unsafe {
        out.as_mut_ptr().add(length).cast::<[u8; N]>().write_unaligned(bytes);
        out.set_len(length + count.min(N));
    }
}

#[cold]
#[inline(never)]
fn grow(out: &mut Vec<u8>, bytes: usize) {
    out.reserve(bytes);
}

#[inline(always)]
pub fn append_fixed<const N: usize>(out: &mut Vec<u8>, bytes: [u8; N]) {
    append_first(out, bytes, N);
}

/// `extend_from_slice` for slices that are mostly short, which two overlapping moves of a fixed size copy sooner.
#[inline(always)]
pub fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    #[inline(always)]
    fn both_ends<const N: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
        if let (Some(first), Some(last)) = (bytes.first_chunk::<N>(), bytes.last_chunk::<N>()) {
            append_first(out, *first, bytes.len() - N);
            append_fixed(out, *last);
        }
    }
    match bytes.len() {
        0 => {}
        length @ 1..4 => append_first(out, [bytes[0], bytes[length / 2], bytes[length - 1]], length),
        4..8 => both_ends::<4>(out, bytes),
        8..16 => both_ends::<8>(out, bytes),
        16..=32 => both_ends::<16>(out, bytes),
        _ => out.extend_from_slice(bytes),
    }
}

/// Appends the first `count` bytes of `bytes`. Where more follow, as within a document, one move copies a short run.
#[inline(always)]
pub fn append_prefix(out: &mut Vec<u8>, bytes: &[u8], count: usize) {
    match bytes.first_chunk::<16>() {
        Some(first) if count <= 16 => append_first(out, *first, count),
        _ => append(out, &bytes[..count]),
    }
}

#[inline(always)]
pub fn is_utf8(bytes: &[u8]) -> bool {
    // Most text is short and ASCII, which two overlapping words show.
    let ends = match (bytes.first_chunk(), bytes.last_chunk(), bytes.first_chunk(), bytes.last_chunk()) {
        _ if bytes.len() > 16 => HIGH_BITS,
        (Some(first), Some(last), ..) => u64::from_le_bytes(*first) | u64::from_le_bytes(*last),
        (.., Some(first), Some(last)) => (u32::from_le_bytes(*first) | u32::from_le_bytes(*last)).into(),
        _ => bytes.iter().fold(0, |all, byte| all | byte).into(),
    };
    ends & HIGH_BITS == 0 || is_long_utf8(bytes)
}

#[inline(never)]
fn is_long_utf8(bytes: &[u8]) -> bool {
    bytes.is_ascii() || simdutf8::basic::from_utf8(bytes).is_ok()
}

/// The number of bytes at the start that both have.
#[inline(always)]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut length = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => length += 8,
            different => return length + different.trailing_zeros() as usize / 8,
        }
    }
    length + a[length..].iter().zip(&b[length..]).take_while(|(a, b)| a == b).count()
}

/// The number of bytes at the start that JSON needs no escape for. With `ASCII`, a byte above 127 ends them too.
#[inline(always)]
pub fn plain_length<const ASCII: bool>(bytes: &[u8]) -> usize {
    // A borrow can mark a byte wrongly, but only after one that is marked rightly.
    let marks = |word: &[u8; 8]| {
        let word = u64::from_le_bytes(*word);
        let below = |word: u64, limit: u8| word.wrapping_sub(u64::from(limit) * ONES) & !word;
        let equal = |byte: u8| below(word ^ (u64::from(byte) * ONES), 1);
        (below(word, 0x20) | equal(b'"') | equal(b'\\') | if ASCII { word } else { 0 }) & HIGH_BITS
    };
    let (words, tail) = bytes.as_chunks();
    for (index, word) in words.iter().enumerate() {
        if let marks @ 1.. = marks(word) {
            return 8 * index + marks.trailing_zeros() as usize / 8;
        }
    }
    if let Some(last) = bytes.last_chunk() {
        return bytes.len() - 8 + marks(last).trailing_zeros() as usize / 8;
    }
    let is_plain = |byte: &&u8| !matches!(byte, ..0x20 | b'"' | b'\\') && (!ASCII || byte.is_ascii());
    tail.iter().take_while(is_plain).count()
}
