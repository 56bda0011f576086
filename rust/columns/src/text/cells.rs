//! A column read value by value, and a list or struct as the JSON that the driver's `EJSON.stringify` gives.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::NullBuffer;
use xlr8_bson::bytes::append;
use xlr8_bson::scalar_text::{self, iso_date, json_string};

use crate::types::{Cell, Type, View};

pub struct Cells<'a> {
    nulls: Option<&'a NullBuffer>,
    /// A null row is a missing field, which a struct leaves out.
    null_is_missing: bool,
    values: Values<'a>,
}

enum Values<'a> {
    Scalar(View<'a>),
    List(&'a [i32], Box<Cells<'a>>),
    /// Each member with its `"name":`.
    Struct(Vec<(Vec<u8>, Cells<'a>)>),
    Unwritten,
}

/// JavaScript moves integer keys to the front, and the driver gives the others here a meaning.
fn is_plain_key(name: &str) -> bool {
    !name.starts_with(|first: char| first.is_ascii_digit())
        && !["_bsontype", "constructor", "__proto__"].contains(&name)
}

impl<'a> Cells<'a> {
    pub fn new(r#type: &'a Type, column: &'a ArrayRef) -> Self {
        let values = match r#type {
            Type::List { item } => {
                let list = column.as_list::<i32>();
                Values::List(list.value_offsets(), Box::new(Self::new(item, list.values())))
            }
            Type::Struct { members } if members.iter().all(|member| is_plain_key(&member.name)) => {
                let members = members.iter().zip(column.as_struct().columns()).map(|(member, child)| {
                    let mut key = Vec::new();
                    json_string::<true>(&mut key, member.name.as_bytes());
                    key.push(b':');
                    (key, Self::new(&member.r#type, child))
                });
                Values::Struct(members.collect())
            }
            _ => View::new(r#type, column).map_or(Values::Unwritten, Values::Scalar),
        };
        Self { nulls: column.nulls(), null_is_missing: r#type.stores_null(), values }
    }

    #[inline]
    fn is_null(&self, row: usize) -> bool {
        self.nulls.is_some_and(|nulls| nulls.is_null(row))
    }

    /// `None` for a list, a struct, and a value that has no `Cell`.
    #[inline(always)]
    pub fn scalar(&self, row: usize) -> Option<Cell<'_>> {
        match &self.values {
            _ if self.is_null(row) => Some(Cell::Null),
            Values::Scalar(view) => view.cell(row),
            _ => None,
        }
    }

    /// With `None`, the value has no text here, and `out` may hold a part of it.
    pub fn json(&self, row: usize, out: &mut Vec<u8>) -> Option<()> {
        match &self.values {
            Values::List(offsets, items) if !self.is_null(row) => {
                out.push(b'[');
                for item in offsets[row]..offsets[row + 1] {
                    items.json(item as usize, out)?;
                    out.push(b',');
                }
                close(out, b']');
            }
            Values::Struct(members) if !self.is_null(row) => {
                out.push(b'{');
                for (key, member) in members {
                    if !(member.null_is_missing && member.is_null(row)) {
                        append(out, key);
                        member.json(row, out)?;
                        out.push(b',');
                    }
                }
                close(out, b'}');
            }
            _ => scalar_json(self.scalar(row)?, out)?,
        }
        Some(())
    }
}

fn close(out: &mut Vec<u8>, bracket: u8) {
    out.pop_if(|last| *last == b',');
    out.push(bracket);
}

fn scalar_json(cell: Cell, out: &mut Vec<u8>) -> Option<()> {
    let mut wrapped = |key: &str, parts: &[&[u8]]| {
        let around: [&[u8]; 3] = [b"{\"", key.as_bytes(), b"\":\""];
        around.iter().chain(parts).for_each(|part| append(out, part));
        append(out, b"\"}");
    };
    match cell {
        Cell::Null => append(out, b"null"),
        Cell::Bool(value) => append(out, if value { b"true" } else { b"false" }),
        Cell::Integer(value) if value.unsigned_abs() <= 1 << 53 => scalar_text::integer(out, value),
        Cell::Integer(value) => wrapped("$numberLong", &[value.to_string().as_bytes()]),
        Cell::Double(value) if value.is_finite() => scalar_text::javascript_double(out, value),
        Cell::Text(text) => json_string::<true>(out, text.as_bytes()),
        Cell::Date(time) => {
            wrapped("$date", &[&iso_date(time)?[..if time % 1000 == 0 { 19 } else { 23 }], b"Z"])
        }
        Cell::ObjectId(hex) => wrapped("$oid", &[&hex]),
        Cell::Decimal(value) => {
            append(out, br#"{"$numberDecimal":""#);
            scalar_text::decimal(out, value);
            append(out, br#""}"#);
        }
        Cell::Double(_) | Cell::Uuid(_) => return None,
    }
    Some(())
}
