//! The hot loop: one pass over a document's bytes, each value going straight to its column.

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Fields};
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::field_names::{FieldNames, NO_SLOT};
use xlr8_bson::{Value, tag};

use super::mismatch::Mismatch;
use crate::buffers::{Bits, Offsets};
use crate::residue::{self, END, FROM_ANY, INLINE, MISMATCH};
use crate::tree::{Branch, Node};
use crate::types::{Builder, Stored, Type};

/// Unwanted names are remembered so that they are matched as fast as wanted ones, up to this many.
const MAX_REMEMBERED_NAMES: usize = 1024;
/// Lists of wide structs can make one document far larger in columns than in BSON.
const MAX_LIST_BYTES: usize = 1 << 30;

pub enum Stop {
    Failed(Error),
    Mismatch(Box<Mismatch>),
    RepeatedName,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Stop {
    #[cold]
    fn inside(mut self, name: &[u8]) -> Self {
        if let Self::Mismatch(mismatch) = &mut self {
            mismatch.path.push(String::from_utf8_lossy(name).into());
        }
        self
    }
}

type Walked = std::result::Result<(), Stop>;

/// The settings of a walk, and its output other than the columns.
#[derive(Default)]
pub struct WalkState {
    pub null_on_mismatch: bool,
    pub mismatches: usize,
    /// If not, the fast path writes no residue, and `residue` is incomplete.
    pub wants_residue: bool,
    /// The residue of the current document.
    pub residue: Vec<u8>,
    /// The bytes that the items of lists take in the current block.
    pub list_bytes: usize,
    /// A field has been met that neither the columns nor the residue hold.
    pub has_skipped: bool,
}

pub(super) enum Sink<'a> {
    Leaf(Builder, &'a Type),
    Group(Box<Level<'a>>),
    Struct(Box<Level<'a>>, Bits),
    List(Box<List<'a>>),
    Keep,
    Skip,
}

pub(super) struct List<'a> {
    offsets: Offsets,
    item: Sink<'a>,
    item_width: usize,
    items: usize,
}

struct Slot<'a> {
    sink: Sink<'a>,
    column_index: Option<usize>,
    /// The last visit that wrote here, to catch a name that a document repeats.
    visit: usize,
}

/// One level of the document: the root, or a sub-document.
pub struct Level<'a> {
    names: FieldNames,
    slots: Vec<Slot<'a>>,
    keep_others: bool,
    visits: usize,
}

/// How the residue identifies a value within its parent.
#[derive(Clone, Copy)]
pub(super) enum Position<'a> {
    Slot(usize),
    Named(&'a [u8]),
    Item,
}

impl WalkState {
    #[inline(always)]
    pub(super) fn head(&mut self, head: u8, position: Position) {
        if let Position::Slot(slot @ ..0x7F) = position {
            return self.residue.extend_from_slice(&[head, slot as u8 + 1]);
        }
        self.residue.push(head);
        match position {
            Position::Slot(slot) => residue::write_varint(&mut self.residue, slot + 1),
            Position::Named(name) => self.residue.extend([&[0], name, &[0]].concat()),
            Position::Item => {}
        }
    }

    #[inline(never)]
    fn inline(&mut self, marker: u8, position: Position, value: Value) {
        self.residue.push(marker);
        self.head(value.tag, position);
        self.residue.extend_from_slice(value.bytes);
    }

    #[cold]
    fn mismatch(&mut self, position: Position, value: Value, explain: impl FnOnce() -> Mismatch) -> Walked {
        value.validate(0)?;
        if !self.null_on_mismatch {
            return Err(Stop::Mismatch(Box::new(explain())));
        }
        self.mismatches += 1;
        self.inline(MISMATCH, position, value);
        Ok(())
    }
}

impl<'a> Sink<'a> {
    fn new(node: &Node<'a>) -> Result<Self> {
        Ok(match node {
            Node::Leaf(r#type) => {
                Self::Leaf(Builder::new(r#type).ok_or_else(|| Error::internal("not a scalar type"))?, r#type)
            }
            Node::Group(branch) => Self::Group(Box::new(Level::new(branch)?)),
            Node::Struct(branch) => Self::Struct(Box::new(Level::new(branch)?), Bits::default()),
            Node::List(item) => {
                let item = Self::new(item)?;
                Self::List(Box::new(List {
                    offsets: Offsets::default(),
                    item_width: item.width(),
                    item,
                    items: 0,
                }))
            }
            Node::Keep => Self::Keep,
        })
    }

    fn width(&self) -> usize {
        match self {
            Self::Leaf(_, r#type) => r#type.width(),
            Self::Struct(level, _) => 1 + level.slots.iter().map(|slot| slot.sink.width()).sum::<usize>(),
            _ => 4,
        }
    }

    #[inline(always)]
    fn put(&mut self, row: usize, position: Position, value: Value, state: &mut WalkState) -> Walked {
        let Self::Leaf(builder, r#type) = self else { return self.put_nested(row, position, value, state) };
        match builder.set(row, value)? {
            Stored::InColumn => state.head(value.tag, position),
            Stored::InAny => state.head(FROM_ANY, position),
            Stored::WithExponent(exponent) => {
                state.head(value.tag, position);
                state.residue.push(exponent as u8);
            }
            Stored::Converted => state.inline(INLINE, position, value),
            Stored::WrongType => {
                state.mismatch(position, value, || {
                    Mismatch::wrong_type(&r#type.label(), r#type.advice(value), value)
                })?;
            }
            Stored::InvalidUtf8 => {
                state.mismatch(position, value, || Mismatch::invalid_utf8(&r#type.label(), value))?
            }
        }
        Ok(())
    }

    /// Kept out of the hot loop, which then stays small.
    #[inline(never)]
    pub(super) fn put_field(
        &mut self,
        row: usize,
        slot: usize,
        value: Value,
        state: &mut WalkState,
    ) -> Walked {
        self.put(row, Position::Slot(slot), value, state)
    }

    fn put_nested(&mut self, row: usize, position: Position, value: Value, state: &mut WalkState) -> Walked {
        match (self, value.tag) {
            (Self::Skip, _) => {
                value.validate(0)?;
                state.has_skipped = true;
            }
            (Self::Keep, _) => {
                value.validate(0)?;
                state.inline(INLINE, position, value);
            }
            (_, tag::NULL) => state.head(tag::NULL, position),
            (Self::Group(level), tag::DOCUMENT) => {
                state.head(tag::DOCUMENT, position);
                level.walk(row, value, state)?;
            }
            (Self::Struct(level, valid), tag::DOCUMENT) => {
                state.head(tag::DOCUMENT, position);
                valid.set(row);
                level.walk(row, value, state)?;
            }
            (Self::List(list), tag::ARRAY) => {
                state.head(tag::ARRAY, position);
                list.walk(row, value, state)?;
            }
            (sink, _) => {
                let expected = if matches!(sink, Self::List(_)) { "List" } else { "a sub-document" };
                let advice = (value.tag == tag::ARRAY).then_some("Declare it Types.List(…) or Types.Any()");
                state.mismatch(position, value, || Mismatch::wrong_type(expected, advice, value))?;
            }
        }
        Ok(())
    }

    fn finish(&mut self, data_type: &DataType, rows: usize) -> Result<ArrayRef> {
        Ok(match (self, data_type) {
            (Self::Leaf(builder, _), _) => builder.finish(data_type, rows),
            (Self::Struct(level, valid), DataType::Struct(members)) => {
                valid.finish(data_type, rows, Vec::new(), &level.finish(members, rows)?)
            }
            (Self::List(list), DataType::List(item)) => {
                let items = list.item.finish(item.data_type(), std::mem::take(&mut list.items))?;
                list.offsets.finish_list(data_type, rows, items)
            }
            _ => return Err(Error::internal("a column does not match its field")),
        })
    }
}

impl List<'_> {
    fn walk(&mut self, row: usize, array: Value, state: &mut WalkState) -> Walked {
        self.offsets.start(row, self.items);
        for (index, element) in array.elements().enumerate() {
            state.list_bytes += self.item_width;
            if state.list_bytes > MAX_LIST_BYTES {
                let message =
                    "One document's lists would take over 1 GiB as columns. Declare them Types.Any()";
                return Err(Error::new(Code::LimitExceeded, message).into());
            }
            let stored = self.item.put(self.items, Position::Item, element?.1, state);
            stored.map_err(|stop| stop.inside(index.to_string().as_bytes()))?;
            self.items += 1;
        }
        state.residue.push(END);
        Ok(())
    }
}

impl<'a> Level<'a> {
    pub fn new(branch: &Branch<'a>) -> Result<Self> {
        let mut level = Self {
            names: FieldNames::default(),
            slots: Vec::new(),
            keep_others: branch.keep_others,
            visits: 0,
        };
        for slot in &branch.slots {
            level.names.add(slot.name.as_bytes());
            level.slots.push(Slot {
                sink: Sink::new(&slot.node)?,
                column_index: slot.column_index,
                visit: 0,
            });
        }
        Ok(level)
    }

    pub fn reserve(&mut self, rows: usize) {
        for slot in &mut self.slots {
            match &mut slot.sink {
                Sink::Leaf(builder, _) => builder.reserve(rows),
                Sink::Group(level) | Sink::Struct(level, _) => level.reserve(rows),
                _ => {}
            }
        }
    }

    pub fn walk(&mut self, row: usize, document: Value, state: &mut WalkState) -> Walked {
        self.visits += 1;
        let mut rest = document.body();
        let mut previous = NO_SLOT;
        while let Some((&tag, after_tag)) = rest.split_first() {
            let (index, name, after_name) = self.names.read(previous, after_tag)?;
            previous = index;
            let Some(slot) = self.slots.get_mut(index) else {
                let value;
                (value, rest) = Value::read(tag, after_name)?;
                self.skip_unknown(name, value, state)?;
                continue;
            };
            if std::mem::replace(&mut slot.visit, self.visits) == self.visits {
                return Err(Stop::RepeatedName);
            }
            if let Sink::Leaf(builder, _) = &mut slot.sink
                && let Some(after_value) = builder.set_raw(row, tag, after_name)
            {
                if state.wants_residue {
                    state.head(tag, Position::Slot(index));
                }
                rest = after_value;
                continue;
            }
            let value;
            (value, rest) = Value::read(tag, after_name)?;
            slot.sink.put_field(row, index, value, state).map_err(|stop| stop.inside(name))?;
        }
        state.residue.push(END);
        Ok(())
    }

    /// Starts on rows that are written field by field, each through `sink_of`.
    pub(super) fn start_visit(&mut self) {
        self.visits += 1;
    }

    /// The slot and sink of a field, if it has any.
    pub(super) fn sink_of(
        &mut self,
        name: &[u8],
    ) -> std::result::Result<Option<(usize, &mut Sink<'a>)>, Stop> {
        let Some(index) = self.names.slot(name) else { return Ok(None) };
        let slot = &mut self.slots[index];
        if std::mem::replace(&mut slot.visit, self.visits) == self.visits {
            return Err(Stop::RepeatedName);
        }
        Ok(Some((index, &mut slot.sink)))
    }

    #[inline(never)]
    fn skip_unknown(&mut self, name: &[u8], value: Value, state: &mut WalkState) -> Result<()> {
        value.validate(0)?;
        state.has_skipped |= !self.keep_others;
        if self.keep_others {
            state.inline(INLINE, Position::Named(name), value);
        } else if self.slots.len() < MAX_REMEMBERED_NAMES {
            self.names.add(name);
            self.slots.push(Slot { sink: Sink::Skip, column_index: None, visit: 0 });
        }
        Ok(())
    }

    /// Returns the columns in the order of `fields`, and leaves their builders empty.
    pub fn finish(&mut self, fields: &Fields, rows: usize) -> Result<Vec<ArrayRef>> {
        let mut columns = Vec::with_capacity(fields.len());
        self.collect(fields, rows, &mut columns)?;
        columns.sort_by_key(|(column_index, _)| *column_index);
        Ok(columns.into_iter().map(|(_, column)| column).collect())
    }

    fn collect(&mut self, fields: &Fields, rows: usize, columns: &mut Vec<(usize, ArrayRef)>) -> Result<()> {
        for slot in &mut self.slots {
            match (&mut slot.sink, slot.column_index) {
                (Sink::Group(level), _) => level.collect(fields, rows, columns)?,
                (sink, Some(column_index)) => {
                    columns.push((column_index, sink.finish(fields[column_index].data_type(), rows)?))
                }
                (_, None) => {}
            }
        }
        Ok(())
    }
}
