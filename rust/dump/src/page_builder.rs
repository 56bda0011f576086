//! Collects documents into a page, and turns damage into an error or, when salvaging, a report.

use xlr8_bson::Value;
use xlr8_bson::error::{Code, Error, Result};

use crate::buckets::Series;

/// A file that is damaged all through must not fill the memory with reports.
const MAX_REPORTS: usize = 100;

#[derive(Clone, Copy)]
pub enum Location {
    /// In the file itself.
    Offset(u64),
    /// In the decoded bytes, which differ from the file's if it is gzip or UTF-16.
    Inner(u64),
    Line(u64),
}

pub struct PageBuilder {
    /// Text is parsed straight into this.
    pub page: Vec<u8>,
    pub unpacked: bool,
    series: Option<Series>,
    salvage: bool,
    page_bytes: usize,
    documents: usize,
    good: u64,
    reports: Vec<String>,
    damages: usize,
}

impl PageBuilder {
    pub fn new(series: Option<Series>, salvage: bool, page_bytes: usize, good: u64) -> Self {
        let (page, reports) = (Vec::new(), Vec::new());
        Self { page, unpacked: false, series, salvage, page_bytes, documents: 0, good, reports, damages: 0 }
    }

    pub fn is_full(&self) -> bool {
        self.page.len() >= self.page_bytes.max(1)
    }

    pub fn add(&mut self, document: Value) -> Result<()> {
        document.validate(0)?;
        let added = match &self.series {
            Some(series) => series.unpack(document, &mut self.page)?,
            None => {
                self.page.extend_from_slice(document.bytes);
                1
            }
        };
        self.count(added);
        Ok(())
    }

    /// Counts documents that were written to `page`.
    pub fn count(&mut self, documents: usize) {
        self.documents += documents;
        self.good += documents as u64;
    }

    /// The error with its location, and with the number of documents before it.
    pub fn locate(&self, mut error: Error, place: Location) -> Error {
        let place = match place {
            Location::Inner(offset) if self.unpacked => format!("offset {offset} once unpacked"),
            Location::Offset(offset) | Location::Inner(offset) => format!("offset {offset}"),
            Location::Line(line) => format!("line {line}"),
        };
        error.0.place = Some(format!("{place}, after {} whole documents", self.good));
        error
    }

    /// Fails, unless the rest is to be salvaged.
    pub fn damaged(&mut self, error: Error, place: Location) -> Result<()> {
        let error = self.locate(error, place);
        if !self.salvage || error.0.code == Code::Unsupported {
            return Err(error);
        }
        self.damages += 1;
        match self.damages {
            ..=MAX_REPORTS => {
                self.reports.push(format!("{}: {}", error.0.place.unwrap_or_default(), error.0.message))
            }
            more if more == MAX_REPORTS + 1 => {
                self.reports.push(format!("there are over {MAX_REPORTS} such places"))
            }
            _ => {}
        }
        Ok(())
    }

    /// Reports where reading resumes after damage.
    pub fn resumed(&mut self, place: String) {
        if self.damages <= MAX_REPORTS {
            self.reports.push(format!("reading goes on from {place}"));
        }
    }

    /// The page, its number of documents, and the reports since the last.
    pub fn take(&mut self) -> (Vec<u8>, usize, Vec<String>) {
        use std::mem::take;
        (take(&mut self.page), take(&mut self.documents), take(&mut self.reports))
    }
}
