//! BSON to Arrow columns and Parquet, and back. [`convert`] is the way of one page of documents; [`types`] is the
//! table of column types.

pub mod block;
mod buffers;
pub mod convert;
mod decode;
pub mod infer;
pub mod layout;
pub mod parquet_io;
mod rebuild;
pub mod reshape;
mod residue;
pub mod sort;
mod table;
pub mod text;
mod tree;
pub mod types;
