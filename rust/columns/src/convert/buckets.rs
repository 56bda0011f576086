//! A page of time-series buckets. It stands for the measurements that `find()` would have given of them.

mod select;

use serde::Deserialize;
use xlr8_bson::Value;
use xlr8_bson::bytes::same_bytes;
use xlr8_bson::error::Result;
use xlr8_bson::page::{self, Framing};
use xlr8_dump::buckets::{BucketReader, Measurements, Series};
use xlr8_query::matcher::EncodedFilter;
use xlr8_query::projection::Projection;

use super::summary::{PageSummary, Range, TimeBounds};
use super::{Columns, ConvertJob, Converted};
use crate::block;
use crate::decode::{Settings, decode_measurements};
use crate::infer::observe_measurements;
use select::{Selector, time_bounds};

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BucketInput {
    framing: Framing,
    series: Series,
    /// A measurement's time must lie in one of these, and it must match `filter`.
    times: Option<Vec<Range>>,
    filter: Option<EncodedFilter>,
    projection: Projection,
    /// No other top-level field is looked at.
    fields: Option<Vec<String>>,
    /// Fields come in the order of their names, and not in the bucket's.
    sorted: bool,
    /// Once the measurements take this much as BSON, the others are left for another call.
    most_bytes: usize,
}

/// Whether the projection leaves any of a top-level field.
fn leaves(projection: &Projection, name: &[u8]) -> bool {
    let mut paths =
        projection.paths.iter().filter(|path| path.first().is_some_and(|root| root.as_bytes() == name));
    if projection.include { paths.next().is_some() } else { paths.all(|path| path.len() > 1) }
}

fn is_top_level(projection: &Projection) -> bool {
    projection.paths.iter().all(|path| path.len() == 1)
}

impl BucketInput {
    fn shows(&self, name: &[u8]) -> bool {
        let is_needed = |fields: &Vec<String>| fields.iter().any(|field| same_bytes(field.as_bytes(), name));
        self.fields.as_ref().is_none_or(is_needed) && leaves(&self.projection, name)
    }

    /// A mismatch is reported with its document's `_id`.
    fn shows_in_documents(&self, name: &[u8]) -> bool {
        self.shows(name) || name == b"_id" && leaves(&self.projection, name)
    }

    /// The matching measurements from the job's `skip` on, as many as fit, and the number of those that do not.
    fn unpack<'a>(
        &'a self,
        job: &ConvertJob,
        buckets: &[Value<'a>],
        shown: impl Fn(&[u8]) -> bool,
    ) -> Result<(Measurements<'a>, usize)> {
        let (mut reader, mut selector) = (BucketReader::new(&self.series), Selector::new(self)?);
        let (mut to_skip, mut bytes, mut left) = (job.skip, 0, 0);
        for &bucket in buckets {
            let bucket = reader.add(bucket, |name| shown(name) || selector.reads(name))?;
            let rows = selector.select(bucket)?;
            rows.retain_mut(|range| {
                let skipped = to_skip.min(range.len());
                (to_skip, range.start) = (to_skip - skipped, range.start + skipped);
                range.start < range.end
            });
            if bytes >= self.most_bytes.max(1) {
                left += rows.drain(..).map(|range| range.len()).sum::<usize>();
            } else if !rows.is_empty() {
                bytes += bucket.bson_bytes;
            }
            if self.sorted {
                reader.measurements.sort_fields();
            }
            reader.measurements.keep_rows(rows);
        }
        Ok((reader.measurements, left))
    }
}

pub fn convert(job: &ConvertJob, input: &BucketInput, page: Vec<u8>) -> Result<Converted> {
    let buckets = page::documents(&page, input.framing)?;
    let direct = direct_columns(job, input).map(|columns| as_columns(job, input, columns, &buckets));
    let mut converted = match direct.transpose()?.flatten() {
        Some(converted) => converted,
        None => as_documents(job, input, &buckets)?,
    };
    // A retry passes over whole buckets, so it is their `_id`s that it checks.
    let summary = PageSummary::of(&buckets, true, None).map_err(|failure| failure.error)?;
    converted.report.digest = summary.digest.to_string();
    Ok(converted)
}

/// `None` if the job needs documents: to sort them, to cache them, or to project inside a field.
fn direct_columns<'j>(job: &'j ConvertJob, input: &BucketInput) -> Option<&'j Columns> {
    let time_field = &input.series.time_field;
    let is_plain = job.hold.is_none()
        && job.order.is_none()
        && !job.as_documents
        && job.time_path.as_ref().is_none_or(|path| path == std::slice::from_ref(time_field))
        && job.projection.iter().chain([&input.projection]).all(is_top_level);
    job.columns.as_ref().filter(|_| is_plain)
}

/// `None` if these rows need documents after all: to be cut to a window or to a size, or to report a mismatch.
fn as_columns(
    job: &ConvertJob,
    input: &BucketInput,
    columns: &Columns,
    buckets: &[Value],
) -> Result<Option<Converted>> {
    let time_field = &input.series.time_field;
    let (measurements, left) = input.unpack(job, buckets, |name| input.shows(name))?;
    let measurements = &measurements;
    let mut out = Converted::default();
    if job.time_path.is_some() {
        let mut times = TimeBounds::NONE;
        for bucket in measurements.buckets() {
            let Some((least, greatest)) = time_bounds(bucket, time_field) else { return Ok(None) };
            (times.least, times.greatest) = (times.least.min(least), times.greatest.max(greatest));
        }
        if job.window.as_ref().is_some_and(|window| !window.covers(times)) {
            return Ok(None);
        }
        out.report.times = Some(times);
    }

    let shown =
        |name: &[u8]| input.shows(name) && job.projection.as_ref().is_none_or(|kept| leaves(kept, name));
    let (layout, shape) = match columns {
        Columns::Declared { layout } => (layout.clone(), None),
        Columns::Inferred { style } => {
            let shape = observe_measurements(measurements, &shown)?;
            (shape.layout(style)?, Some(shape))
        }
    };
    let rows: usize = measurements.buckets().map(|bucket| bucket.rows).sum();
    if rows.saturating_mul(layout.row_width()) > job.max_column_bytes {
        return Ok(None);
    }
    let settings = Settings {
        null_on_mismatch: job.null_on_mismatch,
        residue: shape.is_some(),
        block_bytes: job.block_bytes,
    };
    let Some(blocks) = decode_measurements(measurements, &shown, &layout, settings)? else { return Ok(None) };
    for decoded in blocks {
        out.report.mismatches += decoded.mismatches;
        out.report.block_rows.push(decoded.batch.num_rows());
        out.blocks.push(block::write(&decoded.batch)?);
    }
    (out.report.taken, out.report.left, out.report.layout, out.report.shape) = (rows, left, layout, shape);
    Ok(Some(out))
}

fn as_documents(job: &ConvertJob, input: &BucketInput, buckets: &[Value]) -> Result<Converted> {
    let shown = |name: &[u8]| input.shows_in_documents(name);
    let (measurements, left) = input.unpack(job, buckets, shown)?;
    let mut page = Vec::with_capacity(measurements.buckets().map(|bucket| bucket.bson_bytes).sum());
    measurements.buckets().for_each(|bucket| bucket.write(shown, &mut page));
    drop(measurements);
    if !is_top_level(&input.projection) {
        page = input.projection.apply(&page::documents(&page, Framing::Sequence)?)?;
    }
    let documents = page::documents(&page, Framing::Sequence)?;
    let mut taken = documents.len();
    loop {
        let summary = PageSummary::of(&documents[..taken], job.hold.is_some(), job.time_path.as_deref());
        match job.convert(&page, &documents[..taken], &summary.map_err(|failure| failure.error)?)? {
            Some(mut converted) => {
                (converted.report.taken, converted.report.left) = (taken, documents.len() - taken + left);
                return Ok(converted);
            }
            None => taken = taken.div_ceil(4),
        }
    }
}
