//! Minimizing the local model: the secular equation, Krylov methods, factorizations and line searches.

mod conjugate;
mod diagonal;
mod direct;
mod krylov;
mod lanczos;
pub mod line_search;
mod minres;
mod model;
mod planner;
pub mod secular;
pub mod shifted_factors;
mod subspace;
#[cfg(test)]
mod tests;
mod tridiagonal;

pub use model::{Accuracy, Direction, Model, Want};
pub use secular::{Proposal, Ray, Restraint};
