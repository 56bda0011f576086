//! The column types. Each scalar type is one file that implements [`Scalar`], and one row of the table below.

mod any;
mod any_float;
mod any_string;
mod arrow_values;
mod binary;
mod bool;
mod decimal;
mod dispatch;
mod float;
mod int;
mod object_id;
mod object_id_bytes;
mod scalar;
mod string;
mod timestamp;
mod uuid;

pub use binary::BinaryType;
pub use scalar::{Bound, Cell, Observed, Scalar, Stored};
pub use string::StringType;
pub use timestamp::{NANOSECONDS_PER_DAY, TimestampType, Unit};

// A row's name, in camel case, is the type's `kind` in JSON. Where several types accept one Arrow field, the first
// row wins, so `ObjectId` precedes `String`, and `ObjectIdBytes` and `Uuid` precede `Binary`.
dispatch::column_types! {
    ObjectId => object_id::ObjectIdType,
    ObjectIdBytes => object_id_bytes::ObjectIdBytesType,
    Uuid => uuid::UuidType,
    String => string::StringType,
    Binary => binary::BinaryType,
    Bool => bool::BoolType,
    Int => int::IntType,
    Float => float::FloatType,
    Decimal => decimal::DecimalType,
    Timestamp => timestamp::TimestampType,
    Any => any::AnyType,
    AnyFloat => any_float::AnyFloatType,
    AnyString => any_string::AnyStringType,
}
