//! Turns the table of column types into enums whose methods dispatch with a `match`, so that the hot loops make no
//! indirect call. Lists and structs hold other types and are not rows of the table.

macro_rules! column_types {
    ($($name:ident => $scalar:ty,)*) => {
        use std::collections::HashMap;
        use std::sync::Arc;

        use arrow_array::ArrayRef;
        use arrow_data::ArrayData;
        use arrow_schema::{DataType, Field};
        use serde::{Deserialize, Serialize};
        use xlr8_bson::error::Result;
        use xlr8_bson::{Value, tag};

        use crate::buffers::Buffers;

        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(tag = "kind", rename_all = "camelCase")]
        pub enum Type {
            $($name($scalar),)*
            List { item: Box<Type> },
            Struct { members: Vec<Member> },
        }

        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        pub struct Member {
            pub name: String,
            pub r#type: Type,
        }

        /// Most methods are those of [`Scalar`], and return `None` for a list or struct.
        impl Type {
            pub fn field(&self, name: &str) -> Field {
                let (data_type, bson_type, extra) = match self {
                    $(Self::$name(scalar) => (scalar.data_type(), <$scalar>::BSON_TYPE, scalar.metadata()),)*
                    Self::List { item } => (DataType::List(Arc::new(item.field("item"))), "array", None),
                    Self::Struct { members } => {
                        let fields = members.iter().map(|member| member.r#type.field(&member.name));
                        (DataType::Struct(fields.collect()), "object", None)
                    }
                };
                let mut metadata = HashMap::from([("xlr8:type".to_owned(), bson_type.to_owned())]);
                metadata.extend(extra.map(|(key, value)| (key.to_owned(), value)));
                Field::new(name, data_type, true).with_metadata(metadata)
            }

            /// The bytes that a row takes in this column even when it is null.
            pub fn width(&self) -> usize {
                match self {
                    $(Self::$name(_) => <$scalar>::WIDTH,)*
                    Self::List { .. } => 4,
                    Self::Struct { members } => 1 + members.iter().map(|member| member.r#type.width()).sum::<usize>(),
                }
            }

            pub fn stores_null(&self) -> bool {
                match self {
                    $(Self::$name(_) => <$scalar>::STORES_NULL,)*
                    _ => false,
                }
            }

            pub fn label(&self) -> String {
                match self {
                    $(Self::$name(scalar) => scalar.label(),)*
                    Self::List { .. } => "List".into(),
                    Self::Struct { .. } => "Struct".into(),
                }
            }

            pub fn advice(&self, value: Value) -> Option<&'static str> {
                match self {
                    $(Self::$name(scalar) => scalar.advice(value),)*
                    _ => None,
                }
            }

            pub fn infer(observed: &Observed) -> Option<Self> {
                None$(.or_else(|| <$scalar>::infer(observed).map(Self::$name)))*
            }

            #[inline]
            pub fn sort_value(&self, column: &ArrayData, row: usize, out: &mut Vec<u8>) -> Option<u8> {
                match self {
                    $(Self::$name(scalar) => scalar.sort_value(column, row, out),)*
                    _ => None,
                }
            }

            pub fn from_arrow(field: &Field) -> Option<Self> {
                None$(.or_else(|| <$scalar>::from_arrow(field).map(Self::$name)))*
            }

            pub fn import(&self, column: &ArrayRef, row: usize, out: &mut Vec<u8>) -> Option<u8> {
                match self {
                    $(Self::$name(scalar) => scalar.import(column, row, out),)*
                    _ => None,
                }
            }

            pub fn is_canonical(&self, column: &ArrayData) -> bool {
                match self {
                    $(Self::$name(scalar) => scalar.is_canonical(column),)*
                    _ => false,
                }
            }

            pub fn bound(&self, bound: Bound, out: &mut Vec<u8>) -> Option<u8> {
                match self {
                    $(Self::$name(scalar) => scalar.bound(bound, out),)*
                    _ => None,
                }
            }
        }

        /// A scalar column that is being decoded. The plain tag makes dispatch one load and one jump.
        #[repr(u8)]
        pub enum Builder {
            $($name($scalar, <$scalar as Scalar>::Buffers),)*
        }

        impl Builder {
            pub fn new(r#type: &Type) -> Option<Self> {
                match r#type {
                    $(Type::$name(scalar) => Some(Self::$name(scalar.clone(), Default::default())),)*
                    _ => None,
                }
            }

            pub fn reserve(&mut self, rows: usize) {
                match self {
                    $(Self::$name(_, buffers) => <$scalar>::reserve(buffers, rows),)*
                }
            }

            #[inline(always)]
            pub fn set_raw<'a>(&mut self, row: usize, tag: u8, bytes: &'a [u8]) -> Option<&'a [u8]> {
                match self {
                    $(Self::$name(scalar, buffers) => scalar.set_raw(buffers, row, tag, bytes),)*
                }
            }

            #[inline(always)]
            pub fn set(&mut self, row: usize, value: Value) -> Result<Stored> {
                match self {
                    $(Self::$name(scalar, buffers) => match value.tag {
                        tag::NULL if !<$scalar>::STORES_NULL => Ok(Stored::InColumn),
                        _ => scalar.set(buffers, row, value),
                    })*
                }
            }

            /// Returns the column, and leaves the builder empty.
            pub fn finish(&mut self, data_type: &DataType, rows: usize) -> ArrayRef {
                match self {
                    $(Self::$name(_, buffers) => buffers.finish(data_type, rows),)*
                }
            }
        }

        /// A scalar column that is being read row by row.
        #[repr(u8)]
        pub enum View<'a> {
            $($name(&'a $scalar, <$scalar as Scalar>::View<'a>),)*
        }

        impl<'a> View<'a> {
            pub fn new(r#type: &'a Type, column: &'a ArrayRef) -> Option<Self> {
                match r#type {
                    $(Type::$name(scalar) => Some(Self::$name(scalar, <$scalar>::view(column))),)*
                    _ => None,
                }
            }

            #[inline(always)]
            pub fn cell(&self, row: usize) -> Option<Cell<'a>> {
                match self {
                    $(Self::$name(scalar, view) => scalar.cell(view, row),)*
                }
            }

            #[inline(always)]
            pub fn rebuild(&self, row: usize, head: u8, residue: &mut &[u8], out: &mut Vec<u8>) -> Option<u8> {
                match self {
                    $(Self::$name(scalar, view) => scalar.rebuild(view, row, head, residue, out),)*
                }
            }
        }
    };
}

pub(super) use column_types;
