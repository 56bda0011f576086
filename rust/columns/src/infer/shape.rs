//! The counts of what documents hold, and their sum.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Past this many distinct names a sub-document is a map, whatever else is seen.
pub const MAX_NESTED_NAMES: usize = 1000;
pub const MAX_COLUMNS: usize = 10_000;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Shape {
    /// How often each BSON type occurs, by its `$type` name; UUIDs and other subtypes apart from plain binary.
    pub(super) types: BTreeMap<String, u64>,
    /// The greatest index that the field has in any document, which orders the columns.
    pub(super) position: usize,
    #[serde(skip_serializing_if = "Limits::is_default")]
    pub(super) limits: Limits,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) fields: BTreeMap<String, Shape>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) item: Option<Box<Shape>>,
}

/// What rules out a narrower column.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Limits {
    /// An integer that no double equals.
    pub(super) large_integer: bool,
    /// A map, a value nested too deep, or a decimal that is not a plain number.
    pub(super) only_any: bool,
    pub(super) whole_digits: i32,
    pub(super) fraction_digits: i32,
}

impl Limits {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

impl Shape {
    /// Adds the shape of more documents to this one.
    pub fn add(&mut self, other: Shape) {
        self.merge(other, usize::MAX);
    }

    fn merge(&mut self, other: Shape, max_names: usize) {
        for (name, count) in other.types {
            *self.types.entry(name).or_default() += count;
        }
        self.position = self.position.max(other.position);
        self.limits.large_integer |= other.limits.large_integer;
        self.limits.only_any |= other.limits.only_any;
        self.limits.whole_digits = self.limits.whole_digits.max(other.limits.whole_digits);
        self.limits.fraction_digits = self.limits.fraction_digits.max(other.limits.fraction_digits);
        if let Some(item) = other.item {
            self.item.get_or_insert_default().merge(*item, MAX_NESTED_NAMES);
        }
        for (name, field) in other.fields {
            self.fields.entry(name).or_default().merge(field, MAX_NESTED_NAMES);
        }
        self.limits.only_any |= self.fields.len() > max_names;
        if self.limits.only_any {
            self.fields.clear();
        }
    }
}
