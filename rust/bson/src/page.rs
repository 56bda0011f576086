//! A page is many documents in one buffer: a server's reply batch, or a stretch of a dump.

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::value::{Value, split_name, tag};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Framing {
    /// A BSON array of documents, as a reply holds them.
    Array,
    /// Documents back to back.
    Sequence,
}

const CACHE_LINE: usize = 64;
const WARMED_DOCUMENTS: usize = 64;
const WARMED_BYTES: usize = 16 << 10;

/// Each length leads to the next, so a walk would wait for memory at every document. These loads wait side by side.
#[inline(never)]
fn warm(bytes: &[u8]) {
    std::hint::black_box(bytes.iter().step_by(CACHE_LINE).fold(0, |all, byte| all | byte));
}

/// For a loop over the documents, which after a sort lie anywhere: now and then fetches the start of the next ones.
#[inline(always)]
pub fn warm_ahead(documents: &[Value], next: usize) {
    #[inline(never)]
    fn warm_starts(documents: &[Value]) {
        let ends = |document: &Value| {
            let at = |offset: usize| document.bytes[offset.min(document.bytes.len() - 1)];
            at(0) | at(CACHE_LINE) | at(2 * CACHE_LINE) | at(3 * CACHE_LINE)
        };
        std::hint::black_box(
            documents.iter().take(WARMED_DOCUMENTS).map(ends).fold(0, |all, byte| all | byte),
        );
    }
    if next.is_multiple_of(WARMED_DOCUMENTS) {
        warm_starts(&documents[next..]);
    }
}

/// Adds the documents that start in the next stretch of `rest`, and gives what is left.
#[inline(never)]
fn split_stretch<'a>(
    page: &[u8],
    mut rest: &'a [u8],
    framing: Framing,
    documents: &mut Vec<Value<'a>>,
) -> Result<&'a [u8]> {
    let left = rest.len().saturating_sub(WARMED_BYTES);
    warm(&rest[..rest.len() - left]);
    while rest.len() > left {
        let bytes = match (framing, rest) {
            (Framing::Sequence, _) => rest,
            (Framing::Array, [tag::DOCUMENT, element @ ..]) => split_name(element)?.1,
            _ => return Err(Error::bad_bson("a reply batch holds something other than documents")),
        };
        let (document, after) =
            Value::read(tag::DOCUMENT, bytes).map_err(|error| error.at(page.len() - rest.len()))?;
        documents.push(document);
        rest = after;
    }
    Ok(rest)
}

pub fn documents(page: &[u8], framing: Framing) -> Result<Vec<Value<'_>>> {
    let mut rest = match framing {
        Framing::Array => Value::read(tag::ARRAY, page)?.0.body(),
        Framing::Sequence => page,
    };
    let mut documents = Vec::new();
    while !rest.is_empty() {
        rest = split_stretch(page, rest, framing, &mut documents)?;
    }
    Ok(documents)
}

/// Where `document` starts in `page`, if it lies there.
pub fn offset_in(page: &[u8], document: Value) -> Option<usize> {
    let start = document.bytes.as_ptr();
    page.as_ptr_range().contains(&start).then(|| start as usize - page.as_ptr() as usize)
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
        match self.document.and_then(|index| offset_in(page, documents[index])) {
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
        warm_ahead(documents, index);
        step(document).map_err(|error| Failure { error, document: Some(index) })
    })
}
