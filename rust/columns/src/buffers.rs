//! Arrow buffers that are written by row number. Rows that are skipped become nulls, so a field that is
//! absent costs nothing until its column is next written or finished.

use arrow_array::{ArrayRef, make_array};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use xlr8_bson::bytes::append;

/// The buffers of one column.
pub trait Buffers: Default {
    /// Returns the array of `rows` rows, and leaves the buffers empty.
    fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef;
}

#[derive(Default)]
pub struct Bits {
    /// Bits below this are all set, and are not stored in `words`: most columns have no nulls.
    leading: usize,
    words: Vec<u64>,
}

impl Bits {
    #[inline(always)]
    pub fn set(&mut self, row: usize) {
        if row == self.leading {
            self.leading += 1;
            return;
        }
        if row / 64 >= self.words.len() {
            self.grow(row);
        }
        self.words[row / 64] |= 1 << (row % 64);
    }

    #[cold]
    fn grow(&mut self, row: usize) {
        self.words.resize(row / 32 + 1, 0);
    }

    fn take(&mut self, rows: usize) -> Buffer {
        let Self { leading, mut words } = std::mem::take(self);
        words.resize(rows.div_ceil(64), 0);
        words[..leading / 64].fill(u64::MAX);
        if let Some(last) = words.get_mut(leading / 64) {
            *last |= (1 << (leading % 64)) - 1;
        }
        Buffer::from_vec(words)
    }

    /// The array of which these are the validity bits.
    pub fn finish(
        &mut self,
        data_type: &DataType,
        rows: usize,
        buffers: Vec<Buffer>,
        children: &[ArrayRef],
    ) -> ArrayRef {
        let nulls = NullBuffer::new(BooleanBuffer::new(self.take(rows), 0, rows));
        let builder = ArrayData::builder(data_type.clone())
            .len(rows)
            .nulls((nulls.null_count() > 0).then_some(nulls))
            .buffers(buffers)
            .child_data(children.iter().map(|child| child.to_data()).collect())
            .align_buffers(true);
        // SAFETY: the callers size each buffer for `rows`, offsets only grow, and text is checked before it is
        // written. Debug builds, which the tests and the fuzzer are, verify all that below.
        let data = unsafe { builder.build_unchecked() };
        debug_assert!(data.validate_full().is_ok());
        make_array(data)
    }
}

#[derive(Default)]
pub struct Numbers<T> {
    values: Vec<T>,
    valid: Bits,
}

impl<T: ArrowNativeType> Numbers<T> {
    pub fn reserve(&mut self, rows: usize) {
        self.values.reserve_exact(rows);
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, value: T) {
        if self.values.len() != row {
            self.values.resize(row, T::default());
        }
        self.values.push(value);
        self.valid.set(row);
    }
}

impl<T: ArrowNativeType> Buffers for Numbers<T> {
    fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        self.values.resize(rows, T::default());
        self.valid.finish(data_type, rows, vec![Buffer::from_vec(std::mem::take(&mut self.values))], &[])
    }
}

#[derive(Default)]
pub struct FixedBytes<const N: usize> {
    values: Vec<u8>,
    valid: Bits,
}

impl<const N: usize> FixedBytes<N> {
    #[inline(always)]
    pub fn set(&mut self, row: usize, value: [u8; N]) {
        self.values.resize(row * N, 0);
        self.values.extend_from_slice(&value);
        self.valid.set(row);
    }
}

impl<const N: usize> Buffers for FixedBytes<N> {
    fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        self.values.resize(rows * N, 0);
        self.valid.finish(data_type, rows, vec![Buffer::from_vec(std::mem::take(&mut self.values))], &[])
    }
}

#[derive(Default)]
pub struct Booleans {
    values: Bits,
    valid: Bits,
}

impl Booleans {
    #[inline(always)]
    pub fn set(&mut self, row: usize, value: bool) {
        if value {
            self.values.set(row);
        }
        self.valid.set(row);
    }
}

impl Buffers for Booleans {
    fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        self.valid.finish(data_type, rows, vec![self.values.take(rows)], &[])
    }
}

/// Where each row of a list or text column starts.
#[derive(Default)]
pub struct Offsets {
    starts: Vec<i32>,
    valid: Bits,
}

impl Offsets {
    #[inline(always)]
    pub fn start(&mut self, row: usize, offset: usize) {
        if self.starts.len() != row {
            self.starts.resize(row, offset as i32);
        }
        self.starts.push(offset as i32);
        self.valid.set(row);
    }

    fn take(&mut self, rows: usize, end: usize) -> Buffer {
        self.starts.resize(rows + 1, end as i32);
        Buffer::from_vec(std::mem::take(&mut self.starts))
    }

    pub fn finish_list(&mut self, data_type: &DataType, rows: usize, items: ArrayRef) -> ArrayRef {
        let offsets = self.take(rows, items.len());
        self.valid.finish(data_type, rows, vec![offsets], &[items])
    }
}

/// Text or binary. Callers that write text have checked that it is UTF-8.
#[derive(Default)]
pub struct Bytes {
    offsets: Offsets,
    data: Vec<u8>,
}

impl Bytes {
    pub fn reserve(&mut self, rows: usize, bytes_each: usize) {
        self.offsets.starts.reserve_exact(rows + 1);
        self.data.reserve_exact(rows * bytes_each);
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, value: &[u8]) {
        self.offsets.start(row, self.data.len());
        append(&mut self.data, value);
    }

    #[inline(always)]
    pub fn set_fixed<const N: usize>(&mut self, row: usize, value: [u8; N]) {
        self.offsets.start(row, self.data.len());
        self.data.extend_from_slice(&value);
    }
}

impl Buffers for Bytes {
    fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
        let buffers =
            vec![self.offsets.take(rows, self.data.len()), Buffer::from_vec(std::mem::take(&mut self.data))];
        self.offsets.valid.finish(data_type, rows, buffers, &[])
    }
}
