//! What the reader needs from each file format.

use xlr8_bson::error::Result;

use crate::namespace::Entry;
use crate::page_builder::PageBuilder;

/// Finds the documents in one format's bytes.
pub trait Splitter {
    /// Adds the complete documents in `bytes` to the page until it is full, and returns the number of bytes
    /// consumed. `offset` is where they start in the file. With `ended`, no more follow.
    fn split(&mut self, bytes: &[u8], offset: u64, ended: bool, pages: &mut PageBuilder) -> Result<usize>;

    /// The collections in the file, once that is known.
    fn entries(&self) -> Option<Vec<Entry>> {
        Some(Vec::new())
    }
}
