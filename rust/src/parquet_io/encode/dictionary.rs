//! A page's different values, and the number of each value among them.

/// Past this many tries the hash suits the data badly, and a dictionary is not worth the time.
const MAX_PROBES: usize = 128;

/// Gives `None` unless at least one value in four is a repeat.
#[inline]
pub fn of<T: Copy>(
    values: &[T],
    hash: impl Fn(T) -> u64,
    same: impl Fn(T, T) -> bool,
) -> Option<(Vec<T>, Vec<u32>)> {
    let most = values.len() / 4 * 3;
    let size = (2 * most).next_power_of_two().max(2);
    let shift = u64::BITS - size.trailing_zeros();
    // Each place holds an entry's number plus one.
    let mut table = vec![0u32; size];
    let (mut entries, mut numbers) = (Vec::new(), vec![0; values.len()]);
    for (&value, number) in values.iter().zip(&mut numbers) {
        let first = (hash(value).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize;
        let mut place = first;
        *number = loop {
            let held = &mut table[place & (size - 1)];
            match held.checked_sub(1) {
                Some(known) if same(entries[known as usize], value) => break known,
                Some(_) if place < first + MAX_PROBES => place += 1,
                None if entries.len() < most => {
                    entries.push(value);
                    *held = entries.len() as u32;
                    break *held - 1;
                }
                _ => return None,
            }
        };
    }
    (!entries.is_empty()).then_some((entries, numbers))
}
