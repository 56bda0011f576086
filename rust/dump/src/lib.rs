//! A dump or export, fed in chunks, to pages of validated BSON documents. The format is detected from the bytes.

mod archive;
pub mod buckets;
mod layers;
mod namespace;
mod page_builder;
mod reader;
mod sequence;
mod sniff;
mod splitter;
mod text;

pub use reader::{DumpJob, Reader, Step, json_to_bson};
