//! A `mongodump --archive`: a list of collections, then blocks of their documents in any order. Each collection ends
//! with a block that holds its checksum, and nothing else marks the end of the file.

use std::collections::HashMap;
use std::sync::LazyLock;

use crc::{CRC_64_XZ, Crc, Digest, Table};
use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::json;
use xlr8_bson::{Value, path, tag};

use crate::namespace::{Entry, Namespace};
use crate::page_builder::{Location, PageBuilder};
use crate::sequence::{Frame, frame};
use crate::sniff::ARCHIVE_MAGIC;
use crate::splitter::Splitter;

const TERMINATOR: [u8; 4] = [0xFF; 4];
const BUCKETS: &str = "system.buckets.";
const MAX_COLLECTIONS: usize = 1 << 20;

/// Made at first use: as a constant its tables would be 32 KiB of the module that do not compress.
static CRC: LazyLock<Crc<u64, Table<16>>> =
    LazyLock::new(|| Crc::<u64, Table<16>>::new(std::hint::black_box(&CRC_64_XZ)));

enum Expecting {
    Magic,
    Header,
    Entry,
    Block,
    Documents(Namespace),
    Terminator,
    /// After damage the block boundaries are unknown, so the rest is skipped.
    Nothing,
}

pub struct Archive {
    wanted: Option<Namespace>,
    expecting: Expecting,
    entries: Vec<Entry>,
    /// The running checksum of each collection that has begun; `None` once it has ended.
    sums: HashMap<Namespace, Option<Digest<'static, u64, Table<16>>>>,
}

fn damaged(what: impl std::fmt::Display) -> Error {
    Error::new(Code::BadArchive, format!("Invalid archive: {what}"))
}

fn text(document: Value, name: &str) -> Result<String> {
    let value = document.get(name.as_bytes())?.filter(|value| value.tag == tag::STRING);
    let value = value.ok_or_else(|| damaged(format_args!("a header has no {name}")))?;
    Ok(String::from_utf8_lossy(value.text()).into())
}

impl Namespace {
    /// A time series is listed by its own name, but its blocks may carry the name of its bucket collection.
    fn of(header: Value) -> Result<Self> {
        let name = text(header, "collection")?;
        Ok(Self {
            database: text(header, "db")?,
            collection: name.strip_prefix(BUCKETS).unwrap_or(&name).into(),
        })
    }
}

impl Entry {
    fn is_view(&self) -> bool {
        let metadata = json::parse_value(&self.metadata).unwrap_or_default();
        let view_on = ["value", "options", "viewOn"].map(String::from);
        matches!(frame(&metadata), Frame::Whole(document) if matches!(path::get(document, &view_on), Ok(Some(_))))
    }
}

impl Archive {
    pub fn new(wanted: Option<Namespace>) -> Self {
        Self { wanted, expecting: Expecting::Magic, entries: Vec::new(), sums: HashMap::new() }
    }

    /// Handles a header document.
    fn header(&mut self, header: Value, place: Location, pages: &mut PageBuilder) -> Result<Expecting> {
        if self.entries.len().max(self.sums.len()) > MAX_COLLECTIONS {
            return Err(Error::new(
                Code::LimitExceeded,
                format!("An archive has over {MAX_COLLECTIONS} collections"),
            ));
        }
        match self.expecting {
            Expecting::Header => return Ok(Expecting::Entry),
            Expecting::Entry => {
                let metadata = text(header, "metadata").unwrap_or_default();
                self.entries.push(Entry { namespace: Namespace::of(header)?, metadata });
                return Ok(Expecting::Entry);
            }
            Expecting::Block => {}
            _ => return Err(damaged("a collection's last block holds documents")),
        }
        let namespace = Namespace::of(header)?;
        let sum = self.sums.entry(namespace.clone()).or_insert(None);
        sum.get_or_insert_with(|| CRC.digest());
        if !header.get(b"EOF")?.is_some_and(Value::bool) {
            return Ok(Expecting::Documents(namespace));
        }
        if sum.take().map(|sum| sum.finalize() as i64) != header.get(b"CRC")?.and_then(Value::integer) {
            let what =
                format_args!("the checksum of {namespace} is wrong, so its documents have been altered");
            pages.damaged(damaged(what), place)?;
        }
        Ok(Expecting::Terminator)
    }

    /// Reads one marker, header or document, and returns its length, or 0 if it is incomplete.
    fn next(&mut self, bytes: &[u8], place: Location, pages: &mut PageBuilder) -> Result<usize> {
        let after_mark = match (&self.expecting, bytes.first_chunk()) {
            (Expecting::Nothing, _) => return Ok(bytes.len()),
            (Expecting::Magic, Some(&ARCHIVE_MAGIC)) => Some(Expecting::Header),
            (Expecting::Entry | Expecting::Documents(_) | Expecting::Terminator, Some(&TERMINATOR)) => {
                Some(Expecting::Block)
            }
            _ => None,
        };
        if let Some(expecting) = after_mark {
            self.expecting = expecting;
            return Ok(TERMINATOR.len());
        }
        let document = match frame(bytes) {
            Frame::Whole(document) => document,
            Frame::Partial => return Ok(0),
            Frame::Invalid(error) => return Err(error),
        };
        if let Expecting::Documents(namespace) = &self.expecting {
            if let Some(Some(sum)) = self.sums.get_mut(namespace) {
                sum.update(document.bytes);
            }
            if self.wanted.as_ref() == Some(namespace) {
                pages.add(document).or_else(|error| pages.damaged(error, place))?;
            }
        } else {
            self.expecting = self.header(document, place, pages)?;
        }
        Ok(document.bytes.len())
    }

    fn why_incomplete(&self, left: usize) -> Option<String> {
        let has_ended = |namespace| matches!(self.sums.get(namespace), Some(None));
        let listed = self.entries.iter().filter(|entry| !has_ended(&entry.namespace) && !entry.is_view());
        let begun = self.sums.keys().filter(|namespace| !has_ended(namespace));
        match (&self.expecting, listed.map(|entry| &entry.namespace).chain(begun).next()) {
            (Expecting::Nothing, _) | (Expecting::Block, None) if left == 0 => None,
            (_, Some(namespace)) => Some(format!("the file is cut short, before the end of {namespace}")),
            (_, None) => Some("the file is cut short".into()),
        }
    }
}

impl Splitter for Archive {
    fn split(&mut self, bytes: &[u8], offset: u64, ended: bool, pages: &mut PageBuilder) -> Result<usize> {
        let mut at = 0;
        // With no collection wanted, the list is all that is asked for.
        while !pages.is_full() && (self.wanted.is_some() || self.entries().is_none()) {
            let place = Location::Inner(offset + at as u64);
            let error = match self.next(&bytes[at..], place, pages) {
                Ok(0) => match ended.then(|| self.why_incomplete(bytes.len() - at)).flatten() {
                    Some(why) => damaged(why),
                    None => break,
                },
                Ok(length) => {
                    at += length;
                    continue;
                }
                Err(error) => error,
            };
            pages.damaged(error, place)?;
            self.expecting = Expecting::Nothing;
        }
        Ok(at)
    }

    fn entries(&self) -> Option<Vec<Entry>> {
        let is_listed = !matches!(self.expecting, Expecting::Magic | Expecting::Header | Expecting::Entry);
        is_listed.then(|| self.entries.clone())
    }
}
