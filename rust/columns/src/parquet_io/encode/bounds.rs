//! A column chunk's statistics. Readers skip row groups by them, so a bound that is too tight loses rows.

use parquet::basic::{ConvertedType, Type};
use parquet::data_type::ByteArray;
use parquet::file::statistics::{Statistics, ValueStatistics};
use parquet::schema::types::ColumnDescriptor;
use xlr8_bson::bytes::common_prefix;

/// Longer bounds are cut, since every reader loads them all.
const MAX_BYTES: usize = 64;

fn statistics<T>(range: Option<(T, T)>, nulls: u64) -> ValueStatistics<T> {
    let (least, greatest) = range.unzip();
    ValueStatistics::new(least, greatest, None, Some(nulls), false)
}

/// Old readers look only at the deprecated fields, whose order is signed.
fn signed<T>(range: Option<(T, T)>, nulls: u64) -> ValueStatistics<T> {
    statistics(range, nulls).with_backwards_compatible_min_max(true)
}

#[inline]
fn range<T: Copy>(mut values: impl Iterator<Item = T>, less: impl Fn(T, T) -> bool) -> Option<(T, T)> {
    let first = values.next()?;
    Some(values.fold((first, first), |(least, greatest), value| match less(greatest, value) {
        true => (least, value),
        false => (if less(value, least) { value } else { least }, greatest),
    }))
}

pub fn of_flags(pages: &[&[bool]], nulls: u64) -> Statistics {
    let has = |flag| pages.iter().any(|page| page.contains(&flag));
    let (has_false, has_true) = (has(false), has(true));
    Statistics::Boolean(statistics((has_false || has_true).then_some((!has_false, has_true)), nulls))
}

pub fn of_words(pages: &[&[u64]], physical: Type, nulls: u64) -> Statistics {
    let words = || pages.iter().copied().flatten().copied();
    if physical == Type::DOUBLE {
        let doubles = || words().map(f64::from_bits);
        // The footer declares IEEE 754's total order, in which NaN is a bound only where there is no number.
        let less = |a: f64, b: f64| a.total_cmp(&b).is_lt();
        let found =
            range(doubles().filter(|double| !double.is_nan()), less).or_else(|| range(doubles(), less));
        let nans = doubles().filter(|double| double.is_nan()).count();
        return Statistics::Double(statistics(found, nulls).with_nan_count(Some(nans as u64)));
    }
    let found = range(words().map(|word| word as i64), |a, b| a < b);
    match physical {
        Type::INT32 => Statistics::Int32(signed(found.map(|(a, b)| (a as i32, b as i32)), nulls)),
        _ => Statistics::Int64(signed(found, nulls)),
    }
}

pub fn of_slices(pages: &[Vec<&[u8]>], leaf: &ColumnDescriptor, nulls: u64) -> Statistics {
    let is_decimal = leaf.converted_type() == ConvertedType::DECIMAL;
    let less = |a: &[u8], b: &[u8]| match common_prefix(a, b) {
        0 if is_decimal => (a[0] as i8) < b[0] as i8,
        at => a.get(at) < b.get(at),
    };
    let found = range(pages.iter().flatten().copied(), less);
    let owned = |bytes: &[u8]| ByteArray::from(bytes.to_vec());
    if leaf.physical_type() == Type::FIXED_LEN_BYTE_ARRAY {
        let found = found.map(|(least, greatest)| (owned(least).into(), owned(greatest).into()));
        return Statistics::FixedLenByteArray(statistics(found, nulls));
    }
    let Some((least, greatest)) = found else { return Statistics::ByteArray(statistics(None, nulls)) };
    let is_text = leaf.converted_type() == ConvertedType::UTF8;
    let below = prefix(least, is_text);
    let above = (greatest.len() > MAX_BYTES).then(|| after(prefix(greatest, is_text), is_text)).flatten();
    let bounds = statistics(Some((owned(below), owned(above.as_deref().unwrap_or(greatest)))), nulls);
    Statistics::ByteArray(
        bounds.with_min_is_exact(below.len() == least.len()).with_max_is_exact(above.is_none()),
    )
}

fn prefix(bytes: &[u8], is_text: bool) -> &[u8] {
    let cut = &bytes[..bytes.len().min(MAX_BYTES)];
    match str::from_utf8(cut) {
        Err(error) if is_text => &cut[..error.valid_up_to()],
        _ => cut,
    }
}

/// A value above all that start with `prefix`, if there is one.
fn after(prefix: &[u8], is_text: bool) -> Option<Vec<u8>> {
    if !is_text {
        let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
        return Some([&prefix[..last], &[prefix[last] + 1]].concat());
    }
    let text = str::from_utf8(prefix).ok()?;
    let (at, next) =
        text.char_indices().rev().find_map(|(at, last)| Some((at, char::from_u32(last as u32 + 1)?)))?;
    Some(format!("{}{next}", &text[..at]).into_bytes())
}
