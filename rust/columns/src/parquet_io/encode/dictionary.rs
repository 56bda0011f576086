//! Dictionary encoding: a data page's distinct values, and each value's index among them.

/// How often it is checked that the dictionary is still worth having.
const CHECK_INTERVAL: usize = 1024;

/// Returns `None` unless at least one value in four is a repeat.
///
/// A bucket of the hash table keeps only its latest value, so a few values are entered twice, which Parquet allows.
/// In return no branch depends on whether a value is new, which would be mispredicted and take most of the time.
#[inline]
pub fn of<T: Copy>(
    values: &[T],
    hash: impl Fn(T) -> u64,
    same: impl Fn(T, T) -> bool,
) -> Option<(Vec<T>, Vec<u32>)> {
    let most = values.len() / 4 * 3;
    let size = (2 * most).next_power_of_two().max(2);
    let shift = u64::BITS - size.trailing_zeros();
    let mut table = vec![0u32; size];
    let (mut entries, mut count) = (vec![*values.first()?], 1);
    let mut numbers = vec![0; values.len()];
    for (values, numbers) in values.chunks(CHECK_INTERVAL).zip(numbers.chunks_mut(CHECK_INTERVAL)) {
        entries.resize(count + CHECK_INTERVAL, values[0]);
        for (&value, number) in values.iter().zip(numbers) {
            let entry = &mut table[(hash(value).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize];
            let is_new = !same(entries[*entry as usize], value);
            *entry = std::hint::select_unpredictable(is_new, count as u32, *entry);
            *number = *entry;
            entries[count] = value;
            count += usize::from(is_new);
        }
        if count > most {
            return None;
        }
    }
    entries.truncate(count);
    Some((entries, numbers))
}
