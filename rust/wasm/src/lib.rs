//! The border with JavaScript. Jobs and reports cross as JSON text, rows as bytes, errors as thrown JSON text.

use std::collections::VecDeque;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use wasm_bindgen::prelude::*;

use crate::block::{self, Scattered};
use crate::bson::ejson;
use crate::bson::page::{self, Framing};
use crate::error::{Error, Result};
use crate::infer::{Shape, Style};
use crate::layout::Layout;
use crate::matcher::Encoded;
use crate::parquet_io::{export, import, shard, statistics};
use crate::sort::columns::{self, SortColumn};
use crate::sort::merge;
use crate::survey::Survey;
use crate::{distinct, dump, json, reshape};

impl From<Error> for JsValue {
    fn from(error: Error) -> Self {
        serde_json::to_string(&error.0).unwrap_or_default().into()
    }
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    let mut parser = serde_json::Deserializer::from_str(json);
    // Layouts may nest deeper than serde's default allows; `Schema` bounds them.
    parser.disable_recursion_limit();
    Ok(T::deserialize(&mut parser)?)
}

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(typescript_type = "Uint8Array")]
    pub type Uint8Array;
    #[wasm_bindgen(constructor)]
    fn new(length: usize) -> Uint8Array;
    #[wasm_bindgen(method)]
    fn set(this: &Uint8Array, bytes: &[u8], start: usize);
}

/// A report, and buffers that are copied out one at a time.
#[wasm_bindgen]
pub struct Reply {
    report: String,
    buffers: VecDeque<Scattered>,
}

#[wasm_bindgen]
impl Reply {
    fn new(report: &impl Serialize, buffers: impl IntoIterator<Item = impl Into<Scattered>>) -> Result<Self> {
        Ok(Self {
            report: serde_json::to_string(report)?,
            buffers: buffers.into_iter().map(Into::into).collect(),
        })
    }

    fn bare(report: &impl Serialize) -> Result<Self> {
        Self::new(report, None::<Scattered>)
    }

    pub fn report(&self) -> String {
        self.report.clone()
    }

    #[wasm_bindgen(js_name = nextBuffer)]
    pub fn next_buffer(&mut self) -> Option<Uint8Array> {
        let Scattered { length, parts } = self.buffers.pop_front()?;
        let bytes = Uint8Array::new(length);
        parts.iter().for_each(|(start, part)| bytes.set(part, *start));
        Some(bytes)
    }
}

#[wasm_bindgen(js_name = sourceHash)]
pub fn source_hash() -> String {
    option_env!("XLR8_SOURCE_HASH").unwrap_or_default().into()
}

/// The buffers are the blocks, then the shard if one was asked for.
#[wasm_bindgen]
pub fn convert(job: &str, input: Vec<u8>) -> Result<Reply> {
    let converted = crate::convert::convert(&parse(job)?, input)?;
    Reply::new(&converted.report, converted.blocks.into_iter().chain(converted.shard.map(Scattered::from)))
}

/// The report is each block's number of rows.
#[wasm_bindgen(js_name = readShard)]
pub fn read_shard(job: &str, file: Vec<u8>) -> Result<Reply> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Job {
        layout: Layout,
        places: Vec<usize>,
        residue: bool,
        block_bytes: usize,
        /// With any, the blocks are one sorted run.
        order: Vec<SortColumn>,
    }
    let job: Job = parse(job)?;
    let read_bytes = if job.order.is_empty() { job.block_bytes } else { usize::MAX };
    let mut batches = shard::read(file, &job.layout, &job.places, job.residue, read_bytes)?;
    if let ([batch], [_, ..]) = (&batches[..], &job.order[..]) {
        batches = columns::sort(batch, &job.layout.select(&job.places), &job.order, job.block_bytes)?;
    }
    let rows: Vec<usize> = batches.iter().map(|batch| batch.num_rows()).collect();
    Reply::new(&rows, batches.iter().map(block::write).collect::<Result<Vec<_>>>()?)
}

#[wasm_bindgen]
pub fn widen(job: &str, input: Vec<u8>) -> Result<Reply> {
    Reply::new(&(), [reshape::widen(&parse(job)?, input)?])
}

#[wasm_bindgen(js_name = importArrow)]
pub fn import_arrow(constants: &str, ipc: &[u8]) -> Result<Reply> {
    let (imported, documents) = import::import(ipc, &parse::<Vec<_>>(constants)?)?;
    Reply::new(&imported, [documents])
}

#[wasm_bindgen(js_name = jsonLines)]
pub fn json_lines(documents: &[u8]) -> Result<Vec<u8>> {
    let mut lines = Vec::with_capacity(documents.len() * 2);
    for document in page::documents(documents, Framing::Sequence)? {
        ejson::write_relaxed(document, &mut lines)?;
        lines.push(b'\n');
    }
    Ok(lines)
}

/// Collects the blocks that `recut` joins.
#[wasm_bindgen]
#[derive(Default)]
pub struct Blocks(Vec<Vec<u8>>);

#[wasm_bindgen]
impl Blocks {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    pub fn push(&mut self, block: Vec<u8>) {
        self.0.push(block);
    }

    pub fn recut(self, job: &str) -> Result<Reply> {
        Reply::new(&(), reshape::recut(&parse(job)?, self.0)?)
    }
}

#[wasm_bindgen]
pub fn checksum(bytes: &[u8]) -> String {
    shard::checksum(bytes)
}

/// The digest of the first `count` documents of a page.
#[wasm_bindgen]
pub fn digest(bytes: &[u8], framing: &str, count: usize) -> Result<u64> {
    let documents = page::documents(bytes, parse::<Framing>(framing)?)?;
    let survey = Survey::of(&documents[..count.min(documents.len())], true, None);
    Ok(survey.map_err(|failure| failure.error)?.digest)
}

/// The running sum of a result's shapes.
#[wasm_bindgen]
#[derive(Default)]
pub struct Inference(Shape);

#[wasm_bindgen]
impl Inference {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    pub fn add(&mut self, shape: &str) -> Result<()> {
        self.0.add(parse(shape)?);
        Ok(())
    }

    /// The sum so far, as a shape that can be added to another.
    pub fn shape(&self) -> Result<Reply> {
        Reply::bare(&self.0)
    }

    /// The layout, and a report on each of its columns.
    pub fn finish(&self, style: &str) -> Result<Reply> {
        let style: Style = parse(style)?;
        Reply::bare(&(self.0.layout(&style)?, self.0.report(&style)))
    }
}

#[wasm_bindgen]
pub struct Merge(merge::Merge);

#[wasm_bindgen]
impl Merge {
    #[wasm_bindgen(constructor)]
    pub fn new(job: &str) -> Result<Self> {
        Ok(Self(merge::Merge::new(parse(job)?)))
    }

    pub fn feed(&mut self, block: Vec<u8>) -> Result<()> {
        self.0.feed(block)
    }

    pub fn dictate(&mut self, runs: &[u32]) {
        self.0.dictate(runs);
    }

    pub fn step(&mut self) -> Result<Reply> {
        let (step, block) = self.0.step()?;
        Reply::new(&step, block)
    }
}

#[wasm_bindgen]
pub struct Export(export::Export);

#[wasm_bindgen]
impl Export {
    #[wasm_bindgen(constructor)]
    pub fn new(job: &str) -> Result<Self> {
        Ok(Self(export::Export::new(parse(job)?)?))
    }

    pub fn write(&mut self, block: Vec<u8>) -> Result<Vec<u8>> {
        self.0.write(block)
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.0.finish()
    }
}

/// The report lists the fields that the filter looks at. A filter that cannot be run here is an error.
#[wasm_bindgen(js_name = inspectFilter)]
pub fn inspect_filter(filter: &str) -> Result<Reply> {
    Reply::bare(&parse::<Encoded>(filter)?.compile()?.uses())
}

#[wasm_bindgen(js_name = groupsToRead)]
pub fn groups_to_read(job: &str, footer: &[u8]) -> Result<Reply> {
    Reply::bare(&statistics::groups_to_read(&parse(job)?, footer)?)
}

#[wasm_bindgen(js_name = rowsInFooter)]
pub fn rows_in_footer(footer: &[u8]) -> Result<f64> {
    Ok(statistics::rows(footer)? as f64)
}

/// The report is the number of documents.
#[wasm_bindgen(js_name = jsonToBson)]
pub fn json_to_bson(text: &[u8]) -> Result<Reply> {
    let (bytes, documents) = dump::json_to_bson(text)?;
    Reply::new(&documents, [bytes])
}

#[wasm_bindgen(js_name = parseValue)]
pub fn parse_value(text: &str) -> Result<Vec<u8>> {
    json::parse_value(text)
}

#[wasm_bindgen]
pub struct Dump(dump::Reader);

#[wasm_bindgen]
impl Dump {
    #[wasm_bindgen(constructor)]
    pub fn new(job: &str) -> Result<Self> {
        Ok(Self(dump::Reader::new(parse(job)?)))
    }

    pub fn feed(&mut self, bytes: Vec<u8>) {
        self.0.feed(bytes);
    }

    pub fn step(&mut self) -> Result<Reply> {
        let (step, page) = self.0.step()?;
        Reply::new(&step, page)
    }
}

#[wasm_bindgen]
pub struct Distinct(distinct::Distinct);

#[wasm_bindgen]
impl Distinct {
    #[wasm_bindgen(constructor)]
    pub fn new(path: &str) -> Result<Self> {
        Ok(Self(distinct::Distinct::new(parse(path)?)))
    }

    pub fn add(&mut self, documents: &[u8]) -> Result<usize> {
        self.0.add(documents)
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.0.finish()
    }
}
