//! Documents to Arrow columns, cut into blocks of bounded size.

mod measurements;
mod mismatch;
mod walk;

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::Error;
use xlr8_bson::page::{self, Framing, PageError, PageResult, each};
use xlr8_bson::{Value, dedupe};

use crate::block;
use crate::buffers::{Buffers, Bytes};
use crate::layout::{Extras, Layout};
use crate::tree::Branch;
pub use measurements::decode_measurements;
use walk::{Level, Stop, WalkState};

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
    /// A field was passed over.
    pub has_skipped: bool,
}

/// Whether the layout has a fitting place for every field, so that rebuilding would give these very documents.
pub fn fit_whole(documents: &[Value], layout: &Layout, block_bytes: usize) -> bool {
    let settings = Settings { null_on_mismatch: false, residue: false, block_bytes };
    let fit = |documents| match decode_unless_repeated(documents, layout, settings) {
        Ok(Some(blocks)) => blocks.iter().all(|block| !block.has_skipped),
        _ => false,
    };
    // A schema that leaves fields out mostly shows it at once.
    fit(&documents[..documents.len().min(1)]) && fit(documents)
}

pub fn decode(documents: &[Value], layout: &Layout, settings: Settings) -> PageResult<Vec<Decoded>> {
    if let Some(blocks) = decode_unless_repeated(documents, layout, settings)? {
        return Ok(blocks);
    }
    let mut cleaned = Vec::new();
    each(documents, |document| dedupe::without_repeated_names(document, 0, &mut cleaned))?;
    let blocks = decode_unless_repeated(&page::documents(&cleaned, Framing::Sequence)?, layout, settings)?;
    Ok(blocks.ok_or_else(|| Error::internal("a name is still repeated"))?)
}

/// Returns `None` at a document that repeats a name: that is rare, so the page is decoded again rather
/// than a partial row undone.
fn decode_unless_repeated(
    documents: &[Value],
    layout: &Layout,
    settings: Settings,
) -> PageResult<Option<Vec<Decoded>>> {
    let schema = layout.schema(Extras { key: false, residue: settings.residue });
    let row_width = layout.row_width();
    let mut root = Level::new(&Branch::of(layout)?)?;
    let mut blocks = Vec::new();
    let mut next = 0;
    while next < documents.len() {
        let mut state = WalkState {
            null_on_mismatch: settings.null_on_mismatch,
            wants_residue: settings.residue,
            ..WalkState::default()
        };
        let (mut residues, mut last_residue) = (Bytes::default(), Vec::new());
        let (mut rows, mut bson_bytes) = (0, 0);
        let likely_rows = settings.block_bytes / row_width.max(documents[next].bytes.len());
        root.reserve((documents.len() - next).min(likely_rows.saturating_add(1)));
        while let Some(&document) = documents.get(next) {
            let failure = |error| PageError { error, document: Some(next) };
            page::prefetch_ahead(documents, next);
            state.residue.clear();
            match root.walk(rows, document, &mut state) {
                Ok(()) => {}
                Err(Stop::RepeatedName) => return Ok(None),
                Err(Stop::Failed(error)) => return Err(failure(error)),
                Err(Stop::Mismatch(mismatch)) => return Err(failure(mismatch.into_error(document))),
            }
            if settings.residue && !same_bytes(&state.residue, &last_residue) {
                residues.set(rows, &state.residue);
                std::mem::swap(&mut state.residue, &mut last_residue);
            }
            (next, rows, bson_bytes) = (next + 1, rows + 1, bson_bytes + document.bytes.len());
            if bson_bytes.max(rows * row_width + state.list_bytes) >= settings.block_bytes {
                break;
            }
        }
        let mut columns = root.finish(schema.fields(), rows)?;
        if settings.residue {
            columns.push(residues.finish(&DataType::Binary, rows));
        }
        blocks.push(Decoded {
            batch: block::batch(schema.clone(), columns, rows)?,
            mismatches: state.mismatches,
            has_skipped: state.has_skipped,
        });
    }
    Ok(Some(blocks))
}
