//! Projections that keep or drop paths.

use std::collections::HashMap;

use serde::Deserialize;
use xlr8_bson::error::Result;
use xlr8_bson::{Value, deeper, tag, write};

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
    /// Whether all that lies at this path is kept.
    pub fn keeps_whole(&self, path: &[String]) -> bool {
        match self.include {
            true => self.paths.iter().any(|kept| path.starts_with(kept)),
            false => !self.paths.iter().any(|gone| path.starts_with(gone) || gone.starts_with(path)),
        }
    }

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
