//! Operations on byte slices that are mostly short, where the standard ones are slow in WASM.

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

/// `extend_from_slice` for slices that are mostly short. In WASM a copy of unknown length is a call out of the
/// module, which costs more than two overlapping moves of a fixed size.
#[inline(always)]
pub fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    #[inline(always)]
    fn both_ends<const N: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
        if let (Some(first), Some(last)) = (bytes.first_chunk::<N>(), bytes.last_chunk::<N>()) {
            let last_start = out.len() + bytes.len() - N;
            out.extend_from_slice(first);
            out.truncate(last_start);
            out.extend_from_slice(last);
        }
    }
    match bytes.len() {
        0..4 => bytes.iter().for_each(|&byte| out.push(byte)),
        4..8 => both_ends::<4>(out, bytes),
        8..16 => both_ends::<8>(out, bytes),
        16..=32 => both_ends::<16>(out, bytes),
        _ => out.extend_from_slice(bytes),
    }
}

#[inline(always)]
pub fn is_utf8(bytes: &[u8]) -> bool {
    // Most text is short and ASCII, which two overlapping words show.
    const HIGH_BITS: u64 = 0x8080_8080_8080_8080;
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
