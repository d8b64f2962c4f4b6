//! The three problems in section 4 of "An alternative globalization strategy for unconstrained
//! optimization". Its NONCVXUN and ROSENBR are not CUTEst's.

use crate::classics::chained_rosenbrock;
use crate::statement::Listing::{self, Scalable};
use crate::statement::{Statement, minimize, neighbours, sum, up_to};
use crate::term::Term;

pub(crate) const PROBLEMS: &[Listing] = &[
    Scalable("COSINE", cosine, &[100, 5000]),
    Scalable("NONCVXUN", noncvxun, &[100, 5000]),
    Scalable("ROSENBR", |x| minimize(chained_rosenbrock(x), [1.2], &[0.0]), &[100, 5000]),
];

fn cosine(x: &[Term]) -> Statement {
    minimize(sum(neighbours(x).map(|(a, b)| (a.square() - 0.5 * b).cos())), [1.0], &[1.0 - x.len() as f64])
}

fn noncvxun(x: &[Term]) -> Statement {
    // The least value of t² + 4 cos t, where t = 2 sin t.
    const EACH_MINIMUM: f64 = 2.316808419788;
    let start: Vec<f64> = up_to(x.len()).map(f64::ln_1p).collect();
    minimize(sum(x.iter().map(|xi| xi.square() + 4.0 * xi.cos())), start, &[EACH_MINIMUM * x.len() as f64])
}
