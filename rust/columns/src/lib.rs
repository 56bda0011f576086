//! The core of xlr8-wasm: BSON to Arrow and Parquet. It is plain Rust, tested natively; `bindings` is all that
//! knows of JavaScript.

#[cfg(target_arch = "wasm32")]
mod bindings;
pub mod block;
pub mod bson;
pub mod buckets;
pub mod convert;
pub mod decode;
pub mod distinct;
pub mod dump;
pub mod error;
pub mod infer;
pub mod json;
pub mod layout;
pub mod matcher;
pub mod parquet_io;
pub mod rebuild;
pub mod reshape;
mod residue;
pub mod sort;
pub mod survey;
mod tree;
