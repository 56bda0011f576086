//! Inference in two steps. A `Shape` counts what documents hold, and shapes add up in any order; the layout
//! is a function of the sum. That is why the schema cannot depend on chunks or workers.

mod choose;
mod observe;
mod shape;

pub use choose::{FieldReport, Style};
pub use observe::{observe, observe_measurements};
pub use shape::Shape;
