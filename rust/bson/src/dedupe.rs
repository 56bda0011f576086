//! Documents that repeat a field name.

use std::collections::HashMap;

use crate::error::Result;
use crate::value::{Value, deeper, tag};
use crate::write;

/// Copies a document so that a repeated name keeps its first place and last value, as in the driver's objects.
pub fn without_repeated_names(container: Value, depth: usize, out: &mut Vec<u8>) -> Result<()> {
    let depth = deeper(depth)?;
    let mut elements: Vec<(&[u8], Value)> = Vec::new();
    let mut indices = HashMap::new();
    for element in container.elements() {
        let (name, value) = element?;
        let next = elements.len();
        match if container.tag == tag::ARRAY { next } else { *indices.entry(name).or_insert(next) } {
            index if index == next => elements.push((name, value)),
            index => elements[index].1 = value,
        }
    }
    write::container(out, |out| {
        for (name, value) in elements {
            if value.is_container() {
                write::header(out, value.tag, name);
                without_repeated_names(value, depth, out)?;
            } else {
                write::element(out, name, value);
            }
        }
        Ok(())
    })
}
