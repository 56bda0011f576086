//! Counting what a page of documents holds.

use xlr8_bson::decimal::{Decimal, digit_count};
use xlr8_bson::error::{Error, Result};
use xlr8_bson::field_names::{FieldNames, NO_SLOT};
use xlr8_bson::page::{PageResult, each};
use xlr8_bson::{UUID_SUBTYPE, Value, exact_double, is_utf8, tag, type_name};
use xlr8_dump::buckets::{Measurements, Run};

use super::choose;
use super::shape::{Limits, MAX_COLUMNS, MAX_NESTED_NAMES, Shape};

/// Other Arrow readers refuse schemas over 64 levels, and Parquet spends two on each list.
const MAX_INFERRED_DEPTH: usize = 30;

// Counters are indexed by BSON type. These four take the indices after the last ordinary one.
const MIN_KEY: usize = 20;
const MAX_KEY: usize = 21;
const UUID: usize = 22;
const OTHER_BINARY: usize = 23;

#[derive(Default)]
struct Counter {
    counts: [u64; 24],
    position: usize,
    limits: Limits,
    names: FieldNames,
    fields: Vec<Counter>,
    item: Option<Box<Counter>>,
}

pub fn observe(documents: &[Value]) -> PageResult<Shape> {
    let mut root = Counter::default();
    root.counts[usize::from(tag::DOCUMENT)] = documents.len() as u64;
    each(documents, |document| root.count_fields(document, 0))?;
    Ok(root.into_shape())
}

/// The shape that `observe` finds in the same measurements as documents of the `shown` fields.
pub fn observe_measurements(measurements: &Measurements, shown: &dyn Fn(&[u8]) -> bool) -> Result<Shape> {
    let mut root = Counter::default();
    // For each row, how many of the earlier fields it lacks. It is empty until one is lacking.
    let mut lacking = Vec::new();
    for bucket in measurements.buckets() {
        root.counts[usize::from(tag::DOCUMENT)] += bucket.rows as u64;
        lacking.clear();
        for (position, field) in bucket.fields().filter(|field| shown(field.name)).enumerate() {
            let mut first = 0;
            let mut slot = root.names.slot(field.name);
            for run in field.runs() {
                let rows = first..first + run.rows;
                first = rows.end;
                if run.tag().is_none() {
                    lacking.resize(bucket.rows, 0);
                    lacking[rows].iter_mut().for_each(|count| *count += 1);
                    continue;
                }
                let index = slot.map_or_else(|| root.add_field(field.name), Ok)?;
                slot = Some(index);
                let counter = &mut root.fields[index];
                let fewest = lacking.get(rows).and_then(|counts| counts.iter().min()).unwrap_or(&0);
                counter.position = counter.position.max(position - fewest);
                counter.count_run(run)?;
            }
        }
    }
    Ok(root.into_shape())
}

/// Nothing about a value of this type but the type itself bears on its column.
#[inline(always)]
fn is_plain(tag: u8) -> bool {
    matches!(tag, tag::DOUBLE | tag::STRING | tag::OBJECT_ID | tag::BOOL | tag::DATE | tag::NULL | tag::INT32)
}

impl Counter {
    fn count_run(&mut self, run: Run) -> Result<()> {
        match run.tag() {
            Some(tag) if is_plain(tag) => self.counts[usize::from(tag)] += run.rows as u64,
            _ => run.values().try_for_each(|value| self.count_with_detail(value, 0))?,
        }
        Ok(())
    }

    #[inline(always)]
    fn count(&mut self, value: Value, depth: usize) -> Result<()> {
        match value.tag {
            tag if is_plain(tag) => {
                self.counts[usize::from(value.tag)] += 1;
                Ok(())
            }
            _ => self.count_with_detail(value, depth),
        }
    }

    fn count_with_detail(&mut self, value: Value, depth: usize) -> Result<()> {
        let counter = match value.tag {
            tag::MIN_KEY => MIN_KEY,
            tag::MAX_KEY => MAX_KEY,
            tag::BINARY => match value.binary() {
                (0, _) => tag::BINARY.into(),
                (UUID_SUBTYPE, data) if data.len() == 16 => UUID,
                _ => OTHER_BINARY,
            },
            tag => tag.into(),
        };
        self.counts[counter] += 1;
        match value.tag {
            tag::INT64 => self.limits.large_integer |= exact_double(value.i64()).is_none(),
            tag::DECIMAL => self.measure(Decimal::from_bytes(value.fixed())),
            tag::DOCUMENT | tag::ARRAY if depth >= MAX_INFERRED_DEPTH => self.limits.only_any = true,
            tag::DOCUMENT if !self.limits.only_any => self.count_fields(value, depth + 1)?,
            tag::ARRAY => {
                let item = self.item.get_or_insert_default();
                value.elements().try_for_each(|element| item.count(element?.1, depth + 1))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn measure(&mut self, decimal: Decimal) {
        let limits = &mut self.limits;
        match decimal {
            Decimal::Finite(finite) if finite.coefficient != 0 || !finite.negative => {
                limits.whole_digits =
                    limits.whole_digits.max(digit_count(finite.coefficient) + finite.exponent);
                limits.fraction_digits = limits.fraction_digits.max(-finite.exponent);
            }
            _ => limits.only_any = true,
        }
    }

    fn count_fields(&mut self, document: Value, depth: usize) -> Result<()> {
        let (mut rest, mut slot, mut position) = (document.body(), NO_SLOT, 0);
        while let Some((&tag, after_tag)) = rest.split_first() {
            let (found, name, after_name) = self.names.read(slot, after_tag)?;
            let (value, after_value) = Value::read(tag, after_name)?;
            (slot, rest) = (found, after_value);
            if slot == NO_SLOT {
                if depth > 0 && self.fields.len() == MAX_NESTED_NAMES {
                    self.limits.only_any = true;
                    return Ok(());
                }
                slot = self.add_field(name)?;
            }
            let field = &mut self.fields[slot];
            field.position = field.position.max(position);
            field.count(value, depth)?;
            position += 1;
        }
        Ok(())
    }

    #[cold]
    fn add_field(&mut self, name: &[u8]) -> Result<usize> {
        if !is_utf8(name) {
            return Err(Error::bad_bson("a field name is not valid UTF-8"));
        }
        if self.fields.len() == MAX_COLUMNS {
            return Err(choose::too_many_columns());
        }
        self.fields.push(Self::default());
        Ok(self.names.add(name))
    }

    fn into_shape(self) -> Shape {
        let name = |counter| match counter {
            MIN_KEY => type_name(tag::MIN_KEY),
            MAX_KEY => type_name(tag::MAX_KEY),
            UUID => "uuid",
            OTHER_BINARY => "binData (other subtypes)",
            _ => type_name(counter as u8),
        };
        let counts = self.counts.into_iter().enumerate().filter(|(_, count)| *count > 0);
        let fields = self.fields.into_iter().enumerate().filter(|_| !self.limits.only_any);
        Shape {
            types: counts.map(|(counter, count)| (name(counter).to_owned(), count)).collect(),
            position: self.position,
            limits: self.limits,
            fields: fields
                .map(|(slot, field)| {
                    (String::from_utf8_lossy(self.names.name(slot)).into(), field.into_shape())
                })
                .collect(),
            item: self.item.map(|item| Box::new(item.into_shape())),
        }
    }
}
