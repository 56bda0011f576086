//! Dictionary encoding: a column chunk's distinct values, and each value's index among them.

/// How often it is checked that the dictionary is still worth having.
const CHECK_INTERVAL: usize = 1024;
const MAX_ENTRIES: usize = 1 << 17;

/// Returns `None` unless at least one of the `total` values in four is a repeat.
///
/// No branch depends on whether a value is new, which would be mispredicted and take most of the time. An empty
/// bucket of the hash table stands for the first entry.
#[inline]
pub fn of<T: Copy>(
    pages: &[impl AsRef<[T]>],
    hash: impl Fn(T) -> u64,
    same: impl Fn(T, T) -> bool,
) -> Option<(Vec<T>, Vec<u32>)> {
    let pages = || pages.iter().map(AsRef::as_ref);
    let first = *pages().find_map(<[T]>::first)?;
    let total: usize = pages().map(<[T]>::len).sum();
    let most = (total / 4 * 3).min(MAX_ENTRIES);
    let size = (2 * (most + CHECK_INTERVAL.min(total))).next_power_of_two();
    let shift = u64::BITS - size.trailing_zeros();
    let mut table = vec![0u32; size];
    let (mut entries, mut count) = (vec![first], 1);
    let mut numbers = Vec::with_capacity(total);
    let mut collisions = 0;
    for values in pages().flat_map(|page| page.chunks(CHECK_INTERVAL)) {
        entries.resize(count + values.len(), first);
        let start = numbers.len();
        numbers.resize(start + values.len(), 0);
        for (&value, number) in values.iter().zip(&mut numbers[start..]) {
            let mut bucket = (hash(value).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize;
            let is_new = loop {
                let differs = !same(entries[table[bucket] as usize], value);
                if table[bucket] & u32::from(differs).wrapping_neg() == 0 {
                    break differs;
                }
                bucket = (bucket + 1) & (size - 1);
                collisions += 1;
            };
            *number = std::hint::select_unpredictable(is_new, count as u32, table[bucket]);
            table[bucket] = *number;
            entries[count] = value;
            count += usize::from(is_new);
        }
        // Values that were chosen to collide would take quadratic time.
        if count > most || collisions / 8 > total {
            return None;
        }
    }
    entries.truncate(count);
    Some((entries, numbers))
}
