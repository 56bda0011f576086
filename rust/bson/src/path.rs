//! Dotted paths, followed as MongoDB's queries follow them.

use crate::error::Result;
use crate::value::{Value, tag};

/// The array index that a part of a path names, if it is one.
pub fn as_index(part: &str) -> Option<usize> {
    let canonical = part == "0" || !part.starts_with('0') && part.bytes().all(|byte| byte.is_ascii_digit());
    canonical.then(|| part.parse().ok()).flatten()
}

/// Calls `found` with each value that a condition on `path` is tested against, and returns whether the path led
/// through or to an array.
pub fn visit<'a>(value: Value<'a>, path: &[String], found: &mut impl FnMut(Value<'a>)) -> Result<bool> {
    let Some((part, rest)) = path.split_first() else {
        found(value);
        if value.tag == tag::ARRAY {
            for element in value.elements() {
                found(element?.1);
            }
        }
        return Ok(value.tag == tag::ARRAY);
    };
    match value.tag {
        tag::DOCUMENT => value.get(part.as_bytes())?.map_or(Ok(false), |child| visit(child, rest, found)),
        tag::ARRAY => {
            let index = as_index(part);
            for (position, element) in value.elements().enumerate() {
                let item = element?.1;
                if item.tag == tag::DOCUMENT {
                    visit(item, path, found)?;
                }
                match (index == Some(position), rest.is_empty()) {
                    (true, true) => found(item),
                    (true, false) => _ = visit(item, rest, found)?,
                    (false, _) => {}
                }
            }
            Ok(true)
        }
        _ => Ok(false),
    }
}

/// The value at `path`, through sub-documents only.
#[inline]
pub fn get<'a>(document: Value<'a>, path: &[String]) -> Result<Option<Value<'a>>> {
    let mut value = document;
    for part in path {
        let child = if value.tag == tag::DOCUMENT { value.get(part.as_bytes())? } else { None };
        let Some(child) = child else { return Ok(None) };
        value = child;
    }
    Ok(Some(value))
}
