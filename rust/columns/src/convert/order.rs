//! The order of a page's rows. Documents are sorted before they are decoded, so no column has to be permuted.

use serde::Deserialize;
use xlr8_bson::Value;
use xlr8_bson::page::{self, PageError, PageResult};
use xlr8_query::sort::Sorted;
use xlr8_query::sort::key::{self, SortField};

use super::partition::Partitioning;

#[derive(Debug, Clone, Deserialize)]
pub struct SortOrder {
    pub partition: Option<Partitioning>,
    pub fields: Vec<SortField>,
}

impl SortOrder {
    pub fn sort(&self, documents: &[Value]) -> PageResult<Sorted> {
        let write = |document, keys: &mut Vec<u8>| {
            if let Some(partition) = &self.partition {
                partition.write_key(document, keys)?;
            }
            let partition_end = keys.len();
            key::write(document, &self.fields, keys)?;
            Ok(partition_end)
        };
        Sorted::by_keys(documents.len(), |row, keys| {
            page::prefetch_ahead(documents, row);
            write(documents[row], keys).map_err(|error| PageError { error, document: Some(row) })
        })
    }
}
