//! The streaming reader: it detects the format, unpacks the bytes and hands them to that format's splitter.

use serde::{Deserialize, Serialize};
use xlr8_bson::error::{Code, Error, Result};

use crate::archive::Archive;
use crate::buckets::Series;
use crate::layers::Layers;
use crate::namespace::{Entry, Namespace};
use crate::page_builder::{Location, PageBuilder};
use crate::sequence::Sequence;
use crate::sniff::{self, Format};
use crate::splitter::Splitter;
use crate::text::Text;

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct DumpJob {
    /// Stop as soon as it is known what the file holds.
    pub describe: bool,
    /// The collection to take from an archive.
    pub namespace: Option<Namespace>,
    /// The documents are buckets of this series.
    pub series: Option<Series>,
    /// Skip what is damaged, and report it.
    pub salvage: bool,
    pub page_bytes: usize,
    pub resume: Option<Resume>,
}

/// The input is the rest of a plain file, and starts between two documents.
#[derive(Debug, Default, Clone, Copy, Deserialize)]
pub struct Resume {
    offset: u64,
    documents: u64,
    /// Given for JSON, whose rest starts a line.
    lines: Option<u64>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "step", rename_all = "camelCase")]
pub enum Step {
    NeedInput,
    /// `plain`: the bytes need no unpacking.
    Described {
        format: Format,
        plain: bool,
        entries: Vec<Entry>,
    },
    Page {
        documents: usize,
        damage: Vec<String>,
        last: bool,
    },
}

#[derive(Serialize)]
pub struct JsonCounts {
    documents: usize,
    /// Line ends.
    lines: u64,
}

/// Whole JSON documents to BSON, back to back.
pub fn json_to_bson(text: &[u8]) -> Result<(Vec<u8>, JsonCounts)> {
    let (mut pages, mut splitter) = (PageBuilder::new(None, false, usize::MAX, 0), Text::default());
    pages.page.reserve(text.len());
    splitter.split(text, 0, true, &mut pages)?;
    let (bytes, documents, _) = pages.take();
    Ok((bytes, JsonCounts { documents, lines: splitter.lines() }))
}

pub struct Reader {
    describe: bool,
    namespace: Option<Namespace>,
    layers: Layers,
    splitter: Option<(Format, Box<dyn Splitter>)>,
    pages: PageBuilder,
    /// How many bytes must be buffered before the next attempt to split.
    needed: usize,
}

impl Reader {
    pub fn new(job: DumpJob) -> Self {
        let Resume { offset, documents: good, lines } = job.resume.unwrap_or_default();
        let resumed = || match lines {
            Some(lines) => (Format::Json, Box::new(Text::after(lines)) as _),
            None => (Format::Bson, Box::new(Sequence::default()) as _),
        };
        Self {
            describe: job.describe,
            namespace: job.namespace,
            layers: Layers::new(offset),
            splitter: job.resume.map(|_| resumed()),
            pages: PageBuilder::new(job.series, job.salvage, job.page_bytes, good),
            needed: 1,
        }
    }

    /// An empty chunk marks the end of the file.
    pub fn feed(&mut self, bytes: Vec<u8>) {
        self.layers.feed(bytes);
    }

    /// Runs until there is a page, or input is needed.
    pub fn step(&mut self) -> Result<(Step, Option<Vec<u8>>)> {
        loop {
            if !self.layers.fill(self.needed) {
                return Ok((Step::NeedInput, None));
            }
            let (bytes, offset, ended) = self.layers.view();
            let Some((format, splitter)) = &mut self.splitter else {
                self.needed = bytes.len() + 1;
                if let Some(format) = sniff::sniff(bytes, ended)? {
                    self.begin(format)?;
                }
                continue;
            };
            if let Some(entries) = self.describe.then(|| splitter.entries()).flatten() {
                return Ok((
                    Step::Described { format: *format, plain: self.layers.is_plain(), entries },
                    None,
                ));
            }
            // If a damaged layer ended the bytes early, its error is reported, not a truncated document.
            let used =
                splitter.split(bytes, offset, ended && self.layers.damage().is_none(), &mut self.pages)?;
            let left = bytes.len() - used;
            self.layers.consume(used);
            if self.describe && splitter.entries().is_some() {
                self.needed = 0;
                continue;
            }
            if self.pages.is_full() {
                self.needed = 0;
                return Ok(self.page(false));
            }
            if ended {
                if let Some((what, offset)) = self.layers.damage() {
                    self.pages.damaged(Error::new(Code::BadArchive, what), Location::Offset(offset))?;
                }
                return Ok(self.page(true));
            }
            // Doubling keeps the work on one huge document linear.
            self.needed = 2 * left + 1;
        }
    }

    fn begin(&mut self, format: Format) -> Result<()> {
        self.needed = 0;
        self.pages.unpacked = !self.layers.is_plain();
        let splitter: Box<dyn Splitter> = match format {
            Format::Gzip | Format::Utf16Le | Format::Utf16Be => return self.layers.push(format),
            Format::Parquet if !(self.describe && self.layers.is_plain()) => {
                return Err(Error::new(Code::Unsupported, "This is Parquet inside gzip. Unpack it first"));
            }
            Format::Archive => Box::new(Archive::new(self.namespace.take())),
            Format::Json => Box::new(Text::default()),
            Format::Bson | Format::Parquet => Box::new(Sequence::default()),
        };
        self.splitter = Some((format, splitter));
        Ok(())
    }

    fn page(&mut self, last: bool) -> (Step, Option<Vec<u8>>) {
        let (bytes, documents, damage) = self.pages.take();
        (Step::Page { documents, damage, last }, Some(bytes))
    }
}
