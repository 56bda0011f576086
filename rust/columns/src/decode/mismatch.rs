//! The message for a value that its column cannot hold.

use xlr8_bson::error::{Code, Error};
use xlr8_bson::{Value, ejson, tag, type_name};

pub struct Mismatch {
    expected: String,
    found: String,
    fix: String,
    /// Filled in from the inside out, as the walk unwinds.
    pub path: Vec<String>,
}

impl Mismatch {
    pub fn wrong_type(expected: &str, advice: Option<&str>, value: Value) -> Self {
        let fix = advice.unwrap_or("Declare it Types.Any()");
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
