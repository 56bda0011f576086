//! Sorting and merging rows that are already columns.

pub mod columns;
mod gather;
pub mod merge;
