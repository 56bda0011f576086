//! A page is many documents in one buffer: a server's reply batch, or a stretch of a dump.

use serde::Deserialize;

use super::{Value, tag};
use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Framing {
    /// A BSON array of documents, as a reply holds them.
    Array,
    /// Documents back to back.
    Sequence,
}

pub fn documents(page: &[u8], framing: Framing) -> Result<Vec<Value<'_>>> {
    let mut documents = Vec::new();
    match framing {
        Framing::Array => {
            for element in Value::read(tag::ARRAY, page)?.0.elements() {
                match element?.1 {
                    document @ Value { tag: tag::DOCUMENT, .. } => documents.push(document),
                    _ => return Err(Error::bad_bson("a reply batch holds something other than documents")),
                }
            }
        }
        Framing::Sequence => {
            let mut rest = page;
            while !rest.is_empty() {
                let offset = page.len() - rest.len();
                let (document, after) = Value::read(tag::DOCUMENT, rest).map_err(|error| error.at(offset))?;
                documents.push(document);
                rest = after;
            }
        }
    }
    Ok(documents)
}

/// Where `document` starts in `page`, if it lies there.
pub fn offset_in(page: &[u8], document: Value) -> Option<usize> {
    let start = document.bytes.as_ptr();
    page.as_ptr_range().contains(&start).then(|| start as usize - page.as_ptr() as usize)
}
