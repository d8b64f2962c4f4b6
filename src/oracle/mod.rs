//! Everything that passes between a method and the caller: requests, counts, budgets, failed
//! evaluations, and the judgement of whether a trial point is better.

mod audit;
pub mod channel;
pub mod declaration;
mod differences;
pub mod evaluator;
pub mod jacobian;
pub mod judge;
pub mod ledger;
pub mod pattern;
pub mod problem;
mod trial;

pub use channel::{Halt, Outcome};
pub use problem::Problem;
pub use trial::{Trial, TrialGradient};
