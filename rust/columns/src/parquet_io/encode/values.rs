//! A leaf's values: through a dictionary if they repeat, else as differences or as they are.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Decimal128Type;
use arrow_schema::DataType;
use parquet::basic::{Encoding, Type};
use parquet::schema::types::ColumnDescriptor;
use xlr8_bson::bytes::append;
use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::{Error, Result};
use xxhash_rust::xxh3::xxh3_64;

use super::levels::Present;
use super::{dictionary, packing};

/// The page's encoding, and its dictionary with the number of entries, if it has one.
type Written = (Encoding, Option<(Vec<u8>, usize)>);

pub fn write(
    array: &dyn Array,
    present: &Present,
    leaf: &ColumnDescriptor,
    out: &mut Vec<u8>,
) -> Result<Written> {
    // Ids and times seldom repeat, but mostly rise.
    let ascending = leaf.path().parts() == ["_id"] || matches!(array.data_type(), DataType::Timestamp(..));
    let data = array.to_data();
    let physical = leaf.physical_type();
    Ok(match (array.data_type(), physical) {
        (DataType::Boolean, _) => {
            let flags = array.as_boolean().values();
            let bits = present.map(|index| flags.value(index));
            packing::pack(bits.iter().map(|&bit| bit.into()), bits.len().next_multiple_of(8), 1, out);
            (Encoding::PLAIN, None)
        }
        (DataType::Decimal128(..), Type::FIXED_LEN_BYTE_ARRAY) => {
            let decimals = array.as_primitive::<Decimal128Type>().values();
            let wide = present.map(|index| decimals[index].to_be_bytes());
            let unused = 16 - leaf.type_length() as usize;
            slices(&wide.iter().map(|bytes| &bytes[unused..]).collect::<Vec<_>>(), physical, ascending, out)
        }
        (DataType::Decimal128(..), _) => {
            let decimals = array.as_primitive::<Decimal128Type>().values();
            words(&present.map(|index| decimals[index] as u64), physical, ascending, out)
        }
        (_, Type::INT32) => {
            let numbers = data.buffer::<u32>(0);
            words(&present.map(|index| numbers[index].into()), physical, ascending, out)
        }
        (_, Type::INT64 | Type::DOUBLE) => match (present, data.buffer::<u64>(0)) {
            (Present::All(count), numbers) => words(&numbers[..*count], physical, ascending, out),
            (_, numbers) => words(&present.map(|index| numbers[index]), physical, ascending, out),
        },
        (DataType::FixedSizeBinary(_), _) => {
            let values = array.as_fixed_size_binary();
            slices(&present.map(|index| values.value(index)), physical, ascending, out)
        }
        (DataType::Utf8 | DataType::Binary, _) => {
            let (offsets, bytes) = (data.buffer::<u32>(0), data.buffers()[1].as_slice());
            let value = |index: usize| &bytes[offsets[index] as usize..offsets[index + 1] as usize];
            slices(&present.map(value), physical, ascending, out)
        }
        (other, _) => return Err(Error::internal(format_args!("a shard cannot hold {other}"))),
    })
}

fn dictionary_encoded(entries: Vec<u8>, count: usize, numbers: &[u32], out: &mut Vec<u8>) -> Written {
    let width = packing::width_of(count as u64 - 1);
    out.push(width as u8);
    packing::hybrid(numbers, width, out);
    (Encoding::RLE_DICTIONARY, Some((entries, count)))
}

#[inline(never)]
fn words(values: &[u64], physical: Type, ascending: bool, out: &mut Vec<u8>) -> Written {
    let plain = |values: &[u64], out: &mut Vec<u8>| match physical {
        Type::INT32 => values.iter().for_each(|&value| out.extend_from_slice(&(value as u32).to_le_bytes())),
        _ => values.iter().for_each(|value| out.extend_from_slice(&value.to_le_bytes())),
    };
    // A double's low bits are often all zero, and its high ones all alike.
    let found = (!ascending).then(|| dictionary::of(values, |word| word ^ word >> 29, |a, b| a == b));
    if let Some((entries, numbers)) = found.flatten() {
        let mut page = Vec::with_capacity(8 * entries.len());
        plain(&entries, &mut page);
        return dictionary_encoded(page, entries.len(), &numbers, out);
    }
    if physical == Type::INT64 && !values.is_empty() {
        packing::deltas(values, out);
        return (Encoding::DELTA_BINARY_PACKED, None);
    }
    plain(values, out);
    (Encoding::PLAIN, None)
}

#[inline(never)]
fn slices(values: &[&[u8]], physical: Type, ascending: bool, out: &mut Vec<u8>) -> Written {
    let plain = |values: &[&[u8]], out: &mut Vec<u8>| {
        for value in values {
            if physical == Type::BYTE_ARRAY {
                out.extend_from_slice(&(value.len() as u32).to_le_bytes());
            }
            append(out, value);
        }
    };
    if let Some((entries, numbers)) =
        (!ascending).then(|| dictionary::of(values, xxh3_64, same_bytes)).flatten()
    {
        let mut page = Vec::new();
        plain(&entries, &mut page);
        return dictionary_encoded(page, entries.len(), &numbers, out);
    }
    if !ascending || physical != Type::BYTE_ARRAY || values.is_empty() {
        plain(values, out);
        return (Encoding::PLAIN, None);
    }
    let before = std::iter::once(&[][..]).chain(values.iter().copied());
    let shared = |(before, value): (&[u8], &&[u8])| {
        before.iter().zip(*value).take_while(|(a, b)| a == b).count() as u64
    };
    let prefixes: Vec<u64> = before.zip(values).map(shared).collect();
    let suffixes = || values.iter().zip(&prefixes).map(|(value, &prefix)| &value[prefix as usize..]);
    packing::deltas(&prefixes, out);
    packing::deltas(&suffixes().map(|suffix| suffix.len() as u64).collect::<Vec<_>>(), out);
    suffixes().for_each(|suffix| append(out, suffix));
    (Encoding::DELTA_BYTE_ARRAY, None)
}
