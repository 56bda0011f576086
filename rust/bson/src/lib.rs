//! BSON read in place, written, and converted from and to JSON. Every crate of the core uses its value model and
//! its error type.

pub mod bytes;
pub mod decimal;
pub mod dedupe;
pub mod ejson;
pub mod error;
pub mod field_names;
pub mod json;
mod object_id;
pub mod page;
pub mod path;
pub mod scalar_text;
pub mod soundness;
mod value;
pub mod write;

pub use bytes::is_utf8;
pub use object_id::{object_id_from_hex, object_id_hex};
pub use value::*;
