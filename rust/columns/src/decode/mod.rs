//! Documents to Arrow columns, cut into blocks of bounded size.

mod any;
pub mod buffers;
mod leaf;
mod mismatch;
mod walk;

use arrow_array::RecordBatch;
use arrow_schema::DataType;

use crate::block;
use crate::bson::keys::same_bytes;
use crate::bson::page::{self, Framing};
use crate::bson::{Value, rewrite};
use crate::error::{Error, Result};
use crate::layout::{Extras, Layout};
use crate::tree::Branch;
use buffers::Bytes;
use walk::{Level, Notes, Stop};

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub null_on_mismatch: bool,
    pub residue: bool,
    /// A block ends once its documents, or its columns, take about this much.
    pub block_bytes: usize,
}

pub struct Decoded {
    pub batch: RecordBatch,
    pub mismatches: usize,
}

/// An error, and which document it is about.
pub struct Failure {
    pub error: Error,
    pub document: Option<usize>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, document: None }
    }
}

impl Failure {
    /// The error, with the offset of its document in `page`.
    pub fn located(self, page: &[u8], documents: &[Value]) -> Error {
        match self.document.and_then(|index| page::offset_in(page, documents[index])) {
            Some(offset) => self.error.at(offset),
            None => self.error,
        }
    }
}

pub type Outcome<T> = std::result::Result<T, Failure>;

/// Runs `step` on each document, and names the one that fails.
#[inline]
pub fn each<'a>(documents: &[Value<'a>], mut step: impl FnMut(Value<'a>) -> Result<()>) -> Outcome<()> {
    let mut numbered = documents.iter().enumerate();
    numbered.try_for_each(|(index, &document)| {
        page::warm_ahead(documents, index);
        step(document).map_err(|error| Failure { error, document: Some(index) })
    })
}

pub fn decode(documents: &[Value], layout: &Layout, settings: Settings) -> Outcome<Vec<Decoded>> {
    if let Some(blocks) = decode_unless_repeated(documents, layout, settings)? {
        return Ok(blocks);
    }
    let mut cleaned = Vec::new();
    each(documents, |document| rewrite::without_repeated_names(document, 0, &mut cleaned))?;
    let blocks = decode_unless_repeated(&page::documents(&cleaned, Framing::Sequence)?, layout, settings)?;
    Ok(blocks.ok_or_else(|| Error::internal("a name is still repeated"))?)
}

/// Gives `None` at a document that repeats a name: that is too rare to be worth undoing half a row for.
fn decode_unless_repeated(
    documents: &[Value],
    layout: &Layout,
    settings: Settings,
) -> Outcome<Option<Vec<Decoded>>> {
    let schema = layout.schema(Extras { key: false, residue: settings.residue });
    let row_width = layout.row_width();
    let mut root = Level::new(&Branch::of(layout)?)?;
    let mut blocks = Vec::new();
    let mut next = 0;
    while next < documents.len() {
        let mut notes = Notes {
            null_on_mismatch: settings.null_on_mismatch,
            wants_residue: settings.residue,
            ..Notes::default()
        };
        let (mut residues, mut last_residue) = (Bytes::default(), Vec::new());
        let (mut rows, mut bson_bytes) = (0, 0);
        let likely_rows = settings.block_bytes / row_width.max(documents[next].bytes.len());
        root.reserve((documents.len() - next).min(likely_rows.saturating_add(1)));
        while let Some(&document) = documents.get(next) {
            let failure = |error| Failure { error, document: Some(next) };
            page::warm_ahead(documents, next);
            notes.residue.clear();
            match root.walk(rows, document, &mut notes) {
                Ok(()) => {}
                Err(Stop::RepeatedName) => return Ok(None),
                Err(Stop::Failed(error)) => return Err(failure(error)),
                Err(Stop::Mismatch(mismatch)) => return Err(failure(mismatch.into_error(document))),
            }
            if settings.residue && !same_bytes(&notes.residue, &last_residue) {
                residues.set(rows, &notes.residue);
                std::mem::swap(&mut notes.residue, &mut last_residue);
            }
            (next, rows, bson_bytes) = (next + 1, rows + 1, bson_bytes + document.bytes.len());
            if bson_bytes.max(rows * row_width + notes.list_bytes) >= settings.block_bytes {
                break;
            }
        }
        let mut columns = root.finish(schema.fields(), rows)?;
        if settings.residue {
            columns.push(residues.finish(&DataType::Binary, rows));
        }
        blocks.push(Decoded {
            batch: block::batch(schema.clone(), columns, rows)?,
            mismatches: notes.mismatches,
        });
    }
    Ok(Some(blocks))
}
