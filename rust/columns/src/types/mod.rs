//! The column types.

pub(crate) mod any;
