//! Test problems for Arcline's tests and benchmark, written from their published formulas.
//!
//! ```
//! let problem = arcline_problems::Problem::named("TRIDIA-10").unwrap();
//! assert_eq!(problem.at(problem.start()).value(), 54.0);
//! assert_eq!(problem.hessian_pattern().len(), 19);
//! ```

mod classics;
mod ffi;
mod mgh;
mod multipoint;
mod point;
mod sparsity;
mod statement;
mod term;

use std::sync::OnceLock;

pub use point::Point;
use sparsity::HessianPlan;
use statement::Listing;
use term::Node;

const FAMILIES: [(&str, &[Listing]); 4] = [
    ("mgh", mgh::fixed::PROBLEMS),
    ("mgh", mgh::scalable::PROBLEMS),
    ("classic", classics::PROBLEMS),
    ("multipoint", multipoint::PROBLEMS),
];

/// Every scalable formula makes sense from this size on.
const SMALLEST_SCALABLE: usize = 4;

/// A problem at one size.
pub struct Instance {
    pub name: String,
    pub n: usize,
    /// `mgh`, `classic` or `multipoint`.
    pub family: &'static str,
}

/// The instances that the benchmark runs.
pub fn catalog() -> Vec<Instance> {
    let mut instances = Vec::new();
    for (family, listings) in FAMILIES {
        for listing in listings {
            instances.extend(listing.sizes().iter().map(|&n| Instance {
                name: listing.name_at(n),
                n,
                family,
            }));
        }
    }
    instances
}

pub struct Problem {
    nodes: Vec<Node>,
    objective: usize,
    residuals: Vec<usize>,
    start: Vec<f64>,
    minima: Vec<f64>,
    hessian_plan: OnceLock<HessianPlan>,
}

impl Problem {
    /// A fixed problem by its name, such as `BARD`, or a scalable one at any size from 4, such as `TRIDIA-50`.
    pub fn named(name: &str) -> Option<Problem> {
        let asked =
            name.rsplit_once('-').and_then(|(_, n)| n.parse().ok()).filter(|&n| n >= SMALLEST_SCALABLE);
        let (listing, n) = (FAMILIES.iter().flat_map(|(_, listings)| *listings))
            .map(|listing| (listing, asked.unwrap_or(listing.sizes()[0])))
            .find(|(listing, n)| listing.name_at(*n) == name)?;
        let (nodes, statement) = term::record(n, listing.formula());
        Some(Problem {
            nodes,
            objective: statement.objective.0,
            residuals: statement.residuals.iter().map(|residual| residual.0).collect(),
            start: statement.start.into_iter().cycle().take(n).collect(),
            minima: statement.minima,
            hessian_plan: OnceLock::new(),
        })
    }

    pub fn n(&self) -> usize {
        self.start.len()
    }

    /// 0 unless f is given as half the sum of the squares of some residuals.
    pub fn residual_count(&self) -> usize {
        self.residuals.len()
    }

    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The known values of f at local minima, to five digits or better, the lowest first. Some problems have
    /// none at some sizes.
    pub fn minima(&self) -> &[f64] {
        &self.minima
    }

    pub fn at(&self, x: &[f64]) -> Point<'_> {
        Point::new(self, x)
    }

    /// The (row, column) of each entry of the Hessian's upper triangle, sorted and counted from 0.
    pub fn hessian_pattern(&self) -> &[(usize, usize)] {
        &self.hessian_plan().pattern
    }

    /// The (row, column) of each entry of the Jacobian, sorted and counted from 0.
    pub fn jacobian_pattern(&self) -> Vec<(usize, usize)> {
        let supports = sparsity::supports(&self.nodes);
        let rows = self.residuals.iter().enumerate();
        rows.flat_map(|(i, &node)| supports[node].iter().map(move |&j| (i, j))).collect()
    }

    fn hessian_plan(&self) -> &HessianPlan {
        self.hessian_plan.get_or_init(|| HessianPlan::new(self.n(), &self.nodes))
    }
}
