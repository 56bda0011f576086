//! What the reader needs from each file format.

use xlr8_bson::error::Result;

use crate::namespace::Entry;
use crate::page_builder::Sink;

/// Finds the documents in one format's bytes.
pub trait Cutter {
    /// Gives the sink the documents that are whole in `bytes`, until it is full, and tells how many bytes are done
    /// with. `offset` is where they start in the file. With `ended`, no more follow.
    fn cut(&mut self, bytes: &[u8], offset: u64, ended: bool, sink: &mut Sink) -> Result<usize>;

    /// The collections in the file, once that is known.
    fn entries(&self) -> Option<Vec<Entry>> {
        Some(Vec::new())
    }
}
