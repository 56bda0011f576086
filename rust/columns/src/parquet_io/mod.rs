//! Parquet, for the cache and for users.

mod encode;
mod error;
pub mod export;
mod footer;
pub mod import;
mod read;
pub mod shard;
pub mod shard_rows;
pub mod statistics;
