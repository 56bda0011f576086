//! The rows of a block as CSV. A cell reads as JavaScript prints the driver's value.

use std::io::Write;

use memchr::memchr;
use serde::Deserialize;
use xlr8_bson::bytes::{append, append_fixed, plain_length};
use xlr8_bson::error::Result;
use xlr8_bson::scalar_text;

use super::cells::Cells;
use crate::block;
use crate::layout::{Extras, Layout};
use crate::types::Cell;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CsvJob {
    pub layout: Layout,
    pub first_row: usize,
    /// No row is begun once the text is this long: a struct's names can make it far larger than the block.
    pub max_bytes: usize,
}

#[derive(Default)]
pub struct Csv {
    pub text: Vec<u8>,
    /// Cells that are left for the caller to write, since their text is whatever the driver makes of them. Each is
    /// its offset in `text`, its row and its column.
    pub gaps: Vec<[u32; 3]>,
    pub end_row: usize,
}

pub fn csv(job: &CsvJob, block: Vec<u8>) -> Result<Csv> {
    let text = Vec::with_capacity(job.max_bytes.min(block.len() * 3 / 2));
    let batch = block::read(block, job.layout.schema(Extras::default()))?;
    let columns = job.layout.columns.iter().zip(batch.columns());
    let columns: Vec<_> = columns.map(|(column, array)| Cells::new(&column.r#type, array)).collect();
    let (mut csv, mut json) = (Csv { text, ..Csv::default() }, Vec::new());
    for row in job.first_row..batch.num_rows() {
        let out = &mut csv.text;
        let before = (out.len(), csv.gaps.len());
        for (place, cells) in columns.iter().enumerate() {
            if place > 0 {
                out.push(b',');
            }
            let written = match cells.scalar(row) {
                Some(cell) => scalar(cell, out),
                None => {
                    json.clear();
                    cells.json(row, &mut json).map(|()| quoted(b"\"", &json, out))
                }
            };
            if written.is_none() {
                csv.gaps.push([out.len(), row, place].map(|number| number as u32));
            }
        }
        // A line with nothing on it would be skipped by most readers.
        if before == (out.len(), csv.gaps.len()) {
            out.extend_from_slice(b"\"\"");
        }
        append_fixed(out, *b"\r\n");
        csv.end_row = row + 1;
        if out.len() + size_of_val(csv.gaps.as_slice()) >= job.max_bytes {
            break;
        }
    }
    Ok(csv)
}

#[inline(always)]
fn scalar(cell: Cell, out: &mut Vec<u8>) -> Option<()> {
    match cell {
        Cell::Null => {}
        Cell::Bool(value) => append(out, if value { b"true" } else { b"false" }),
        Cell::Integer(value) => scalar_text::integer(out, value),
        Cell::Double(value) => scalar_text::javascript_double(out, value),
        Cell::Text(text) if is_plain(text.as_bytes()) => {
            out.push(b'"');
            append(out, text.as_bytes());
            out.push(b'"');
        }
        Cell::Text(text) => {
            quoted(if looks_like_formula(text) { b"\"'" } else { b"\"" }, text.as_bytes(), out)
        }
        Cell::Date(time) => append_fixed(out, scalar_text::iso_date(time)?),
        Cell::ObjectId(hex) => {
            out.push(b'"');
            append_fixed(out, hex);
            out.push(b'"');
        }
        Cell::Decimal(value) => scalar_text::decimal(out, value),
        Cell::Uuid(bytes) => {
            let hex = format!("{:032x}", u128::from_be_bytes(bytes));
            write!(out, "\"{}-{}-{}-{}-{}\"", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
                .ok()?
        }
    }
    Some(())
}

#[inline(always)]
fn is_plain(text: &[u8]) -> bool {
    text.first().is_some_and(u8::is_ascii_alphanumeric) && plain_length::<false>(text) == text.len()
}

/// A spreadsheet would run such text, unless an apostrophe comes first.
#[inline(never)]
fn looks_like_formula(text: &str) -> bool {
    // White space as JavaScript has it.
    let is_space = |letter: char| letter == '\u{FEFF}' || (letter.is_whitespace() && letter != '\u{85}');
    text.starts_with(['\t', '\r', '\n'])
        || text.trim_start_matches(is_space).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

#[inline(never)]
fn quoted(opening: &[u8], mut text: &[u8], out: &mut Vec<u8>) {
    append(out, opening);
    while let Some(at) = memchr(b'"', text) {
        append(out, &text[..=at]);
        out.push(b'"');
        text = &text[at + 1..];
    }
    append(out, text);
    out.push(b'"');
}
