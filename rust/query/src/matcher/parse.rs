//! A filter's BSON to clauses. What the server refuses is refused here too.

use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{Value, tag};

use super::condition::{Clause, Condition};
use super::fallible::malformed;
use super::number::{is_number, is_truthy, truncated, whole};
use super::operand::{Comparison, Operand};
use super::regex::Regex;
use super::schema::JsonSchema;
use super::type_set::TypeSet;

/// Operators of a whole document that need more than the document, or an engine that is not here.
const NEED_SERVER: [&[u8]; 6] = [b"$expr", b"$where", b"$text", b"$search", b"$vectorSearch", b"$sampleRate"];
const GEO: [&[u8]; 9] = [
    b"$near",
    b"$nearSphere",
    b"$geoNear",
    b"$geoWithin",
    b"$within",
    b"$geoIntersects",
    b"$geometry",
    b"$maxDistance",
    b"$minDistance",
];
const OF_DOCUMENTS: [&[u8]; 7] =
    [b"$and", b"$or", b"$nor", b"$jsonSchema", b"$comment", b"$alwaysTrue", b"$alwaysFalse"];
const DB_REF: [&[u8]; 3] = [b"$ref", b"$id", b"$db"];

fn unknown(operator: &[u8]) -> Error {
    let name = operator.escape_ascii();
    match NEED_SERVER.contains(&operator) || GEO.contains(&operator) {
        true => Error::new(Code::Unsupported, format!("{name} cannot be answered without a server")),
        false => malformed(format_args!("{name} is not an operator that can stand there")),
    }
}

fn not(clause: Clause) -> Clause {
    Clause::Not(Box::new(clause))
}

fn items<'a>(operator: &[u8], operand: Value<'a>) -> Result<Vec<Value<'a>>> {
    match operand.tag {
        tag::ARRAY => operand.elements().map(|element| Ok(element?.1)).collect(),
        _ => Err(malformed(format_args!("{} needs an array", operator.escape_ascii()))),
    }
}

/// The first name of a document of operators, as opposed to a value.
fn first_operator(value: Value<'_>) -> Option<&[u8]> {
    let (name, _) = (value.tag == tag::DOCUMENT).then(|| value.elements().next())??.ok()?;
    (name.starts_with(b"$") && !DB_REF.contains(&name)).then_some(name)
}

pub fn filter(filter: Value) -> Result<Clause> {
    if filter.tag != tag::DOCUMENT {
        return Err(malformed("A filter must be an object"));
    }
    let clauses = filter.elements().map(|element| {
        let (name, value) = element?;
        let branches = || match items(name, value)?.as_slice() {
            [] => Err(malformed(format_args!("{} needs at least one filter", name.escape_ascii()))),
            branches => branches.iter().copied().map(self::filter).collect::<Result<_>>(),
        };
        Ok(match name {
            b"$and" => Clause::All(branches()?),
            b"$or" => Clause::Any(branches()?),
            b"$nor" => not(Clause::Any(branches()?)),
            b"$comment" | b"$alwaysTrue" => Clause::All(Vec::new()),
            b"$alwaysFalse" => Clause::Any(Vec::new()),
            b"$jsonSchema" => Clause::JsonSchema(Box::new(JsonSchema::parse(value)?)),
            [b'$', ..] if !DB_REF.contains(&name) => return Err(unknown(name)),
            _ => {
                let path: Vec<String> = String::from_utf8_lossy(name).split('.').map(String::from).collect();
                match first_operator(value) {
                    Some(_) => operators(&path, value)?,
                    None => Clause::Field(path, like(value)?),
                }
            }
        })
    });
    Ok(match <[Clause; 1]>::try_from(clauses.collect::<Result<Vec<_>>>()?) {
        Ok([only]) => only,
        Err(clauses) => Clause::All(clauses),
    })
}

fn operand(value: Value) -> Result<Operand> {
    match value.tag {
        tag::UNDEFINED => Err(malformed("Nothing can be compared with undefined")),
        _ => Operand::new(value),
    }
}

/// A value with no operator: a regular expression to match, or else something to be equal to.
fn like(value: Value) -> Result<Condition> {
    Ok(match value.tag {
        tag::REGEX => Condition::Regex(Regex::of(value)?),
        _ => Condition::Compare(Comparison::Equal, operand(value)?),
    })
}

fn operators(path: &[String], document: Value) -> Result<Clause> {
    let clauses = document.elements().map(|element| {
        let (name, value) = element?;
        let field = |condition| Clause::Field(path.into(), condition);
        let compare = |comparison| match value.tag {
            tag::REGEX if name != b"$eq" => {
                Err(malformed(format_args!("{} cannot take a regular expression", name.escape_ascii())))
            }
            _ => Ok(field(Condition::Compare(comparison, operand(value)?))),
        };
        Ok(match name {
            b"$eq" => compare(Comparison::Equal)?,
            b"$ne" => not(compare(Comparison::Equal)?),
            b"$lt" => compare(Comparison::Less)?,
            b"$lte" => compare(Comparison::AtMost)?,
            b"$gt" => compare(Comparison::Greater)?,
            b"$gte" => compare(Comparison::AtLeast)?,
            b"$in" => field(one_of(&items(name, value)?)?),
            b"$nin" => not(field(one_of(&items(name, value)?)?)),
            b"$all" => all(path, &items(name, value)?)?,
            b"$exists" if is_truthy(value) => field(Condition::Exists),
            b"$exists" => not(field(Condition::Exists)),
            b"$type" => match TypeSet::parse(value)? {
                types if types.is_empty() => return Err(malformed("$type needs at least one type")),
                types => field(Condition::Type(types)),
            },
            b"$size" => field(Condition::Size(small(value).ok_or_else(|| malformed("$size needs a count"))?)),
            b"$mod" => field(modulo(&items(name, value)?)?),
            b"$regex" => field(Condition::Regex(regex(value, document.get(b"$options")?)?)),
            b"$options" if document.get(b"$regex")?.is_some() => Clause::All(Vec::new()),
            b"$elemMatch" => field(item(value)?),
            b"$not" if value.tag == tag::REGEX => not(field(like(value)?)),
            b"$not" if value.tag == tag::DOCUMENT && !value.body().is_empty() => not(operators(path, value)?),
            b"$not" => return Err(malformed("$not needs operators or a regular expression")),
            b"$bitsAllSet" | b"$bitsAllClear" | b"$bitsAnySet" | b"$bitsAnyClear" => field(Condition::Bits {
                positions: positions(value).ok_or_else(|| {
                    malformed(format_args!("{} needs a mask or a list of positions", name.escape_ascii()))
                })?,
                all: name.starts_with(b"$bitsAll"),
                set: name.ends_with(b"Set"),
            }),
            _ => return Err(unknown(name)),
        })
    });
    Ok(Clause::All(clauses.collect::<Result<_>>()?))
}

/// A whole number from 0 to 2^31 − 1.
fn small(value: Value) -> Option<usize> {
    usize::try_from(i32::try_from(whole(value)?).ok()?).ok()
}

fn one_of(values: &[Value]) -> Result<Condition> {
    let (mut operands, mut regexes) = (Vec::new(), Vec::new());
    for &value in values {
        match value.tag {
            _ if first_operator(value).is_some() => return Err(malformed("$in and $nin take no operators")),
            tag::REGEX => regexes.push(Regex::of(value)?),
            _ => operands.push(operand(value)?),
        }
    }
    operands.sort_by(|a, b| a.key.cmp(&b.key));
    Ok(Condition::In { operands, regexes })
}

fn all(path: &[String], values: &[Value]) -> Result<Clause> {
    let Some(&first) = values.first() else { return Ok(Clause::Any(Vec::new())) };
    let is_item = |value| first_operator(value) == Some(b"$elemMatch");
    let clauses = values.iter().map(|&value| {
        let condition = match (is_item(first), first_operator(value)) {
            (true, Some(b"$elemMatch")) => item(value.get(b"$elemMatch")?.unwrap_or(value))?,
            (false, None) => like(value)?,
            _ => return Err(malformed("$all takes only values, or only $elemMatch conditions")),
        };
        Ok(Clause::Field(path.into(), condition))
    });
    Ok(Clause::All(clauses.collect::<Result<_>>()?))
}

fn item(operand: Value) -> Result<Condition> {
    if operand.tag != tag::DOCUMENT {
        return Err(malformed("$elemMatch needs an object"));
    }
    let fields = first_operator(operand)
        .is_none_or(|name| OF_DOCUMENTS.contains(&name) || NEED_SERVER.contains(&name));
    let clause = if fields { filter(operand)? } else { operators(&[], operand)? };
    Ok(Condition::Item { clause: Box::new(clause), fields })
}

fn modulo(values: &[Value]) -> Result<Condition> {
    match values.iter().map(|&value| truncated(value)).collect::<Vec<_>>()[..] {
        [Some(divisor), Some(remainder)] if divisor != 0 => Ok(Condition::Mod { divisor, remainder }),
        _ => Err(malformed("$mod needs a divisor other than 0, and a remainder")),
    }
}

fn regex(pattern: Value, options: Option<Value>) -> Result<Regex> {
    let (pattern, own) = match pattern.tag {
        tag::REGEX => pattern.regex()?,
        tag::STRING => (pattern.text(), &[][..]),
        _ => return Err(malformed("$regex needs a string")),
    };
    match options {
        None => Regex::new(pattern, own),
        Some(options) if options.tag == tag::STRING && own.is_empty() => Regex::new(pattern, options.text()),
        Some(_) => Err(malformed("$options needs a string, and a $regex with no flags of its own")),
    }
}

fn positions(operand: Value) -> Option<Vec<usize>> {
    let set_in =
        |bytes: &[u8]| (0..8 * bytes.len()).filter(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1).collect();
    match operand.tag {
        tag::ARRAY => operand.elements().map(|element| small(element.ok()?.1)).collect(),
        tag::BINARY => Some(set_in(&operand.bytes[5..])),
        _ if is_number(operand) => {
            whole(operand).filter(|mask| *mask >= 0).map(|mask| set_in(&mask.to_le_bytes()))
        }
        _ => None,
    }
}
