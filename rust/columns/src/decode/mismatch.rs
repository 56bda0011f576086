//! The message for a value that its column cannot hold.

use xlr8_bson::error::{Code, Error};
use xlr8_bson::{UUID_SUBTYPE, Value, ejson, tag, type_name};

use crate::layout::{Type, Unit};

pub struct Mismatch {
    expected: String,
    found: String,
    fix: String,
    /// Filled in from the inside out, as the walk unwinds.
    pub path: Vec<String>,
}

pub fn label(r#type: &Type) -> String {
    match r#type {
        Type::Timestamp { unit, .. } => format!("Timestamp(\"{}\")", format!("{unit:?}").to_lowercase()),
        Type::Decimal { precision, scale } => format!("Decimal({precision}, {scale})"),
        Type::Binary { subtype } => format!("Binary of subtype {subtype}"),
        Type::ObjectIdBytes => "ObjectId".into(),
        Type::AnyFloat | Type::AnyString => "Any".into(),
        Type::List { .. } => "List".into(),
        Type::Struct { .. } => "Struct".into(),
        simple => format!("{simple:?}"),
    }
}

impl Mismatch {
    pub fn wrong_type(r#type: Option<&Type>, expected: &str, value: Value) -> Self {
        let fix = match (r#type, value.tag) {
            (Some(Type::Int), tag::DOUBLE) => "Declare it Types.Float()",
            (Some(Type::Decimal { .. }), tag::DECIMAL) => {
                "Give it a larger precision or scale, declare it Types.Any()"
            }
            (Some(Type::Timestamp { unit: Unit::S | Unit::Us | Unit::Ns, .. }), tag::DATE) => {
                "Declare it Types.Timestamp(\"ms\")"
            }
            (Some(Type::Binary { .. }), tag::BINARY) if value.binary().0 == UUID_SUBTYPE => {
                "Declare it Types.Uuid() or Types.Any()"
            }
            (None, tag::ARRAY) => "Declare it Types.List(…) or Types.Any()",
            _ => "Declare it Types.Any()",
        };
        let found = match value.tag {
            tag::BINARY => format!("binData of subtype {}", value.binary().0),
            _ => format!("{} {}", type_name(value.tag), ejson::describe(value)),
        };
        Self { expected: expected.into(), found, fix: fix.into(), path: Vec::new() }
    }

    pub fn invalid_utf8(expected: &str, value: Value) -> Self {
        let found = format!("{} with bytes that are not valid UTF-8", type_name(value.tag));
        Self { expected: expected.into(), found, fix: "Repair the document".into(), path: Vec::new() }
    }

    pub fn into_error(mut self, document: Value) -> Error {
        self.path.reverse();
        let place = match document.get(b"_id") {
            Ok(Some(id)) => format!("the document with _id {}", ejson::describe(id)),
            _ => "a document with no _id".into(),
        };
        let Self { expected, found, fix, path } = self;
        let message = format!(
            "Field \"{}\" of {place}: expected {expected}, found {found}. \
             {fix}, or pass onMismatch: \"null\" to store null instead.",
            path.join(".")
        );
        Error::new(Code::TypeMismatch, message)
    }
}
