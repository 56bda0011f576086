//! The columns of a table: where each reads from, its type, and the Arrow field that it becomes.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use crate::types::{BinaryType, Type};

/// The version of the field metadata and of the Any struct, recorded in every table and file.
const FORMAT_VERSION: &str = "1";
pub const VERSION_KEY: &str = "xlr8:version";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    pub path: Vec<String>,
    pub r#type: Type,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub columns: Vec<Column>,
    /// Paths that have no column but are kept in the residue, to be sorted or filtered by later.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keep: Vec<Vec<String>>,
}

/// Internal columns, which follow the user's in this order.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extras {
    pub key: bool,
    pub residue: bool,
}

impl Layout {
    /// One column that holds whole BSON documents.
    pub fn documents() -> Self {
        let column =
            Column { path: vec!["document".into()], r#type: Type::Binary(BinaryType { subtype: 0 }) };
        Self { columns: vec![column], keep: Vec::new() }
    }

    pub fn select(&self, indices: &[usize]) -> Self {
        Self { columns: indices.iter().map(|&index| self.columns[index].clone()).collect(), keep: Vec::new() }
    }

    pub fn row_width(&self) -> usize {
        self.columns.iter().map(|column| column.r#type.width()).sum::<usize>().max(1)
    }

    /// Paths joined with dots. Where two would be equal, dots inside names are escaped.
    pub fn names(&self) -> Vec<String> {
        let join = |escape: &dyn Fn(usize) -> bool| -> Vec<String> {
            let escaped = |part: &String| part.replace('\\', "\\\\").replace('.', "\\.");
            let columns = self.columns.iter().enumerate();
            columns
                .map(|(index, column)| match escape(index) {
                    true => column.path.iter().map(escaped).collect::<Vec<_>>().join("."),
                    false => column.path.join("."),
                })
                .collect()
        };
        let repeated = |names: &[String]| -> Vec<bool> {
            let mut counts = HashMap::<&str, usize>::new();
            names.iter().for_each(|name| *counts.entry(name).or_default() += 1);
            names.iter().map(|name| counts[name.as_str()] > 1).collect()
        };
        let clashes = repeated(&join(&|_| false));
        let names = join(&|index| clashes[index]);
        if repeated(&names).contains(&true) { join(&|_| true) } else { names }
    }

    pub fn schema(&self, extras: Extras) -> SchemaRef {
        let mut fields: Vec<Field> = Vec::with_capacity(self.columns.len() + 2);
        for (column, name) in self.columns.iter().zip(self.names()) {
            let mut field = column.r#type.field(&name);
            if !name.split('.').eq(column.path.iter().map(String::as_str)) {
                let path = serde_json::Value::from(column.path.clone()).to_string();
                field.metadata_mut().insert("xlr8:path".to_owned(), path);
            }
            fields.push(field);
        }
        // No BSON name holds a NUL, so these cannot clash with the user's.
        for (wanted, name) in [(extras.key, "\0key"), (extras.residue, "\0residue")] {
            if wanted {
                fields.push(Field::new(name, DataType::Binary, true));
            }
        }
        let metadata = HashMap::from([(VERSION_KEY.to_owned(), FORMAT_VERSION.to_owned())]);
        Arc::new(Schema::new_with_metadata(fields, metadata))
    }
}
