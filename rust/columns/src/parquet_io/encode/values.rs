//! The values of a leaf that are not null, in the form in which Parquet stores them.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Decimal128Type;
use arrow_buffer::{Buffer, ScalarBuffer};
use arrow_schema::DataType;
use parquet::basic::Type;
use parquet::schema::types::ColumnDescriptor;
use xlr8_bson::bytes::append;
use xlr8_bson::error::{Error, Result};

use super::levels::Present;

pub enum Values {
    Flags(Vec<bool>),
    /// Doubles as their bits, and integers widened with their sign.
    Words(ScalarBuffer<u64>),
    /// Offsets, and the bytes that they point into.
    Slices(ScalarBuffer<u32>, Buffer),
}

impl Values {
    /// With `borrow`, they may share the array's memory, and so keep all of its block alive.
    pub fn of(array: &dyn Array, present: &Present, leaf: &ColumnDescriptor, borrow: bool) -> Result<Self> {
        let data = array.to_data();
        let decimals = || array.as_primitive::<Decimal128Type>().values();
        let words = |words: Vec<u64>| Self::Words(words.into());
        let kept = |buffer: Buffer| if borrow { buffer } else { Buffer::from_slice_ref(buffer) };
        Ok(match (array.data_type(), leaf.physical_type(), present) {
            (DataType::Boolean, ..) => {
                let flags = array.as_boolean().values();
                Self::Flags(present.map(|index| flags.value(index)))
            }
            (DataType::Decimal128(..), Type::FIXED_LEN_BYTE_ARRAY, _) => {
                let (decimals, unused) = (decimals(), 16 - leaf.type_length() as usize);
                Self::copied(
                    present.map(|index| decimals[index].to_be_bytes()).iter().map(|wide| &wide[unused..]),
                )
            }
            (DataType::Decimal128(..), ..) => {
                let decimals = decimals();
                words(present.map(|index| decimals[index] as u64))
            }
            (_, Type::INT32, _) => {
                let numbers = data.buffer::<i32>(0);
                words(present.map(|index| numbers[index] as u64))
            }
            (_, Type::INT64 | Type::DOUBLE, Present::All(count)) => {
                Self::Words(kept(data.buffers()[0].slice_with_length(8 * data.offset(), 8 * count)).into())
            }
            (_, Type::INT64 | Type::DOUBLE, _) => {
                let numbers = data.buffer::<u64>(0);
                words(present.map(|index| numbers[index]))
            }
            (DataType::FixedSizeBinary(_), ..) => {
                let values = array.as_fixed_size_binary();
                Self::copied(present.map(|index| values.value(index)).into_iter())
            }
            (DataType::Utf8 | DataType::Binary, _, Present::All(count)) => {
                let offsets = &data.buffer::<u32>(0)[..=*count];
                let (start, length) = (offsets[0], offsets[*count] - offsets[0]);
                let bytes = data.buffers()[1].slice_with_length(start as usize, length as usize);
                Self::Slices(offsets.iter().map(|offset| offset - start).collect(), kept(bytes))
            }
            (DataType::Utf8 | DataType::Binary, ..) => {
                let (offsets, bytes) = (data.buffer::<u32>(0), data.buffers()[1].as_slice());
                let value = |index: usize| &bytes[offsets[index] as usize..offsets[index + 1] as usize];
                Self::copied(present.map(value).into_iter())
            }
            (other, ..) => return Err(Error::internal(format_args!("Parquet cannot hold {other}"))),
        })
    }

    fn copied<'a>(values: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut bytes = Vec::new();
        let ends = values.map(|value| {
            append(&mut bytes, value);
            bytes.len() as u32
        });
        let offsets = std::iter::once(0).chain(ends).collect();
        bytes.shrink_to_fit();
        Self::Slices(offsets, Buffer::from_vec(bytes))
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Flags(flags) => flags.len(),
            Self::Words(words) => words.len(),
            Self::Slices(offsets, _) => offsets.len() - 1,
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Flags(flags) => flags.len(),
            Self::Words(words) => 8 * words.len(),
            Self::Slices(offsets, bytes) => 4 * offsets.len() + bytes.len(),
        }
    }

    pub fn text_bytes(&self) -> usize {
        if let Self::Slices(_, bytes) = self { bytes.len() } else { 0 }
    }

    pub fn flags(&self) -> &[bool] {
        if let Self::Flags(flags) = self { flags } else { &[] }
    }

    pub fn words(&self) -> &[u64] {
        if let Self::Words(words) = self { words } else { &[] }
    }

    pub fn slices(&self) -> Vec<&[u8]> {
        let Self::Slices(offsets, bytes) = self else { return Vec::new() };
        let bytes = bytes.as_slice();
        offsets.windows(2).map(|ends| &bytes[ends[0] as usize..ends[1] as usize]).collect()
    }
}
