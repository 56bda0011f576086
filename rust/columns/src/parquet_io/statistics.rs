//! Which row groups of a file a filter can match, by the statistics in its footer.

use std::collections::HashMap;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaDataReader};
use parquet::file::statistics::Statistics;
use serde::Deserialize;
use xlr8_bson::error::Result;
use xlr8_bson::{Value, object_id_from_hex, tag, write};
use xlr8_query::matcher::{Bounds, Encoded};
use xlr8_query::sort;

use super::error::bad_parquet;
use crate::layout::{Column, Type};

#[derive(Deserialize)]
pub struct Job {
    filter: Encoded,
    /// One for each of the file's top-level fields, in their order; a shard has its residue besides.
    columns: Vec<Column>,
    /// Fields that are the same in every row: those of the folders that the file lies in.
    constants: Vec<(Vec<String>, Option<String>)>,
}

fn key(tag: u8, bytes: &[u8]) -> Option<Vec<u8>> {
    let mut key = Vec::new();
    sort::value::write(Value { tag, bytes }, false, &mut key).ok().map(|()| key)
}

fn text_key(text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    write::string(&mut bytes, text);
    key(tag::STRING, &bytes)
}

/// The key of one bound, if it is certain what value of the column it stands for.
fn bound_key(
    bound: &[u8],
    statistics: &Statistics,
    chunk: &ColumnChunkMetaData,
    r#type: &Type,
) -> Option<Vec<u8>> {
    let (logical, converted) =
        (chunk.column_descr().logical_type_ref(), chunk.column_descr().converted_type());
    let is_signed = matches!(
        converted,
        ConvertedType::INT_8 | ConvertedType::INT_16 | ConvertedType::INT_32 | ConvertedType::INT_64
    ) || converted == ConvertedType::NONE && logical.is_none();
    let double = |double: f64| key(tag::DOUBLE, &double.to_le_bytes()).filter(|_| !double.is_nan());
    let time = |nanoseconds: i128| {
        let mut bytes = Vec::new();
        write::time(&mut bytes, nanoseconds).and_then(|tag| key(tag, &bytes))
    };
    match (r#type, statistics, logical) {
        (Type::Bool, Statistics::Boolean(_), _) => key(tag::BOOL, bound),
        (Type::Int, Statistics::Int32(_), _) if is_signed => key(tag::INT32, bound),
        (Type::Int, Statistics::Int64(_), _) if is_signed => key(tag::INT64, bound),
        (Type::Float, Statistics::Double(_), _) => double(f64::from_le_bytes(bound.try_into().ok()?)),
        (Type::Float, Statistics::Float(_), _) => double(f32::from_le_bytes(bound.try_into().ok()?).into()),
        (Type::Timestamp { .. }, Statistics::Int32(_), Some(LogicalType::Date)) => {
            time(i128::from(i32::from_le_bytes(bound.try_into().ok()?)) * 86_400_000_000_000)
        }
        (Type::Timestamp { .. }, Statistics::Int64(_), Some(LogicalType::Timestamp(timestamp))) => {
            let per_count = match timestamp.unit {
                TimeUnit::MILLIS => 1_000_000,
                TimeUnit::MICROS => 1000,
                TimeUnit::NANOS => 1,
            };
            time(i128::from(i64::from_le_bytes(bound.try_into().ok()?)) * per_count)
        }
        // Old writers compared bytes as signed.
        _ if statistics.is_min_max_deprecated() => None,
        (Type::String, Statistics::ByteArray(_), _) => text_key(bound),
        (Type::ObjectId, Statistics::ByteArray(_), _) => key(tag::OBJECT_ID, &object_id_from_hex(bound)?),
        (Type::ObjectIdBytes, Statistics::FixedLenByteArray(_), _) if bound.len() == 12 => {
            key(tag::OBJECT_ID, bound)
        }
        _ => None,
    }
}

fn bounds(chunk: &ColumnChunkMetaData, r#type: &Type) -> Option<Bounds> {
    let statistics = chunk.statistics().filter(|_| chunk.column_path().parts().len() == 1)?;
    let nulls = statistics.null_count_opt();
    if chunk.column_descr().max_rep_level() > 0 {
        return None;
    }
    let key_of = |bound: Option<&[u8]>| bound_key(bound?, statistics, chunk, r#type);
    let range = match nulls == Some(chunk.num_values() as u64) {
        true => None,
        false => Some(key_of(statistics.min_bytes_opt()).zip(key_of(statistics.max_bytes_opt()))?),
    };
    Some(Bounds { range, nulls: nulls != Some(0) })
}

/// `footer` is the file's metadata, without the length and mark that follow it.
pub fn rows(footer: &[u8]) -> Result<i64> {
    Ok(ParquetMetaDataReader::decode_metadata(footer)
        .map_err(bad_parquet)?
        .row_groups()
        .iter()
        .map(|group| group.num_rows())
        .sum())
}

/// `footer` is as for [`rows`].
pub fn groups_to_read(job: &Job, footer: &[u8]) -> Result<Vec<bool>> {
    let matcher = job.filter.compile()?;
    let metadata = ParquetMetaDataReader::decode_metadata(footer).map_err(bad_parquet)?;
    let schema = metadata.file_metadata().schema_descr();
    let groups = metadata.row_groups().iter().map(|group| {
        let own = group.columns().iter().enumerate().filter_map(|(leaf, chunk)| {
            let column = job.columns.get(schema.get_column_root_idx(leaf))?;
            Some((column.path.as_slice(), bounds(chunk, &column.r#type)?))
        });
        let constant = job.constants.iter().map(|(path, text)| {
            let key = text.as_ref().and_then(|text| text_key(text.as_bytes()));
            (path.as_slice(), Bounds { nulls: key.is_none(), range: key.clone().zip(key) })
        });
        let all: HashMap<&[String], Bounds> = own.chain(constant).collect();
        matcher.may_match(|path| all.get(path))
    });
    Ok(groups.collect())
}
