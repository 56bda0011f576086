//! The Parquet library's errors as ours.

use parquet::errors::ParquetError;
use xlr8_bson::error::{Code, Error};

#[cold]
pub fn bad_parquet(error: ParquetError) -> Error {
    Error::new(Code::BadParquet, error.to_string())
}
