//! The 35 least-squares problems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization
//! software", with its data, starting points and minima, in its order.
//!
//! The sizes give 62 instances, spread over n as in Bergou, Diouane and Gratton, "On the use of the energy
//! norm in trust-region and adaptive cubic regularization subproblems", which does not list its own.

pub(crate) mod fixed;
pub(crate) mod scalable;
