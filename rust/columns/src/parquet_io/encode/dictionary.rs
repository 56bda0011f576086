//! A page's different values, and the number of each value among them.

/// How often it is checked that the dictionary is still worth having.
const STRETCH: usize = 1024;

/// Gives `None` unless at least one value in four is a repeat.
///
/// A place in the table remembers only its latest value, so a few values are entered twice, which Parquet allows.
/// In return no jump depends on whether a value is new: that cannot be foreseen, and cost most of the time.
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
    for (values, numbers) in values.chunks(STRETCH).zip(numbers.chunks_mut(STRETCH)) {
        entries.resize(count + STRETCH, values[0]);
        for (&value, number) in values.iter().zip(numbers) {
            let held = &mut table[(hash(value).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize];
            let is_new = !same(entries[*held as usize], value);
            *held = std::hint::select_unpredictable(is_new, count as u32, *held);
            *number = *held;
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
