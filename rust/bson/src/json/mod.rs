//! JSON text straight to BSON, in one pass and with no tree. It reads Extended JSON in its canonical, relaxed and
//! legacy forms, and the shell's syntax, which it never evaluates.

mod common;
mod parser;
mod scalars;
mod shell;
mod strings;
mod wrappers;

pub use parser::{ParseError, Parser, invalid, parse_any, parse_value};
pub use scalars::{write_binary, write_decimal};
