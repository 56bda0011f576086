//! A page of time-series buckets.

use serde::Deserialize;
use xlr8_bson::error::Result;
use xlr8_bson::page::Framing;

use super::{ConvertJob, Converted, convert_page};

#[derive(Debug, Deserialize)]
pub struct BucketInput {}

pub fn convert(job: &ConvertJob, _input: &BucketInput, page: Vec<u8>) -> Result<Converted> {
    convert_page(job, &page, Framing::Sequence)
}
