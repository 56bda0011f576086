//! The columns of a table: where each reads from, its type, and the Arrow field that it becomes.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef, TimeUnit};
use serde::{Deserialize, Serialize};

/// The version of the field metadata and of the Any struct, recorded in every table and file.
const FORMAT_VERSION: &str = "1";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    S,
    Ms,
    Us,
    Ns,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Type {
    String,
    Bool,
    Int,
    Float,
    Timestamp { unit: Unit, tz: Option<String> },
    ObjectId,
    ObjectIdBytes,
    Decimal { precision: u8, scale: i8 },
    Uuid,
    Binary { subtype: u8 },
    Any,
    AnyFloat,
    AnyString,
    List { item: Box<Type> },
    Struct { members: Vec<Member> },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub r#type: Type,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    pub path: Vec<String>,
    pub r#type: Type,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub columns: Vec<Column>,
    /// Paths that are no column but must survive in the residue, to be sorted or filtered by later.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keep: Vec<Vec<String>>,
}

/// Columns of our own, which follow the user's in this order.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extras {
    pub key: bool,
    pub residue: bool,
}

pub fn any_fields() -> Fields {
    let children = [
        ("float_value", DataType::Float64),
        ("int32_value", DataType::Int32),
        ("int64_value", DataType::Int64),
        ("string_value", DataType::Utf8),
        ("objectid_value", DataType::Utf8),
        ("decimal128_value", DataType::Utf8),
        ("regex_value", DataType::Utf8),
        ("binary_value", DataType::Utf8),
        ("document_value", DataType::Utf8),
        ("array_value", DataType::Utf8),
        ("bool_value", DataType::Boolean),
        ("datetime_value", DataType::Timestamp(TimeUnit::Millisecond, None)),
        ("null_value", DataType::Boolean),
        ("ejson_value", DataType::Utf8),
    ];
    children.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect()
}

impl Unit {
    #[inline(always)]
    pub fn count(self, milliseconds: i64) -> Option<i64> {
        match self {
            Self::Ms => Some(milliseconds),
            Self::S => (milliseconds % 1000 == 0).then_some(milliseconds / 1000),
            Self::Us => milliseconds.checked_mul(1000),
            Self::Ns => milliseconds.checked_mul(1_000_000),
        }
    }

    #[inline(always)]
    pub fn milliseconds(self, count: i64) -> i64 {
        match self {
            Self::Ms => count,
            Self::S => count.wrapping_mul(1000),
            Self::Us => count / 1000,
            Self::Ns => count / 1_000_000,
        }
    }

    pub fn nanoseconds(self) -> i128 {
        match self {
            Self::S => 1_000_000_000,
            Self::Ms => 1_000_000,
            Self::Us => 1000,
            Self::Ns => 1,
        }
    }

    fn arrow(self) -> TimeUnit {
        match self {
            Self::S => TimeUnit::Second,
            Self::Ms => TimeUnit::Millisecond,
            Self::Us => TimeUnit::Microsecond,
            Self::Ns => TimeUnit::Nanosecond,
        }
    }
}

impl Type {
    pub fn field(&self, name: &str) -> Field {
        let (data_type, bson_type) = match self {
            Self::String | Self::AnyString => (DataType::Utf8, "string"),
            Self::Bool => (DataType::Boolean, "bool"),
            Self::Int => (DataType::Int64, "long"),
            Self::Float | Self::AnyFloat => (DataType::Float64, "double"),
            Self::Timestamp { unit, tz } => {
                (DataType::Timestamp(unit.arrow(), tz.as_deref().map(Arc::from)), "date")
            }
            Self::ObjectId => (DataType::Utf8, "objectId"),
            Self::ObjectIdBytes => (DataType::FixedSizeBinary(12), "objectId"),
            Self::Decimal { precision, scale } => (DataType::Decimal128(*precision, *scale), "decimal"),
            Self::Uuid => (DataType::FixedSizeBinary(16), "uuid"),
            Self::Binary { .. } => (DataType::Binary, "binData"),
            Self::Any => (DataType::Struct(any_fields()), "any"),
            Self::List { item } => (DataType::List(Arc::new(item.field("item"))), "array"),
            Self::Struct { members } => {
                let fields = members.iter().map(|member| member.r#type.field(&member.name));
                (DataType::Struct(fields.collect()), "object")
            }
        };
        let mut metadata = HashMap::from([("xlr8:type".to_owned(), bson_type.to_owned())]);
        match self {
            Self::Uuid => metadata.insert("ARROW:extension:name".into(), "arrow.uuid".into()),
            Self::Binary { subtype } => metadata.insert("xlr8:subtype".into(), subtype.to_string()),
            _ => None,
        };
        Field::new(name, data_type, true).with_metadata(metadata)
    }

    /// Bytes that a row takes in this column even when it is null.
    pub fn width(&self) -> usize {
        match self {
            Self::Bool => 1,
            Self::Int | Self::Float | Self::AnyFloat | Self::Timestamp { .. } => 8,
            Self::ObjectIdBytes => 12,
            Self::Decimal { .. } | Self::Uuid => 16,
            Self::Any => 62,
            Self::Struct { members } => 1 + members.iter().map(|member| member.r#type.width()).sum::<usize>(),
            _ => 4,
        }
    }
}

impl Layout {
    /// One column that holds whole BSON documents.
    pub fn documents() -> Self {
        let column = Column { path: vec!["document".into()], r#type: Type::Binary { subtype: 0 } };
        Self { columns: vec![column], keep: Vec::new() }
    }

    pub fn select(&self, places: &[usize]) -> Self {
        Self { columns: places.iter().map(|&place| self.columns[place].clone()).collect(), keep: Vec::new() }
    }

    pub fn row_width(&self) -> usize {
        self.columns.iter().map(|column| column.r#type.width()).sum::<usize>().max(1)
    }

    /// Paths joined with dots. Where two would be spelt alike, dots inside names are escaped to part them.
    pub fn names(&self) -> Vec<String> {
        let spell = |escape: &dyn Fn(usize) -> bool| -> Vec<String> {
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
        let clashes = repeated(&spell(&|_| false));
        let names = spell(&|index| clashes[index]);
        if repeated(&names).contains(&true) { spell(&|_| true) } else { names }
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
        let metadata = HashMap::from([("xlr8:version".to_owned(), FORMAT_VERSION.to_owned())]);
        Arc::new(Schema::new_with_metadata(fields, metadata))
    }
}
