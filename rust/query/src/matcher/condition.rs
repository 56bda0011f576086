//! What an operator asks of one value.

use super::number::{is_number, truncated, whole};
use super::operand::{Comparison, Operand, is_absent, key_of};
use super::regex::Regex;
use super::{Clause, any, malformed};
use crate::bson::{Value, tag, type_name};
use crate::error::Result;
use crate::sort::value::compare;

pub enum Condition {
    Compare(Comparison, Operand),
    /// The operands are in the order of their keys.
    In {
        operands: Vec<Operand>,
        regexes: Vec<Regex>,
    },
    Regex(Regex),
    Exists,
    Type(Types),
    Size(usize),
    Mod {
        divisor: i64,
        remainder: i64,
    },
    /// Whether `all` of the bits, or any of them, are `set`, or clear.
    Bits {
        positions: Vec<usize>,
        all: bool,
        set: bool,
    },
    /// `$elemMatch`. The clause is about the fields of an item, or else about the item itself.
    Item {
        clause: Box<Clause>,
        fields: bool,
    },
}

#[derive(Default)]
pub struct Types(Vec<u8>);

impl Types {
    /// One type or a list of them, by name or by number.
    pub fn parse(operand: Value) -> Result<Self> {
        let mut types = Self::default();
        match operand.tag {
            tag::ARRAY => operand.elements().try_for_each(|element| types.add(element?.1))?,
            _ => types.add(operand)?,
        }
        Ok(types)
    }

    fn add(&mut self, named: Value) -> Result<()> {
        if named.tag == tag::STRING {
            return self.add_name(named.text());
        }
        let tag = whole(named).and_then(|code| i8::try_from(code).ok()).map(|code| code as u8);
        let known = tag.filter(|&tag| type_name(tag) != "unknown");
        self.0.push(known.ok_or_else(|| malformed("A type is a name such as \"string\", or its number"))?);
        Ok(())
    }

    pub fn add_name(&mut self, name: &[u8]) -> Result<()> {
        let is_named = |&tag: &u8| match name {
            b"number" => is_number(Value { tag, bytes: &[] }),
            _ => name != b"unknown" && type_name(tag).as_bytes() == name,
        };
        let before = self.0.len();
        self.0.extend((1..=u8::MAX).filter(is_named));
        match self.0.len() > before {
            true => Ok(()),
            false => Err(malformed(format_args!("\"{}\" is not the name of a type", name.escape_ascii()))),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn admits(&self, value: Value) -> bool {
        self.0.contains(&if value.time().is_some() { tag::DATE } else { value.tag })
    }
}

fn bit(value: Value, position: usize) -> Option<bool> {
    match value.tag {
        tag::BINARY => {
            Some(value.bytes[5..].get(position / 8).is_some_and(|byte| byte >> (position % 8) & 1 == 1))
        }
        // The sign goes on for ever.
        _ => whole(value).map(|integer| integer >> position.min(63) & 1 == 1),
    }
}

impl Condition {
    /// Whether it is also tried on each item of an array.
    pub fn opens_arrays(&self) -> bool {
        !matches!(self, Self::Size(_) | Self::Item { .. })
    }

    pub fn subtlety(&self) -> Option<&'static str> {
        let has = |types: &Types, tag| types.0.contains(&tag);
        match self {
            Self::Exists => Some("$exists"),
            Self::Type(types) if has(types, tag::NULL) => Some("$type"),
            Self::Type(types) => {
                let numbers = [tag::DOUBLE, tag::INT32, tag::INT64, tag::DECIMAL].map(|tag| has(types, tag));
                (numbers.contains(&true) && numbers.contains(&false)).then_some("$type")
            }
            _ => None,
        }
    }

    pub fn holds(&self, value: Option<Value>, key: &mut Vec<u8>) -> Result<bool> {
        Ok(match (self, value) {
            (Self::Compare(comparison, operand), _) => {
                operand.order_of(value, key)?.is_some_and(|order| comparison.admits(order))
            }
            (Self::In { operands, regexes }, _) => {
                let value = value.filter(|_| !is_absent(value)).unwrap_or(Value::NULL);
                let key = key_of(value, key)?;
                operands.binary_search_by(|operand| compare(&operand.key, key)).is_ok()
                    || any(regexes, |regex| regex.matches(value))?
            }
            (_, None) => false,
            (Self::Exists, Some(_)) => true,
            (Self::Regex(regex), Some(value)) => regex.matches(value)?,
            (Self::Type(types), Some(value)) => types.admits(value),
            (Self::Size(size), Some(value)) => value.tag == tag::ARRAY && value.elements().count() == *size,
            (Self::Mod { divisor, remainder }, Some(value)) => {
                truncated(value).is_some_and(|number| number.wrapping_rem(*divisor) == *remainder)
            }
            (Self::Bits { positions, all, set }, Some(value)) => {
                let mut bits = positions.iter().map(|&position| bit(value, position) == Some(*set));
                bit(value, 0).is_some() && if *all { bits.all(|is| is) } else { bits.any(|is| is) }
            }
            (Self::Item { clause, fields }, Some(value)) => {
                value.tag == tag::ARRAY
                    && any(value.elements(), |element| {
                        let item = element?.1;
                        Ok((!fields || item.is_container()) && clause.matches(item, key)?)
                    })?
            }
        })
    }
}
