//! `$jsonSchema`: MongoDB's part of JSON Schema draft 4. A rule about one type passes values of other types.

use std::collections::HashSet;

use xlr8_bson::decimal::Finite;
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{Value, deeper, tag};

use super::fallible::{any, malformed};
use super::number::{as_decimal, is_multiple, is_number, whole};
use super::operand::{Comparison, Operand, key_of};
use super::regex::Regex;
use super::type_set::TypeSet;

const JSON_TYPES: [(&str, &str); 6] = [
    ("object", "object"),
    ("array", "array"),
    ("number", "number"),
    ("boolean", "bool"),
    ("string", "string"),
    ("null", "null"),
];

pub struct JsonSchema(Vec<Rule>);

enum Rule {
    Type(TypeSet),
    Enum(Vec<Vec<u8>>),
    /// How many of the schemas must accept the value: at least, and at most.
    Combined(Vec<JsonSchema>, usize, usize),
    Bound(Comparison, Operand),
    MultipleOf(Finite),
    /// On the characters of a string, the items of an array, or the fields of a document.
    Count(u8, Comparison, usize),
    Pattern(Regex),
    Items {
        first: Vec<JsonSchema>,
        others: JsonSchema,
    },
    UniqueItems,
    Required(Vec<Vec<u8>>),
    Fields {
        named: Vec<(Vec<u8>, JsonSchema)>,
        patterns: Vec<(Regex, JsonSchema)>,
        others: JsonSchema,
    },
    Dependency(Vec<u8>, JsonSchema),
}

fn wrong(keyword: &[u8]) -> Error {
    malformed(format_args!(
        "$jsonSchema has an unknown keyword, or a wrong value for it: {}",
        keyword.escape_ascii()
    ))
}

fn members<'a>(keyword: &[u8], value: Value<'a>, tag: u8) -> Result<Vec<(&'a [u8], Value<'a>)>> {
    let fits = value.tag == tag && (tag == tag::DOCUMENT || keyword == b"items" || !value.body().is_empty());
    if fits { value.elements().collect() } else { Err(wrong(keyword)) }
}

fn schemas(keyword: &[u8], value: Value) -> Result<Vec<JsonSchema>> {
    members(keyword, value, tag::ARRAY)?.into_iter().map(|(_, item)| JsonSchema::parse(item)).collect()
}

fn texts<'a>(keyword: &[u8], value: Value<'a>) -> Result<Vec<&'a [u8]>> {
    let items =
        if value.tag == tag::STRING { vec![(keyword, value)] } else { members(keyword, value, tag::ARRAY)? };
    items
        .into_iter()
        .map(|(_, item)| (item.tag == tag::STRING).then(|| item.text()).ok_or_else(|| wrong(keyword)))
        .collect()
}

/// The server reads a dot in some of these names as a path, and in others as part of the name.
fn plain_name(name: &[u8]) -> Result<Vec<u8>> {
    match name.contains(&b'.') || name.is_empty() {
        true => {
            Err(Error::new(Code::Unsupported, "$jsonSchema with a dotted or empty field name needs a server"))
        }
        false => Ok(name.into()),
    }
}

fn required(keyword: &[u8], value: Value) -> Result<Rule> {
    members(keyword, value, tag::ARRAY)?;
    Ok(Rule::Required(texts(keyword, value)?.into_iter().map(plain_name).collect::<Result<_>>()?))
}

/// A key under which documents are equal whatever the order of their fields.
fn unordered_key(value: Value, depth: usize) -> Result<Vec<u8>> {
    if !value.is_container() {
        return Ok(key_of(value, &mut Vec::new())?.into());
    }
    let part = |element: Result<(&[u8], Value)>| {
        let (name, child) = element?;
        Ok([&[1], name, &[0], unordered_key(child, deeper(depth)?)?.as_slice()].concat())
    };
    let mut parts = value.elements().map(part).collect::<Result<Vec<_>>>()?;
    parts.sort();
    Ok([&[0xF0 | value.tag][..], &parts.concat(), &[0]].concat())
}

impl JsonSchema {
    pub fn parse(schema: Value) -> Result<Self> {
        let keywords = members(b"a schema must be an object", schema, tag::DOCUMENT)?;
        let mut rules = vec![Self::fields(schema)?];
        for (keyword, value) in keywords {
            rules.extend(Self::rules(keyword, value, schema)?);
        }
        Ok(Self(rules))
    }

    /// For what `items` and `properties` leave: true, false, or a schema.
    fn additional(value: Option<Value>) -> Result<Self> {
        match value {
            Some(value) if value.tag != tag::BOOL => Self::parse(value),
            Some(value) if !value.bool() => Ok(Self(vec![Rule::Enum(Vec::new())])),
            _ => Ok(Self(Vec::new())),
        }
    }

    fn fields(schema: Value) -> Result<Rule> {
        let listed = |keyword| {
            schema.get(keyword)?.map_or(Ok(Vec::new()), |list| members(keyword, list, tag::DOCUMENT))
        };
        let named = listed(b"properties")?
            .into_iter()
            .map(|(name, inner)| Ok((plain_name(name)?, Self::parse(inner)?)));
        let patterns = listed(b"patternProperties")?.into_iter();
        let patterns = patterns.map(|(pattern, inner)| Ok((Regex::new(pattern, b"")?, Self::parse(inner)?)));
        Ok(Rule::Fields {
            named: named.collect::<Result<_>>()?,
            patterns: patterns.collect::<Result<_>>()?,
            others: Self::additional(schema.get(b"additionalProperties")?)?,
        })
    }

    fn rules(keyword: &[u8], value: Value, schema: Value) -> Result<Vec<Rule>> {
        let count = |tag| {
            let limit = whole(value).filter(|count| *count >= 0).ok_or_else(|| wrong(keyword))?;
            let comparison =
                if keyword.starts_with(b"min") { Comparison::AtLeast } else { Comparison::AtMost };
            Ok::<_, Error>(Rule::Count(tag, comparison, usize::try_from(limit).unwrap_or(usize::MAX)))
        };
        let bound = |exclusive: &[u8], open, closed| {
            let comparison = if schema.get(exclusive)?.is_some_and(Value::bool) { open } else { closed };
            Ok::<_, Error>(Rule::Bound(comparison, Operand::new(value)?))
        };
        let has = |other: &[u8]| schema.get(other).is_ok_and(|found| found.is_some());
        Ok(vec![match (keyword, value.tag) {
            (b"type" | b"bsonType", _) if !(has(b"type") && has(b"bsonType")) => {
                let mut types = TypeSet::default();
                for name in texts(keyword, value)? {
                    let json = JSON_TYPES.iter().find(|(json, _)| json.as_bytes() == name);
                    let json = json.map(|(_, bson)| bson.as_bytes()).ok_or_else(|| wrong(keyword));
                    types.add_name(if keyword == b"type" { json? } else { name })?;
                }
                Rule::Type(types)
            }
            (b"enum", _) => {
                let items = members(keyword, value, tag::ARRAY)?.into_iter();
                Rule::Enum(items.map(|(_, item)| unordered_key(item, 0)).collect::<Result<_>>()?)
            }
            (b"allOf", _) => Rule::Combined(schemas(keyword, value)?, value.elements().count(), usize::MAX),
            (b"anyOf", _) => Rule::Combined(schemas(keyword, value)?, 1, usize::MAX),
            (b"oneOf", _) => Rule::Combined(schemas(keyword, value)?, 1, 1),
            (b"not", _) => Rule::Combined(vec![Self::parse(value)?], 0, 0),
            (b"minimum", _) if is_number(value) => {
                bound(b"exclusiveMinimum", Comparison::Greater, Comparison::AtLeast)?
            }
            (b"maximum", _) if is_number(value) => {
                bound(b"exclusiveMaximum", Comparison::Less, Comparison::AtMost)?
            }
            (b"multipleOf", _) => {
                let positive =
                    as_decimal(value).filter(|divisor| !divisor.negative && divisor.coefficient > 0);
                Rule::MultipleOf(positive.ok_or_else(|| wrong(keyword))?)
            }
            (b"minLength" | b"maxLength", _) => count(tag::STRING)?,
            (b"minItems" | b"maxItems", _) => count(tag::ARRAY)?,
            (b"minProperties" | b"maxProperties", _) => count(tag::DOCUMENT)?,
            (b"pattern", tag::STRING) => Rule::Pattern(Regex::new(value.text(), b"")?),
            (b"items", tag::DOCUMENT) => Rule::Items { first: Vec::new(), others: Self::parse(value)? },
            (b"items", _) => Rule::Items {
                first: schemas(keyword, value)?,
                others: Self::additional(schema.get(b"additionalItems")?)?,
            },
            (b"uniqueItems", tag::BOOL) if value.bool() => Rule::UniqueItems,
            (b"required", _) => required(keyword, value)?,
            (b"dependencies", _) => {
                let dependency = |(name, needs): (&[u8], Value)| {
                    let schema = match needs.tag {
                        tag::ARRAY => Self(vec![required(keyword, needs)?]),
                        _ => Self::parse(needs)?,
                    };
                    Ok(Rule::Dependency(plain_name(name)?, schema))
                };
                return members(keyword, value, tag::DOCUMENT)?.into_iter().map(dependency).collect();
            }
            (b"additionalItems", _) => return Self::additional(Some(value)).map(|_| Vec::new()),
            (b"exclusiveMinimum", tag::BOOL) if has(b"minimum") => return Ok(Vec::new()),
            (b"exclusiveMaximum", tag::BOOL) if has(b"maximum") => return Ok(Vec::new()),
            (b"properties" | b"patternProperties" | b"additionalProperties", _)
            | (b"uniqueItems", tag::BOOL)
            | (b"title" | b"description", tag::STRING) => return Ok(Vec::new()),
            _ => return Err(wrong(keyword)),
        }])
    }

    pub fn accepts(&self, value: Value, key: &mut Vec<u8>) -> Result<bool> {
        Ok(!any(&self.0, |rule| rule.is_broken_by(value, key))?)
    }
}

impl Rule {
    fn is_broken_by(&self, value: Value, key: &mut Vec<u8>) -> Result<bool> {
        Ok(match (self, value.tag) {
            (Self::Type(types), _) => !types.accepts(value),
            (Self::Enum(keys), _) => !keys.contains(&unordered_key(value, 0)?),
            (Self::Combined(schemas, least, most), _) => {
                let accepting = schemas.iter().map(|schema| schema.accepts(value, key).map(usize::from));
                !(*least..=*most).contains(&accepting.sum::<Result<usize>>()?)
            }
            (Self::Bound(comparison, operand), _) if is_number(value) => {
                !operand.order_of(Some(value), key)?.is_some_and(|order| comparison.accepts(order))
            }
            (Self::MultipleOf(divisor), _) if is_number(value) => {
                !as_decimal(value).is_some_and(|number| is_multiple(number, *divisor))
            }
            (Self::Count(counted, comparison, limit), _) if *counted == value.tag => {
                let count = match value.tag {
                    tag::STRING => value.text().iter().filter(|&&byte| byte & 0xC0 != 0x80).count(),
                    _ => value.elements().count(),
                };
                !comparison.accepts(count.cmp(limit))
            }
            (Self::Pattern(regex), tag::STRING) => !regex.matches(value)?,
            (Self::Items { first, others }, tag::ARRAY) => {
                any(value.elements().enumerate(), |(index, item)| {
                    Ok(!first.get(index).unwrap_or(others).accepts(item?.1, key)?)
                })?
            }
            (Self::UniqueItems, tag::ARRAY) => {
                let mut seen = HashSet::new();
                any(value.elements(), |item| Ok(!seen.insert(unordered_key(item?.1, 0)?)))?
            }
            (Self::Required(names), tag::DOCUMENT) => any(names, |name| Ok(value.get(name)?.is_none()))?,
            (Self::Dependency(name, schema), tag::DOCUMENT) => {
                value.get(name)?.is_some() && !schema.accepts(value, key)?
            }
            (Self::Fields { named, patterns, others }, tag::DOCUMENT) => any(value.elements(), |field| {
                let (name, child) = field?;
                let mut schemas: Vec<&JsonSchema> =
                    named.iter().filter(|(known, _)| known == name).map(|(_, schema)| schema).collect();
                for (regex, schema) in patterns {
                    schemas.extend(regex.finds(name)?.then_some(schema));
                }
                schemas.extend(schemas.is_empty().then_some(others));
                any(schemas, |schema| Ok(!schema.accepts(child, key)?))
            })?,
            _ => false,
        })
    }
}
