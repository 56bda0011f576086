//! The settings of the library's Parquet writer that shards and exports share.

use arrow_schema::{DataType, Schema};
use parquet::basic::Encoding;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::schema::types::ColumnPath;

/// Dictionaries suit most columns. They are wasted on ids and times, which seldom repeat but mostly rise.
pub fn tuned_properties(schema: &Schema) -> WriterPropertiesBuilder {
    let mut properties =
        WriterProperties::builder().set_write_batch_size(8192).set_data_page_row_count_limit(1 << 17);
    for field in schema.fields() {
        let encoding = match (field.name().as_str(), field.data_type()) {
            (_, DataType::Timestamp(..)) | ("_id", DataType::Int64) => Encoding::DELTA_BINARY_PACKED,
            ("_id", DataType::Utf8) => Encoding::DELTA_BYTE_ARRAY,
            _ => continue,
        };
        let path = ColumnPath::new(vec![field.name().clone()]);
        properties =
            properties.set_column_dictionary_enabled(path.clone(), false).set_column_encoding(path, encoding);
    }
    properties
}
