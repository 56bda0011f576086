//! From counts to columns.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xlr8_bson::error::{Code, Error, Result};

use super::shape::{Limits, MAX_COLUMNS, Shape};
use crate::layout::{Column, Layout};
use crate::types::{Member, Observed, Type};

#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct Style {
    /// Sub-documents become dotted columns rather than structs.
    pub flatten: bool,
    /// What a mixed field becomes: Any, or one of its collapsed forms.
    pub mixed: Type,
}

/// How often a column's field, and each type of it, occurs.
#[derive(Debug, Serialize)]
pub struct FieldReport<'a> {
    path: Vec<String>,
    count: u64,
    types: &'a BTreeMap<String, u64>,
}

pub fn too_many_columns() -> Error {
    let message = format!(
        "The documents have over {MAX_COLUMNS} distinct fields. Declare a schema, or project the fields you need"
    );
    Error::new(Code::LimitExceeded, message)
}

fn leaf_count(r#type: &Type) -> usize {
    match r#type {
        Type::List { item } => leaf_count(item),
        Type::Struct { members } => members.iter().map(|member| leaf_count(&member.r#type)).sum(),
        _ => 1,
    }
}

impl Shape {
    pub fn layout(&self, style: &Style) -> Result<Layout> {
        let columns: Vec<Column> = self
            .columns(style)
            .into_iter()
            .map(|(path, shape)| Column { path, r#type: shape.column_type(style) })
            .collect();
        if columns.iter().map(|column| leaf_count(&column.r#type)).sum::<usize>() > MAX_COLUMNS {
            return Err(too_many_columns());
        }
        Ok(Layout { columns, keep: Vec::new() })
    }

    pub fn report(&self, style: &Style) -> Vec<FieldReport<'_>> {
        let columns = self.columns(style).into_iter();
        columns.map(|(path, shape)| FieldReport { path, count: shape.total(), types: &shape.types }).collect()
    }

    fn columns(&self, style: &Style) -> Vec<(Vec<String>, &Shape)> {
        let mut columns = Vec::new();
        for (name, field) in self.ordered_fields() {
            if style.flatten && field.is_record() {
                let nested = field.columns(style).into_iter();
                columns.extend(nested.map(|(path, shape)| ([vec![name.clone()], path].concat(), shape)));
            } else {
                columns.push((vec![name.clone()], field));
            }
        }
        columns
    }

    fn ordered_fields(&self) -> Vec<(&String, &Shape)> {
        let mut fields: Vec<_> = self.fields.iter().collect();
        fields.sort_by_key(|(name, field)| (*name != "_id", field.position));
        fields
    }

    fn total(&self) -> u64 {
        self.types.values().sum()
    }

    fn non_null_types(&self) -> Vec<&str> {
        self.types.keys().map(String::as_str).filter(|kind| *kind != "null").collect()
    }

    /// A sub-document with fields of its own, as against a map, or one that is always empty.
    fn is_record(&self) -> bool {
        if self.limits.only_any || self.fields.is_empty() || self.non_null_types() != ["object"] {
            return false;
        }
        // A map has many names, each of which is in few documents and seldom comes again.
        let names = self.fields.len() as u64;
        let uses_per_name = self.fields.values().map(Shape::total).sum::<u64>() / names;
        !(names > 50 && uses_per_name < 10 && uses_per_name * 10 < self.types["object"])
    }

    fn column_type(&self, style: &Style) -> Type {
        let Limits { large_integer, only_any, whole_digits, fraction_digits } = self.limits;
        match &self.non_null_types()[..] {
            _ if only_any => style.mixed.clone(),
            ["array"] => {
                let item =
                    self.item.as_ref().map_or_else(|| style.mixed.clone(), |item| item.column_type(style));
                Type::List { item: Box::new(item) }
            }
            ["object"] if self.is_record() => {
                let member = |(name, field): (&String, &Shape)| Member {
                    name: name.clone(),
                    r#type: field.column_type(style),
                };
                Type::Struct { members: self.ordered_fields().into_iter().map(member).collect() }
            }
            types => Type::infer(&Observed { types, large_integer, whole_digits, fraction_digits })
                .unwrap_or_else(|| style.mixed.clone()),
        }
    }
}
