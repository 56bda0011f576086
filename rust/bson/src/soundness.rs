//! Whether documents can be handed on as they are.

use crate::bytes::{is_utf8, plain_length, same_bytes};
use crate::value::{MAX_DEPTH, Value, split_name, tag};

const TABLE_BITS: u32 = 12;
/// A fuller table, or names that were chosen to collide, would be slow to search.
const MOST_PROBES: usize = 32;

/// The names in one document or sub-document, each stamped with which that was, so that none has to be cleared.
struct Names<'a> {
    table: Vec<(u32, &'a [u8])>,
    stamp: u32,
}

impl<'a> Names<'a> {
    /// `None` if the name is there already, or may be.
    #[inline(always)]
    fn add(&mut self, name: &'a [u8]) -> Option<()> {
        let word = match (name.first_chunk(), name.last_chunk()) {
            (Some(first), Some(last)) => {
                u64::from_le_bytes(*first).rotate_left(29) ^ u64::from_le_bytes(*last)
            }
            _ => name.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let first = (word.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - TABLE_BITS)) as usize;
        for (stamp, other) in &mut self.table[first..first + MOST_PROBES] {
            if *stamp != self.stamp {
                (*stamp, *other) = (self.stamp, name);
                return Some(());
            }
            (!same_bytes(other, name)).then_some(())?;
        }
        None
    }
}

/// True if all are valid, all of their names and strings are UTF-8, and no name is repeated. False says nothing: it is
/// also the answer for rare types that hold text, and for thousands of fields.
pub fn all_sound(documents: &[Value]) -> bool {
    let mut names = Names { table: vec![(0, &[][..]); (1 << TABLE_BITS) + MOST_PROBES], stamp: 0 };
    let mut waiting = Vec::new();
    documents.iter().all(|&document| {
        let mut next = Some((document, 1));
        while let Some((container, depth)) = next {
            if depth >= MAX_DEPTH || check(container, depth, &mut names, &mut waiting).is_none() {
                return false;
            }
            next = waiting.pop();
        }
        true
    })
}

/// Checks one level, and adds the containers in it to those that are waiting.
#[inline(always)]
fn check<'a>(
    container: Value<'a>,
    depth: usize,
    names: &mut Names<'a>,
    waiting: &mut Vec<(Value<'a>, usize)>,
) -> Option<()> {
    names.stamp += 1;
    let mut rest = container.body();
    while let Some((&tag, after_tag)) = rest.split_first() {
        let (name, after_name) = match after_tag.split_at(plain_length::<true>(after_tag)) {
            (name, [0, after_name @ ..]) => (name, after_name),
            _ => split_name(after_tag).ok().filter(|(name, _)| is_utf8(name))?,
        };
        if container.tag == tag::DOCUMENT {
            names.add(name)?;
        }
        let value;
        (value, rest) = Value::read(tag, after_name).ok()?;
        match tag {
            tag::STRING => is_utf8(value.text()).then_some(())?,
            tag::REGEX => is_utf8(value.bytes).then_some(())?,
            tag::DOCUMENT | tag::ARRAY => waiting.push((value, depth + 1)),
            tag::CODE | tag::SYMBOL | tag::CODE_WITH_SCOPE | tag::DB_POINTER => return None,
            _ => {}
        }
    }
    Some(())
}
