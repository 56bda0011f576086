//! Documents copied with some of their fields left out.

use std::collections::HashMap;

use serde::Deserialize;

use super::{Value, deeper, tag, write};
use crate::error::Result;

/// A plain MongoDB projection: paths to keep, or paths to drop.
#[derive(Debug, Deserialize)]
pub struct Projection {
    pub include: bool,
    pub paths: Vec<Vec<String>>,
}

/// A node with no children ends a path.
#[derive(Default)]
struct PathTree<'a>(HashMap<&'a [u8], PathTree<'a>>);

impl Projection {
    /// The projected documents, back to back.
    pub fn apply(&self, documents: &[Value]) -> Result<Vec<u8>> {
        let mut tree = PathTree::default();
        for path in &self.paths {
            path.iter().fold(&mut tree, |node, part| node.0.entry(part.as_bytes()).or_default());
        }
        let mut out = Vec::new();
        documents.iter().try_for_each(|&document| self.copy(document, &tree, 0, &mut out))?;
        Ok(out)
    }

    fn copy(&self, container: Value, tree: &PathTree, depth: usize, out: &mut Vec<u8>) -> Result<()> {
        let depth = deeper(depth)?;
        let is_array = container.tag == tag::ARRAY;
        write::container(out, |out| {
            let mut kept = 0;
            for element in container.elements() {
                let (name, value) = element?;
                let node = if is_array { Some(tree) } else { tree.0.get(name) };
                let named = node.is_some_and(|node| node.0.is_empty());
                let inner = node.filter(|_| !named && value.is_container());
                if inner.is_none() && named != self.include {
                    continue;
                }
                match is_array {
                    true => write::item_header(out, value.tag, kept),
                    false => write::header(out, value.tag, name),
                };
                kept += 1;
                match inner {
                    Some(node) => self.copy(value, node, depth, out)?,
                    None => out.extend_from_slice(value.bytes),
                }
            }
            Ok(())
        })
    }
}

/// Copies a document so that a repeated name keeps its first place and last value, as in the driver's objects.
pub fn without_repeated_names(container: Value, depth: usize, out: &mut Vec<u8>) -> Result<()> {
    let depth = deeper(depth)?;
    let mut elements: Vec<(&[u8], Value)> = Vec::new();
    let mut places = HashMap::new();
    for element in container.elements() {
        let (name, value) = element?;
        let next = elements.len();
        match if container.tag == tag::ARRAY { next } else { *places.entry(name).or_insert(next) } {
            place if place == next => elements.push((name, value)),
            place => elements[place].1 = value,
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
