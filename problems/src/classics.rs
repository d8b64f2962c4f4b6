//! Scalable problems under the names, and with the starting points and minima, that they have in Gould,
//! Orban and Toint's CUTEst.

use std::f64::consts::PI;

use crate::mgh::fixed::{freudenstein_roth_residuals, wood_residuals};
use crate::mgh::scalable::grid;
use crate::statement::Listing::{self, Scalable};
use crate::statement::{Statement, minimize, neighbours, numbered, sum, tabulated, up_to};
use crate::term::Term;

const USUAL: &[usize] = &[100, 5000];
/// For a dense Hessian or factor, or a number of iterations that grows with n.
const COSTLY: &[usize] = &[100, 1000];

pub(crate) const PROBLEMS: &[Listing] = &[
    Scalable("ARWHEAD", arwhead, USUAL),
    Scalable("BDQRTIC", bdqrtic, USUAL),
    Scalable("CRAGGLVY", cragglvy, USUAL),
    Scalable("CURLY10", curly10, USUAL),
    Scalable("DIXMAANF", |x| dixmaan(x, 0.0625, 1), USUAL),
    Scalable("DIXMAANL", |x| dixmaan(x, 0.26, 2), USUAL),
    Scalable("DIXON3DQ", dixon3dq, USUAL),
    Scalable("DQRTIC", dqrtic, USUAL),
    Scalable("EDENSCH", edensch, &[100, 2000]),
    Scalable("ENGVAL1", engval1, USUAL),
    Scalable("EXTROSNB", extrosnb, COSTLY),
    Scalable("FLETCHCR", |x| minimize(chained_rosenbrock(x), [0.0], &[0.0]), COSTLY),
    Scalable("FREUROTH", freuroth, USUAL),
    Scalable("GENROSE", genrose, COSTLY),
    Scalable("LIARWHD", liarwhd, USUAL),
    Scalable("NONDIA", nondia, USUAL),
    Scalable("NONDQUAR", nondquar, USUAL),
    Scalable("POWER", power, COSTLY),
    Scalable("SCHMVETT", schmvett, USUAL),
    Scalable("SPARSINE", sparsine, COSTLY),
    Scalable("TQUARTIC", tquartic, USUAL),
    Scalable("TRIDIA", tridia, USUAL),
    Scalable("WOODS", woods, USUAL),
];

fn valley(a: Term, b: Term) -> Term {
    100.0 * (b - a.square()).square()
}

pub(crate) fn chained_rosenbrock(x: &[Term]) -> Term {
    sum(neighbours(x).map(|(a, b)| valley(a, b) + (1.0 - a).square()))
}

fn engvall(a: Term, b: Term) -> Term {
    (a.square() + b.square()).square() - 4.0 * a + 3.0
}

/// A start of n equal values, but for the first few.
fn beginning_with(first: &[f64], rest: f64, n: usize) -> Vec<f64> {
    [first, &vec![rest; n - first.len()]].concat()
}

fn arwhead(x: &[Term]) -> Statement {
    let last = x.len() - 1;
    minimize(sum(x[..last].iter().map(|&xi| engvall(xi, x[last]))), [1.0], &[0.0])
}

fn bdqrtic(x: &[Term]) -> Statement {
    let last = x.len() - 1;
    let terms = x[..last].windows(4).map(|band| {
        let squares = sum(numbered(band).map(|(j, xj)| j * xj.square())) + 5.0 * x[last].square();
        (3.0 - 4.0 * band[0]).square() + squares.square()
    });
    minimize(sum(terms), [1.0], &tabulated(x.len(), &[(100, 378.769), (1000, 3983.82)]))
}

fn cragglvy(x: &[Term]) -> Statement {
    let terms = x.windows(4).step_by(2).map(|x| {
        let gap = x[2] - x[3];
        (x[0].exp() - x[1]).powi(4)
            + 100.0 * (x[1] - x[2]).powi(6)
            + (gap.sin() / gap.cos() + gap).powi(4)
            + x[0].powi(8)
            + (x[3] - 1.0).square()
    });
    let minima = tabulated(x.len(), &[(4, 0.0), (10, 1.886566), (100, 32.270), (5000, 1688.2)]);
    minimize(sum(terms), beginning_with(&[1.0], 2.0, x.len()), &minima)
}

/// Each of the n sums q can settle in either well of its quartic; the minimum has them all in the lower.
fn curly10(x: &[Term]) -> Statement {
    let terms = (0..x.len()).map(|i| {
        let q = sum(x[i..].iter().take(11).copied());
        q.powi(4) - 20.0 * q.square() - 0.1 * q
    });
    let start: Vec<f64> = grid(x.len()).iter().map(|t| 1e-4 * t).collect();
    minimize(sum(terms), start, &[-100.3163 * x.len() as f64])
}

fn dixmaan(x: &[Term], coupling: f64, power: i32) -> Statement {
    let third = x.len() / 3;
    let weight = |i: f64| (i / x.len() as f64).powi(power);
    let diagonal = sum(numbered(x).map(|(i, xi)| weight(i) * xi.square()));
    let near = sum(neighbours(x).map(|(a, b)| (a * (b + b.square())).square()));
    let middle = sum((0..2 * third).map(|i| x[i].square() * x[i + third].powi(4)));
    let far = sum(numbered(&x[..third]).zip(&x[2 * third..]).map(|((i, a), &b)| weight(i) * a * b));
    minimize(1.0 + diagonal + coupling * (near + middle + far), [2.0], &[1.0])
}

fn dixon3dq(x: &[Term]) -> Statement {
    let links = sum(neighbours(&x[1..]).map(|(a, b)| (a - b).square()));
    minimize((x[0] - 1.0).square() + links + (x[x.len() - 1] - 1.0).square(), [-1.0], &[0.0])
}

fn dqrtic(x: &[Term]) -> Statement {
    minimize(sum(numbered(x).map(|(i, xi)| (xi - i).powi(4))), [2.0], &[0.0])
}

fn edensch(x: &[Term]) -> Statement {
    let terms = neighbours(x).map(|(a, b)| (a - 2.0).powi(4) + ((a - 2.0) * b).square() + (b + 1.0).square());
    minimize(16.0 + sum(terms), [8.0], &tabulated(x.len(), &[(36, 219.28), (2000, 12003.2)]))
}

fn engval1(x: &[Term]) -> Statement {
    minimize(sum(neighbours(x).map(|(a, b)| engvall(a, b))), [2.0], &[])
}

fn extrosnb(x: &[Term]) -> Statement {
    minimize((x[0] - 1.0).square() + sum(neighbours(x).map(|(a, b)| valley(a, b))), [-1.0], &[0.0])
}

fn freuroth(x: &[Term]) -> Statement {
    let squares = neighbours(x).flat_map(|(a, b)| freudenstein_roth_residuals(a, b)).map(Term::square);
    let minima = tabulated(x.len(), &[(100, 11965.0), (5000, 608160.0)]);
    minimize(sum(squares), beginning_with(&[0.5, -2.0], 0.0, x.len()), &minima)
}

fn genrose(x: &[Term]) -> Statement {
    minimize(1.0 + sum(neighbours(x).map(|(a, b)| valley(a, b) + (b - 1.0).square())), grid(x.len()), &[1.0])
}

fn liarwhd(x: &[Term]) -> Statement {
    minimize(
        sum(x.iter().map(|&xi| 4.0 * (xi.square() - x[0]).square() + (xi - 1.0).square())),
        [4.0],
        &[0.0],
    )
}

fn nondia(x: &[Term]) -> Statement {
    let valleys = sum(x[..x.len() - 1].iter().map(|&xi| valley(xi, x[0])));
    minimize((x[0] - 1.0).square() + valleys, [-1.0], &[0.0])
}

fn nondquar(x: &[Term]) -> Statement {
    let last = x.len() - 1;
    let quartics = sum(neighbours(&x[..last]).map(|(a, b)| (a + b + x[last]).powi(4)));
    minimize((x[0] - x[1]).square() + quartics + (x[last - 1] - x[last]).square(), [1.0, -1.0], &[0.0])
}

fn power(x: &[Term]) -> Statement {
    minimize(sum(numbered(x).map(|(i, xi)| i * xi.square())).square(), [1.0], &[0.0])
}

fn schmvett(x: &[Term]) -> Statement {
    let terms = x.windows(3).map(|x| {
        (1.0 + (x[0] - x[1]).square()).recip()
            + ((PI * x[1] + x[2]) / 2.0).sin()
            + (-((x[0] + x[2]) / x[1] - 2.0).square()).exp()
    });
    minimize(-sum(terms), [0.5], &[-3.0 * (x.len() - 2) as f64])
}

fn sparsine(x: &[Term]) -> Statement {
    let sines: Vec<Term> = x.iter().map(|xi| xi.sin()).collect();
    let scattered = |i: usize| sum([1, 2, 3, 5, 7, 11].map(|stride| sines[(stride * i - 1) % x.len()]));
    minimize(sum(up_to(x.len()).map(|i| i / 2.0 * scattered(i as usize).square())), [0.5], &[0.0])
}

fn tquartic(x: &[Term]) -> Statement {
    let quartics = sum(x[1..].iter().map(|xi| (x[0].square() - xi.square()).square()));
    minimize((x[0] - 1.0).square() + quartics, [0.1], &[0.0])
}

fn tridia(x: &[Term]) -> Statement {
    let links = up_to(x.len()).zip(neighbours(x)).map(|(i, (a, b))| (i + 1.0) * (2.0 * b - a).square());
    minimize((x[0] - 1.0).square() + sum(links), [1.0], &[0.0])
}

fn woods(x: &[Term]) -> Statement {
    minimize(sum(x.chunks_exact(4).flat_map(wood_residuals).map(Term::square)), [-3.0, -1.0], &[0.0])
}
