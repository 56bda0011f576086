//! Which row groups of a file a filter can match, by the statistics in its footer.

use std::collections::HashMap;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaDataReader};
use parquet::file::statistics::Statistics;
use serde::Deserialize;
use xlr8_bson::Value;
use xlr8_bson::error::Result;
use xlr8_query::matcher::{Bounds, EncodedFilter};
use xlr8_query::sort;

use super::error::bad_parquet;
use crate::layout::Column;
use crate::types::{Bound, NANOSECONDS_PER_DAY, StringType, Type};

#[derive(Deserialize)]
pub struct PruneJob {
    filter: EncodedFilter,
    /// One for each of the file's top-level fields, in their order; a shard has its residue besides.
    columns: Vec<Column>,
    /// Fields that are the same in every row: the Hive partition keys in the file's path.
    constants: Vec<(Vec<String>, Option<String>)>,
}

/// The sort key of the value that a bound stands for in a column of this type.
fn sort_key(r#type: &Type, bound: Bound) -> Option<Vec<u8>> {
    let (mut bytes, mut key) = (Vec::new(), Vec::new());
    let tag = r#type.bound(bound, &mut bytes)?;
    sort::value::write(Value { tag, bytes: &bytes }, false, &mut key).ok().map(|()| key)
}

/// Decodes a minimum or maximum, unless its meaning or the order that it was chosen by is uncertain.
fn read_bound<'a>(
    bytes: &'a [u8],
    statistics: &Statistics,
    chunk: &ColumnChunkMetaData,
) -> Option<Bound<'a>> {
    let (logical, converted) =
        (chunk.column_descr().logical_type_ref(), chunk.column_descr().converted_type());
    let is_signed = matches!(
        converted,
        ConvertedType::INT_8 | ConvertedType::INT_16 | ConvertedType::INT_32 | ConvertedType::INT_64
    ) || converted == ConvertedType::NONE && logical.is_none();
    let int32 = || bytes.try_into().ok().map(i32::from_le_bytes);
    let int64 = || bytes.try_into().ok().map(i64::from_le_bytes);
    let double = |double: f64| (!double.is_nan()).then_some(Bound::Double(double));
    Some(match (statistics, logical) {
        (Statistics::Boolean(_), _) => Bound::Bool(bytes == [1]),
        (Statistics::Int32(_), _) if is_signed => Bound::Integer(int32()?.into()),
        (Statistics::Int64(_), _) if is_signed => Bound::Integer(int64()?),
        (Statistics::Double(_), _) => double(f64::from_le_bytes(bytes.try_into().ok()?))?,
        (Statistics::Float(_), _) => double(f32::from_le_bytes(bytes.try_into().ok()?).into())?,
        (Statistics::Int32(_), Some(LogicalType::Date)) => {
            Bound::Time(i128::from(int32()?) * NANOSECONDS_PER_DAY)
        }
        (Statistics::Int64(_), Some(LogicalType::Timestamp(timestamp))) => {
            let per_count = match timestamp.unit {
                TimeUnit::MILLIS => 1_000_000,
                TimeUnit::MICROS => 1000,
                TimeUnit::NANOS => 1,
            };
            Bound::Time(i128::from(int64()?) * per_count)
        }
        // Old writers compared bytes as signed.
        _ if statistics.is_min_max_deprecated() => return None,
        (Statistics::ByteArray(_), _) => Bound::Bytes(bytes),
        (Statistics::FixedLenByteArray(_), _) => Bound::FixedBytes(bytes),
        _ => return None,
    })
}

fn bounds(chunk: &ColumnChunkMetaData, r#type: &Type) -> Option<Bounds> {
    let statistics = chunk.statistics().filter(|_| chunk.column_path().parts().len() == 1)?;
    let nulls = statistics.null_count_opt();
    if chunk.column_descr().max_rep_level() > 0 {
        return None;
    }
    let key_of = |bytes: Option<&[u8]>| sort_key(r#type, read_bound(bytes?, statistics, chunk)?);
    let range = match nulls == Some(chunk.num_values() as u64) {
        true => None,
        false => Some(key_of(statistics.min_bytes_opt()).zip(key_of(statistics.max_bytes_opt()))?),
    };
    Some(Bounds { range, nulls: nulls != Some(0) })
}

/// `footer` is the file's metadata, without the length and magic number that follow it.
pub fn rows(footer: &[u8]) -> Result<i64> {
    Ok(ParquetMetaDataReader::decode_metadata(footer)
        .map_err(bad_parquet)?
        .row_groups()
        .iter()
        .map(|group| group.num_rows())
        .sum())
}

/// `footer` is as for [`rows`].
pub fn groups_to_read(job: &PruneJob, footer: &[u8]) -> Result<Vec<bool>> {
    let matcher = job.filter.compile()?;
    let metadata = ParquetMetaDataReader::decode_metadata(footer).map_err(bad_parquet)?;
    let schema = metadata.file_metadata().schema_descr();
    let groups = metadata.row_groups().iter().map(|group| {
        let own = group.columns().iter().enumerate().filter_map(|(leaf, chunk)| {
            let column = job.columns.get(schema.get_column_root_idx(leaf))?;
            Some((column.path.as_slice(), bounds(chunk, &column.r#type)?))
        });
        let constant = job.constants.iter().map(|(path, text)| {
            let key = text
                .as_ref()
                .and_then(|text| sort_key(&Type::String(StringType {}), Bound::Bytes(text.as_bytes())));
            (path.as_slice(), Bounds { nulls: key.is_none(), range: key.clone().zip(key) })
        });
        let all: HashMap<&[String], Bounds> = own.chain(constant).collect();
        matcher.may_match(|path| all.get(path))
    });
    Ok(groups.collect())
}
