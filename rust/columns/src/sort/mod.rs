//! Sorting and merging rows that are already columns.

pub mod columns;
pub mod gather;
pub mod merge;
