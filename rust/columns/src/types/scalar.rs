//! What the core needs to know about a scalar column type.

use arrow_array::ArrayRef;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};
use xlr8_bson::Value;
use xlr8_bson::decimal::Decimal;
use xlr8_bson::error::Result;

use crate::buffers::Buffers;

/// The result of storing a value, which decides what the residue records about it.
pub enum Stored {
    /// The column and the value's BSON type are enough to rebuild it.
    InColumn,
    /// The same, given its exponent too.
    WithExponent(i8),
    /// The Any struct alone is enough.
    InAny,
    /// The column holds a form from which the value's bytes cannot be rebuilt.
    Converted,
    WrongType,
    InvalidUtf8,
}

/// What inference has seen of one field.
pub struct Observed<'a> {
    /// The names of its BSON types other than null, in alphabetical order.
    pub types: &'a [&'a str],
    /// It has an integer that no double equals.
    pub large_integer: bool,
    /// The most digits that its decimals have before and after the point.
    pub whole_digits: i32,
    pub fraction_digits: i32,
}

/// A minimum or maximum from the statistics of a Parquet column chunk.
#[derive(Clone, Copy)]
pub enum Bound<'a> {
    Bool(bool),
    Integer(i64),
    /// Never NaN.
    Double(f64),
    /// Nanoseconds since 1970.
    Time(i128),
    Bytes(&'a [u8]),
    FixedBytes(&'a [u8]),
}

/// One value of a column, as the CSV writer takes it.
pub enum Cell<'a> {
    Null,
    Bool(bool),
    Integer(i64),
    Double(f64),
    Text(&'a str),
    /// Milliseconds since 1970.
    Date(i64),
    /// In hex.
    ObjectId([u8; 24]),
    Decimal(Decimal),
    Uuid([u8; 16]),
}

/// A scalar column type. The fields of the implementing struct are the type's parameters, as they appear in JSON.
/// A type with none is written `struct Name {}`, which serde reads from an object.
///
/// The methods that take `out` append the bytes of one BSON value and return its type byte, or return `None` if
/// there is no such value. Methods with a default are optional.
pub trait Scalar: Sized {
    /// The `xlr8:type` in the metadata of its Arrow field.
    const BSON_TYPE: &'static str;
    /// The bytes that a row takes even when it is null.
    const WIDTH: usize;
    /// The column stores a BSON null as a value, so a null row means a missing field.
    const STORES_NULL: bool = false;

    /// The buffers that decoding fills.
    type Buffers: Buffers;
    /// A finished column, downcast once so that `rebuild` reads each row cheaply.
    type View<'a>;

    fn data_type(&self) -> DataType;

    /// One more entry for the metadata of its Arrow field.
    fn metadata(&self) -> Option<(&'static str, String)> {
        None
    }

    /// Its name in error messages.
    fn label(&self) -> String;

    /// How to declare the column so that it holds this mismatched value, if there is a better way than Any.
    fn advice(&self, _value: Value) -> Option<&'static str> {
        None
    }

    /// This type, if inference should choose it for such a field.
    fn infer(_observed: &Observed) -> Option<Self> {
        None
    }

    /// Allocates for `rows` rows ahead of decoding.
    fn reserve(_buffers: &mut Self::Buffers, _rows: usize) {}

    /// The fast path of decoding, inlined into the hot loop. If `bytes` starts with a valid value that `set` would
    /// report as `Stored::InColumn`, it may store the value and return the bytes after it.
    #[inline(always)]
    fn set_raw<'a>(
        &self,
        _buffers: &mut Self::Buffers,
        _row: usize,
        _tag: u8,
        _bytes: &'a [u8],
    ) -> Option<&'a [u8]> {
        None
    }

    /// Stores a value if the column can hold it. It is called with null only if `STORES_NULL` is set.
    fn set(&self, buffers: &mut Self::Buffers, row: usize, value: Value) -> Result<Stored>;

    /// `column` has this type's `data_type`.
    fn view(column: &ArrayRef) -> Self::View<'_>;

    /// The inverse of `set`. `head` is the value's type byte, or `FROM_ANY`; `residue` is what follows it there.
    fn rebuild(
        &self,
        view: &Self::View<'_>,
        row: usize,
        head: u8,
        residue: &mut &[u8],
        out: &mut Vec<u8>,
    ) -> Option<u8>;

    /// The value in a row that is not null. With `None`, TypeScript writes its CSV, which is slower.
    fn cell<'a>(&self, _view: &Self::View<'a>, _row: usize) -> Option<Cell<'a>> {
        None
    }

    /// A value that sorts like the one that was stored in this row, which is not null.
    fn sort_value(&self, _column: &ArrayData, _row: usize, _out: &mut Vec<u8>) -> Option<u8> {
        None
    }

    /// This type, if it is the one for that field of an imported file.
    fn from_arrow(_field: &Field) -> Option<Self> {
        None
    }

    /// The value in a row of a column that `from_arrow` accepted. The row is not null.
    fn import(&self, _column: &ArrayRef, _row: usize, _out: &mut Vec<u8>) -> Option<u8> {
        None
    }

    /// Whether `import` and then `set` would give this very column, which has this type's `data_type`.
    fn is_canonical(&self, _column: &ArrayData) -> bool {
        true
    }

    /// The value that a bound stands for. With `None`, no row group is skipped by this column.
    fn bound(&self, _bound: Bound, _out: &mut Vec<u8>) -> Option<u8> {
        None
    }
}

/// For `set_raw`: stores a value of `N` bytes, and returns the bytes after it.
#[inline(always)]
pub fn take_fixed<const N: usize>(bytes: &[u8], store: impl FnOnce([u8; N])) -> Option<&[u8]> {
    let (value, rest) = bytes.split_first_chunk()?;
    store(*value);
    Some(rest)
}

/// For `set`: stores the value if it fits the column exactly.
#[inline(always)]
pub fn store_exact<T>(value: Option<T>, store: impl FnOnce(T)) -> Result<Stored> {
    Ok(value.map(store).map_or(Stored::WrongType, |()| Stored::InColumn))
}
