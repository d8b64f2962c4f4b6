//! Where B comes from: the caller's matrix or products, differences, Gauss–Newton, or quasi-Newton updates.

mod assembly;
pub mod check;
mod colouring;
mod diagonals;
pub mod history;
pub mod inverse_factors;
mod operator;
mod source;
pub mod width;

pub use operator::Operator;
pub use source::Curvature;
