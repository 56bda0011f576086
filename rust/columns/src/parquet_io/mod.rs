//! Parquet, for the cache and for users.

mod encode;
mod error;
pub mod export;
pub mod import;
mod properties;
pub mod shard;
pub mod statistics;
