//! A `find()` filter, tried on raw BSON as MongoDB 6 and 7 try it.

mod condition;
mod number;
mod operand;
mod parse;
mod pcre2;
mod prune;
mod regex;
mod schema;
mod traverse;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};

use crate::bson::{Value, tag};
use crate::decode::{Outcome, each};
use crate::error::{Code, Error, Result};
use condition::Condition;
pub use prune::Bounds;
use schema::Schema;

/// A filter as a job carries it: BSON, in base64.
#[derive(Debug, Deserialize)]
pub struct Encoded(String);

enum Clause {
    All(Vec<Clause>),
    Any(Vec<Clause>),
    Not(Box<Clause>),
    Field(Vec<String>, Condition),
    Schema(Box<Schema>),
}

/// A field that a filter looks at.
#[derive(Debug, Serialize)]
pub struct Use {
    pub path: Vec<String>,
    /// The operator, if it tells null from missing or one kind of number from another.
    pub subtle: Option<&'static str>,
    /// Only what lies in the items of the field is looked at, and that is listed apart.
    pub shallow: bool,
}

pub struct Matcher(Clause);

#[cold]
fn malformed(what: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidQuery, format!("The filter is malformed. {what}"))
}

impl Clause {
    /// `key` is room to work in.
    fn matches(&self, document: Value, key: &mut Vec<u8>) -> Result<bool> {
        match self {
            Self::All(clauses) => {
                any(clauses, |clause| Ok(!clause.matches(document, key)?)).map(|failed| !failed)
            }
            Self::Any(clauses) => any(clauses, |clause| clause.matches(document, key)),
            Self::Not(clause) => Ok(!clause.matches(document, key)?),
            Self::Field(path, condition) if path.is_empty() => condition.holds(Some(document), key),
            Self::Field(path, condition) => {
                traverse::any(document, path, condition.opens_arrays(), &mut |value| {
                    condition.holds(value, key)
                })
            }
            Self::Schema(schema) => schema.admits(Value { tag: tag::DOCUMENT, ..document }, key),
        }
    }

    fn uses(&self, parent: &[String], uses: &mut Vec<Use>) {
        match self {
            Self::All(clauses) | Self::Any(clauses) => {
                clauses.iter().for_each(|clause| clause.uses(parent, uses))
            }
            Self::Not(clause) => clause.uses(parent, uses),
            Self::Field(path, condition) => {
                let path = [parent, path].concat();
                if let Condition::Item { clause, .. } = condition {
                    clause.uses(&path, uses);
                }
                let shallow =
                    matches!(condition, Condition::Item { .. } | Condition::Size(_) | Condition::Exists);
                uses.push(Use { path, subtle: condition.subtlety(), shallow });
            }
            Self::Schema(_) => {
                uses.push(Use { path: parent.into(), subtle: Some("$jsonSchema"), shallow: false })
            }
        }
    }
}

/// `Iterator::any` for a test that can fail.
#[inline]
fn any<T>(items: impl IntoIterator<Item = T>, mut test: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Encoded {
    pub fn compile(&self) -> Result<Matcher> {
        Matcher::new(&BASE64_STANDARD.decode(&self.0).map_err(Error::internal)?)
    }
}

impl Matcher {
    pub fn new(filter: &[u8]) -> Result<Self> {
        let filter = Value::read(tag::DOCUMENT, filter)?.0;
        filter.validate(0)?;
        Ok(Self(parse::filter(filter)?))
    }

    pub fn uses(&self) -> Vec<Use> {
        let mut uses = Vec::new();
        self.0.uses(&[], &mut uses);
        uses
    }

    /// The documents that match. The others are checked here, since nothing else will see damage in them.
    pub fn select<'a>(&self, documents: &[Value<'a>]) -> Outcome<Vec<Value<'a>>> {
        if matches!(&self.0, Clause::All(clauses) if clauses.is_empty()) {
            return Ok(documents.into());
        }
        let (mut selected, mut key) = (Vec::new(), Vec::new());
        each(documents, |document| {
            match self.0.matches(document, &mut key)? {
                true => selected.push(document),
                false => document.validate(0)?,
            }
            Ok(())
        })?;
        Ok(selected)
    }
}
