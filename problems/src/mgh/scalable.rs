//! Problems 20 to 35, whose n may vary. The three linear ones have m = 2n residuals.

use crate::statement::Listing::{self, Scalable};
use crate::statement::{Statement, fit, neighbours, numbered, sum, tabulated, up_to};
use crate::term::Term;

pub(crate) const PROBLEMS: &[Listing] = &[
    Scalable("WATSON", watson, &[6, 9, 12]),
    Scalable("ROSENBROCK", rosenbrock, &[50, 100, 200]),
    Scalable("POWELL_SINGULAR", powell_singular, &[48, 100, 200]),
    Scalable("PENALTY1", penalty1, &[10, 50, 100]),
    Scalable("PENALTY2", penalty2, &[4, 10]),
    Scalable("VARIABLY_DIMENSIONED", variably_dimensioned, &[10, 50, 100]),
    Scalable("TRIGONOMETRIC", trigonometric, &[10, 50, 100, 200]),
    Scalable("BROWN_ALMOST_LINEAR", brown_almost_linear, &[10, 50, 100]),
    Scalable("BOUNDARY_VALUE", boundary_value, &[10, 100, 300]),
    Scalable("INTEGRAL_EQUATION", integral_equation, &[10, 100, 300]),
    Scalable("BROYDEN_TRIDIAGONAL", broyden_tridiagonal, &[50, 100, 300]),
    Scalable("BROYDEN_BANDED", broyden_banded, &[50, 100, 200]),
    Scalable("LINEAR_FULL_RANK", linear_full_rank, &[10, 100, 300]),
    Scalable("LINEAR_RANK1", linear_rank1, &[10]),
    Scalable("LINEAR_RANK1_ZEROS", linear_rank1_zeros, &[10]),
    Scalable("CHEBYQUAD", chebyquad, &[8, 10]),
];

/// n equally spaced points inside the unit interval.
pub(crate) fn grid(n: usize) -> Vec<f64> {
    up_to(n).map(|i| i / (n + 1) as f64).collect()
}

/// x with a zero at either end.
fn padded(x: &[Term]) -> Vec<Term> {
    let zero = [Term::constant(0.0)];
    [&zero, x, &zero].concat()
}

fn watson(x: &[Term]) -> Statement {
    let inner = up_to(29).map(|i| i / 29.0).map(|t| {
        let slope = sum(numbered(&x[1..]).map(|(j, xj)| j * t.powf(j - 1.0) * xj));
        let value = sum(numbered(x).map(|(j, xj)| t.powf(j - 1.0) * xj));
        slope - value.square() - 1.0
    });
    let minima = tabulated(x.len(), &[(6, 2.28767e-3), (9, 1.39976e-6), (12, 4.72238e-10)]);
    fit(inner.chain([x[0], x[1] - x[0].square() - 1.0]), [0.0], &minima)
}

pub(super) fn rosenbrock(x: &[Term]) -> Statement {
    fit(x.chunks_exact(2).flat_map(|x| [10.0 * (x[1] - x[0].square()), 1.0 - x[0]]), [-1.2, 1.0], &[0.0])
}

pub(super) fn powell_singular(x: &[Term]) -> Statement {
    let residuals = x.chunks_exact(4).flat_map(|x| {
        [
            x[0] + 10.0 * x[1],
            5f64.sqrt() * (x[2] - x[3]),
            (x[1] - 2.0 * x[2]).square(),
            10f64.sqrt() * (x[0] - x[3]).square(),
        ]
    });
    fit(residuals, [3.0, -1.0, 0.0, 1.0], &[0.0])
}

const PENALTY_WEIGHT: f64 = 1e-5;

fn penalty1(x: &[Term]) -> Statement {
    let penalty = sum(x.iter().map(|xi| xi.square())) - 0.25;
    let residuals = x.iter().map(|&xi| PENALTY_WEIGHT.sqrt() * (xi - 1.0)).chain([penalty]);
    let minima = tabulated(x.len(), &[(4, 2.24997e-5), (10, 7.08765e-5)]);
    fit(residuals, up_to(x.len()).collect::<Vec<_>>(), &minima)
}

fn penalty2(x: &[Term]) -> Statement {
    let (n, weight) = (x.len() as f64, PENALTY_WEIGHT.sqrt());
    let grown: Vec<Term> = x.iter().map(|&xi| (xi / 10.0).exp()).collect();
    let pairs = (up_to(x.len()).zip(neighbours(&grown)))
        .map(|(i, (a, b))| weight * (a + b - ((i / 10.0).exp() + ((i + 1.0) / 10.0).exp())));
    let singles = grown[1..].iter().map(|&e| weight * (e - (-0.1f64).exp()));
    let penalty = sum(numbered(x).map(|(j, xj)| (n - j + 1.0) * xj.square())) - 1.0;
    let minima = tabulated(x.len(), &[(4, 9.37629e-6), (10, 2.93660e-4)]);
    fit([x[0] - 0.2].into_iter().chain(pairs).chain(singles).chain([penalty]), [0.5], &minima)
}

fn variably_dimensioned(x: &[Term]) -> Statement {
    let moment = sum(numbered(x).map(|(j, xj)| j * (xj - 1.0)));
    let start: Vec<f64> = up_to(x.len()).map(|j| 1.0 - j / x.len() as f64).collect();
    fit(x.iter().map(|&xi| xi - 1.0).chain([moment, moment.square()]), start, &[0.0])
}

/// It has many local minima besides, which the paper does not list.
fn trigonometric(x: &[Term]) -> Statement {
    let shared = sum(x.iter().map(|xj| 1.0 - xj.cos()));
    fit(numbered(x).map(|(i, xi)| shared + i * (1.0 - xi.cos()) - xi.sin()), [1.0 / x.len() as f64], &[0.0])
}

fn brown_almost_linear(x: &[Term]) -> Statement {
    let shared = sum(x.iter().copied()) - (x.len() + 1) as f64;
    let product = x[1..].iter().fold(x[0], |product, &xj| product * xj);
    fit(x[..x.len() - 1].iter().map(|&xi| xi + shared).chain([product - 1.0]), [0.5], &[0.0, 1.0])
}

fn parabola(t: &[f64]) -> Vec<f64> {
    t.iter().map(|t| t * (t - 1.0)).collect()
}

fn boundary_value(x: &[Term]) -> Statement {
    let (t, x) = (grid(x.len()), padded(x));
    let h = t[0];
    let residuals = x.windows(3).zip(&t);
    let residuals =
        residuals.map(|(x, &t)| 2.0 * x[1] - x[0] - x[2] + h * h / 2.0 * (x[1] + t + 1.0).powi(3));
    fit(residuals, parabola(&t), &[0.0])
}

fn integral_equation(x: &[Term]) -> Statement {
    let (n, t) = (x.len(), grid(x.len()));
    let cubes: Vec<Term> = (0..n).map(|j| (x[j] + t[j] + 1.0).powi(3)).collect();
    // Running sums over j <= i and j > i keep the formula's length linear in n.
    let (mut before, mut after) = (vec![Term::constant(0.0); n + 1], vec![Term::constant(0.0); n + 1]);
    for (j, mirror) in (0..n).zip((0..n).rev()) {
        before[j + 1] = before[j] + t[j] * cubes[j];
        after[mirror] = after[mirror + 1] + (1.0 - t[mirror]) * cubes[mirror];
    }
    let residuals = (0..n).map(|i| x[i] + t[0] / 2.0 * ((1.0 - t[i]) * before[i + 1] + t[i] * after[i + 1]));
    fit(residuals, parabola(&t), &[0.0])
}

fn broyden_tridiagonal(x: &[Term]) -> Statement {
    fit(padded(x).windows(3).map(|x| (3.0 - 2.0 * x[1]) * x[1] - x[0] - 2.0 * x[2] + 1.0), [-1.0], &[0.0])
}

fn broyden_banded(x: &[Term]) -> Statement {
    let residuals = (0..x.len()).map(|i| {
        let band = (i.saturating_sub(5)..x.len().min(i + 2)).filter(|&j| j != i);
        x[i] * (2.0 + 5.0 * x[i].square()) + 1.0 - sum(band.map(|j| x[j] * (1.0 + x[j])))
    });
    fit(residuals, [-1.0], &[0.0])
}

fn linear_full_rank(x: &[Term]) -> Statement {
    let n = x.len() as f64;
    let shared = -sum(x.iter().copied()) / n - 1.0;
    fit(x.iter().map(|&xi| xi + shared).chain(vec![shared; x.len()]), [1.0], &[n])
}

fn linear_rank1(x: &[Term]) -> Statement {
    let m = 2.0 * x.len() as f64;
    let moment = sum(numbered(x).map(|(j, xj)| j * xj));
    fit(up_to(2 * x.len()).map(|i| i * moment - 1.0), [1.0], &[m * (m - 1.0) / (4.0 * m + 2.0)])
}

fn linear_rank1_zeros(x: &[Term]) -> Statement {
    let (m, edge) = (2.0 * x.len() as f64, [Term::constant(-1.0)]);
    let moment = sum(numbered(&x[..x.len() - 1]).skip(1).map(|(j, xj)| j * xj));
    let residuals = edge.into_iter().chain(up_to(2 * x.len() - 2).map(|i| i * moment - 1.0)).chain(edge);
    fit(residuals, [1.0], &[(m * m + 3.0 * m - 6.0) / (4.0 * m - 6.0)])
}

fn chebyquad(x: &[Term]) -> Statement {
    let shifted: Vec<Term> = x.iter().map(|&xj| 2.0 * xj - 1.0).collect();
    let (mut previous, mut current) = (vec![Term::constant(1.0); x.len()], shifted.clone());
    let residuals = up_to(x.len()).map(|degree| {
        let integral = if degree % 2.0 == 0.0 { 1.0 / (1.0 - degree * degree) } else { 0.0 };
        let mean = sum(current.iter().copied()) / x.len() as f64;
        let next = (0..x.len()).map(|j| 2.0 * shifted[j] * current[j] - previous[j]).collect();
        previous = std::mem::replace(&mut current, next);
        mean - integral
    });
    // The paper lacks the lower minimum for n = 10, which GALAHAD's TRU and ARC both find.
    let minima = tabulated(x.len(), &[(8, 3.51687e-3), (9, 0.0), (10, 4.77271e-3), (10, 6.50395e-3)]);
    fit(residuals, grid(x.len()), &minima)
}
