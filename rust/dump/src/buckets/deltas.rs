//! One stream of values in a compressed column: a whole value now and then, and differences from it between.

use xlr8_bson::bytes::append;
use xlr8_bson::error::Result;
use xlr8_bson::{Value, tag, write};

use super::invalid::damaged;
use super::runs::Runs;
use super::simple8b::{MOST_SLOTS, Packed};

/// The high four bits of a block's first byte. `BITS` takes a double's bits as an integer; the five after it
/// multiply the double by `SCALES`.
const BITS: u8 = 0x8;
const SCALES: [f64; 5] = [1.0, 10.0, 100.0, 10_000.0, 100_000_000.0];
/// Which byte of an ObjectId each byte of its integer is: the counter and the seconds, interleaved.
const OBJECT_ID_BYTES: [usize; 7] = [11, 3, 10, 2, 9, 1, 0];

pub struct Stream<'a> {
    packed: Packed<'a>,
    /// The last value. There is none while the type is 0.
    tag: u8,
    bytes: Vec<u8>,
    /// That value as an integer, and for times and ids its distance from the one before.
    number: u128,
    stride: u128,
    scale: Option<f64>,
}

fn padded(bytes: &[u8]) -> Option<[u8; 16]> {
    let mut wide = [0; 16];
    wide.get_mut(..bytes.len())?.copy_from_slice(bytes);
    Some(wide)
}

fn as_integer(value: Value) -> u128 {
    let little_endian = |bytes| padded(bytes).map_or(0, u128::from_le_bytes);
    match value.tag {
        tag::STRING | tag::CODE => match value.text() {
            text if text.len() > 16 || text.first() == Some(&0) => 0,
            text => text.iter().fold(0, |number, &byte| number << 8 | u128::from(byte)),
        },
        tag::BINARY => little_endian(&value.bytes[5..]),
        tag::OBJECT_ID => little_endian(&OBJECT_ID_BYTES.map(|place| value.bytes[place])),
        _ => little_endian(value.bytes),
    }
}

impl<'a> Stream<'a> {
    pub fn new() -> Self {
        Self { packed: Packed::new(), tag: 0, bytes: Vec::new(), number: 0, stride: 0, scale: None }
    }

    pub fn after(value: Value) -> Self {
        let mut stream = Self::new();
        stream.restart(Some(value));
        stream
    }

    /// Forgets all that came before this value.
    pub fn restart(&mut self, value: Option<Value>) {
        (self.packed, self.stride, self.scale) = (Packed::new(), 0, None);
        (self.tag, self.number) = value.map_or((0, 0), |value| (value.tag, as_integer(value)));
        self.bytes.clear();
        append(&mut self.bytes, value.map_or(&[], |value| value.bytes));
    }

    /// The next value needs more of the column.
    pub fn is_empty(&self) -> bool {
        self.packed.is_empty()
    }

    /// The next value, or `None` where it is missing. Reads from `column` when its own block is used up.
    pub fn take(&mut self, column: &mut &'a [u8]) -> Result<Option<Value<'_>>> {
        if self.is_empty() {
            match **column {
                [control @ 0x80..0xE0, ref rest @ ..] => {
                    let words = rest.split_at_checked(8 * (usize::from(control & 15) + 1));
                    let (words, rest) = words.ok_or_else(|| damaged("a column is cut short"))?;
                    *column = rest;
                    self.packed.refill(words);
                    self.rescale(control >> 4);
                }
                [tag, 0, ref rest @ ..] => {
                    let (value, rest) = Value::read(tag, rest)?;
                    value.validate(0)?;
                    *column = rest;
                    self.restart(Some(value));
                    return Ok(Some(Value { tag, bytes: &self.bytes }));
                }
                _ => return Err(damaged("a column is cut short, or has an unknown kind of block")),
            }
        }
        let Some(zigzag) = self.packed.take()?.filter(|_| self.tag != 0) else { return Ok(None) };
        let mut step = (zigzag >> 1) ^ (zigzag & 1).wrapping_neg();
        if matches!(self.tag, tag::DATE | tag::OBJECT_ID | tag::TIMESTAMP) {
            self.stride = self.stride.wrapping_add(step);
            step = self.stride;
        }
        if step != 0 {
            self.number = self.number.wrapping_add(step);
            self.encode()
                .ok_or_else(|| damaged("a value differs from the last in a way that its type cannot"))?;
        }
        Ok(Some(Value { tag: self.tag, bytes: &self.bytes }))
    }

    /// Adds the rest of the current block to `out` if its type has a fast loop, as those of up to 64 bits do.
    pub fn take_block(&mut self, out: &mut Runs) -> Result<()> {
        match (self.tag, self.scale) {
            _ if self.is_empty() => Ok(()),
            (tag::DOUBLE, Some(scale)) => {
                self.take_words::<8, false>(out, |number, _| (number as i64 as f64 / scale).to_le_bytes())
            }
            (tag::DOUBLE | tag::INT64, _) => {
                self.take_words::<8, false>(out, |number, _| number.to_le_bytes())
            }
            (tag::DATE | tag::TIMESTAMP, _) => {
                self.take_words::<8, true>(out, |number, _| number.to_le_bytes())
            }
            (tag::INT32, _) => self.take_words::<4, false>(out, |number, _| (number as u32).to_le_bytes()),
            (tag::BOOL, _) => self.take_words::<1, false>(out, |number, _| [u8::from(number != 0)]),
            (tag::OBJECT_ID, _) => self.take_words::<12, true>(out, |number, mut id| {
                OBJECT_ID_BYTES
                    .into_iter()
                    .zip(number.to_le_bytes())
                    .for_each(|(place, byte)| id[place] = byte);
                id
            }),
            _ => Ok(()),
        }
    }

    /// `encode` is given the value as an integer, and the bytes of the one before. With `STRIDES`, the block holds
    /// differences of differences.
    #[inline(never)]
    fn take_words<const N: usize, const STRIDES: bool>(
        &mut self,
        out: &mut Runs,
        encode: impl Fn(u64, [u8; N]) -> [u8; N],
    ) -> Result<()> {
        let (tag, mut number, mut stride) = (self.tag, self.number as u64, self.stride as u64);
        let mut value = Value { tag, bytes: &self.bytes }.fixed::<N>();
        let mut slots = [0; MOST_SLOTS];
        while !self.packed.is_empty() {
            let (count, present) = self.packed.take_many(&mut slots)?;
            if !present {
                out.skip(count);
                continue;
            }
            let start = out.bytes.len();
            out.bytes.resize(start + count * N, 0);
            for (place, &zigzag) in out.bytes[start..].as_chunks_mut::<N>().0.iter_mut().zip(&slots) {
                let mut step = (zigzag >> 1) ^ (zigzag & 1).wrapping_neg();
                if STRIDES {
                    stride = stride.wrapping_add(step);
                    step = stride;
                }
                if step != 0 {
                    number = number.wrapping_add(step);
                    value = encode(number, value);
                }
                *place = value;
            }
            out.appended(tag, N, count);
        }
        (self.number, self.stride) = (number.into(), stride.into());
        self.bytes.copy_from_slice(&value);
        Ok(())
    }

    fn rescale(&mut self, kind: u8) {
        if self.tag == tag::DOUBLE {
            let last = Value { tag: tag::DOUBLE, bytes: &self.bytes }.f64();
            self.scale = (kind != BITS).then(|| SCALES[usize::from(kind - BITS - 1)]);
            self.number =
                self.scale.map_or(last.to_bits(), |scale| (last * scale).round() as i64 as u64).into();
        }
    }

    /// Writes `number` as a value of the stream's type.
    fn encode(&mut self) -> Option<()> {
        let digits = self.number.to_le_bytes();
        let length = self.bytes.len();
        match (self.tag, self.scale) {
            (tag::DOUBLE, Some(scale)) => {
                self.bytes.copy_from_slice(&(self.number as i64 as f64 / scale).to_le_bytes());
            }
            (tag::DOUBLE | tag::INT32 | tag::INT64 | tag::DATE | tag::TIMESTAMP | tag::DECIMAL, _) => {
                self.bytes.copy_from_slice(&digits[..length]);
            }
            (tag::BOOL, _) => self.bytes[0] = u8::from(self.number as u64 != 0),
            (tag::OBJECT_ID, _) => {
                OBJECT_ID_BYTES.into_iter().zip(digits).for_each(|(place, byte)| self.bytes[place] = byte);
            }
            (tag::BINARY, _) => {
                self.bytes[5..].copy_from_slice(digits.get(..length - 5)?);
                Value::read(tag::BINARY, &self.bytes).ok()?;
            }
            (tag::STRING | tag::CODE, _) => {
                self.bytes.clear();
                let unused = self.number.leading_zeros() as usize / 8;
                write::string(&mut self.bytes, &self.number.to_be_bytes()[unused..]);
            }
            _ => return None,
        }
        Some(())
    }
}
