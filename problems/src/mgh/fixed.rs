//! Problems 1 to 19, whose n is fixed.

use std::f64::consts::TAU;

use super::scalable::{powell_singular, rosenbrock};
use crate::statement::Listing::{self, Fixed};
use crate::statement::{Statement, fit, numbered, up_to};
use crate::term::Term;

pub(crate) const PROBLEMS: &[Listing] = &[
    Fixed("ROSENBROCK", rosenbrock, 2),
    Fixed("FREUDENSTEIN_ROTH", freudenstein_roth, 2),
    Fixed("POWELL_BADLY_SCALED", powell_badly_scaled, 2),
    Fixed("BROWN_BADLY_SCALED", brown_badly_scaled, 2),
    Fixed("BEALE", beale, 2),
    Fixed("JENNRICH_SAMPSON", jennrich_sampson, 2),
    Fixed("HELICAL_VALLEY", helical_valley, 3),
    Fixed("BARD", bard, 3),
    Fixed("GAUSSIAN", gaussian, 3),
    Fixed("MEYER", meyer, 3),
    Fixed("GULF", gulf, 3),
    Fixed("BOX", box_three_dimensional, 3),
    Fixed("POWELL_SINGULAR", powell_singular, 4),
    Fixed("WOOD", wood, 4),
    Fixed("KOWALIK_OSBORNE", kowalik_osborne, 4),
    Fixed("BROWN_DENNIS", brown_dennis, 4),
    Fixed("OSBORNE1", osborne1, 5),
    Fixed("BIGGS", biggs, 6),
    Fixed("OSBORNE2", osborne2, 11),
];

pub(crate) fn freudenstein_roth_residuals(a: Term, b: Term) -> [Term; 2] {
    [a - 13.0 + ((5.0 - b) * b - 2.0) * b, a - 29.0 + ((b + 1.0) * b - 14.0) * b]
}

fn freudenstein_roth(x: &[Term]) -> Statement {
    fit(freudenstein_roth_residuals(x[0], x[1]), [0.5, -2.0], &[0.0, 48.9842])
}

fn powell_badly_scaled(x: &[Term]) -> Statement {
    fit([1e4 * x[0] * x[1] - 1.0, (-x[0]).exp() + (-x[1]).exp() - 1.0001], [0.0, 1.0], &[0.0])
}

fn brown_badly_scaled(x: &[Term]) -> Statement {
    fit([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2.0], [1.0], &[0.0])
}

fn beale(x: &[Term]) -> Statement {
    fit((1..).zip([1.5, 2.25, 2.625]).map(|(i, y)| y - x[0] * (1.0 - x[1].powi(i))), [1.0], &[0.0])
}

fn jennrich_sampson(x: &[Term]) -> Statement {
    fit(up_to(10).map(|i| 2.0 + 2.0 * i - (i * x[0]).exp() - (i * x[1]).exp()), [0.3, 0.4], &[124.362])
}

fn helical_valley(x: &[Term]) -> Statement {
    let turns = (x[1] / x[0]).atan() / TAU + 0.5 * x[0].negative_indicator();
    let radius = (x[0].square() + x[1].square()).sqrt();
    fit([10.0 * (x[2] - 10.0 * turns), 10.0 * (radius - 1.0), x[2]], [-1.0, 0.0, 0.0], &[0.0])
}

fn bard(x: &[Term]) -> Statement {
    let y = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39];
    let residuals = numbered(&y).map(|(i, y)| y - x[0] - i / ((16.0 - i) * x[1] + i.min(16.0 - i) * x[2]));
    fit(residuals, [1.0], &[8.21487e-3, 17.4286])
}

fn gaussian(x: &[Term]) -> Statement {
    let rising = [0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521];
    let y = rising.into_iter().chain([0.3989]).chain(rising.into_iter().rev());
    let residuals =
        up_to(15).zip(y).map(|(i, y)| x[0] * (-0.5 * x[1] * (4.0 - i / 2.0 - x[2]).square()).exp() - y);
    fit(residuals, [0.4, 1.0, 0.0], &[1.12793e-8])
}

fn meyer(x: &[Term]) -> Statement {
    let y = [
        34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872,
    ];
    let residuals = numbered(&y).map(|(i, y)| x[0] * (x[1] / (45.0 + 5.0 * i + x[2])).exp() - f64::from(y));
    fit(residuals, [0.02, 4000.0, 250.0], &[87.9458])
}

fn gulf(x: &[Term]) -> Statement {
    let residuals = up_to(99).map(|i| i / 100.0).map(|t| {
        let y = 25.0 + (-50.0 * t.ln()).powf(2.0 / 3.0);
        (-(x[2] * (y - x[1]).ln_abs()).exp() / x[0]).exp() - t
    });
    fit(residuals, [5.0, 2.5, 0.15], &[0.0])
}

fn box_three_dimensional(x: &[Term]) -> Statement {
    let residuals = up_to(10).map(|i| {
        let t = i / 10.0;
        (-t * x[0]).exp() - (-t * x[1]).exp() - ((-t).exp() - (-i).exp()) * x[2]
    });
    fit(residuals, [0.0, 10.0, 20.0], &[0.0])
}

pub(crate) fn wood_residuals(x: &[Term]) -> [Term; 6] {
    [
        10.0 * (x[1] - x[0].square()),
        1.0 - x[0],
        90f64.sqrt() * (x[3] - x[2].square()),
        1.0 - x[2],
        10f64.sqrt() * (x[1] + x[3] - 2.0),
        (x[1] - x[3]) / 10f64.sqrt(),
    ]
}

fn wood(x: &[Term]) -> Statement {
    fit(wood_residuals(x), [-3.0, -1.0], &[0.0])
}

fn kowalik_osborne(x: &[Term]) -> Statement {
    let y = [0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246];
    let u = [4.0, 2.0, 1.0, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625];
    let residuals = u.into_iter().zip(y).map(|(u, y)| y - u * x[0] * (u + x[1]) / (u * (u + x[2]) + x[3]));
    fit(residuals, [0.25, 0.39, 0.415, 0.39], &[3.07505e-4, 1.02734e-3])
}

fn brown_dennis(x: &[Term]) -> Statement {
    let residuals = up_to(20)
        .map(|i| i / 5.0)
        .map(|t| (x[0] + t * x[1] - t.exp()).square() + (x[2] + t.sin() * x[3] - t.cos()).square());
    fit(residuals, [25.0, 5.0, -5.0, -1.0], &[85822.2])
}

fn osborne1(x: &[Term]) -> Statement {
    let thousandths = [
        844, 908, 932, 936, 925, 908, 881, 850, 818, 784, 751, 718, 685, 658, 628, 603, 580, 558, 538, 522,
        506, 490, 478, 467, 457, 448, 438, 431, 424, 420, 414, 411, 406,
    ];
    let residuals = numbered(&thousandths).map(|(i, y)| {
        let t = 10.0 * (i - 1.0);
        f64::from(y) / 1000.0 - x[0] - x[1] * (-t * x[3]).exp() - x[2] * (-t * x[4]).exp()
    });
    fit(residuals, [0.5, 1.5, -1.0, 0.01, 0.02], &[5.46489e-5])
}

fn biggs(x: &[Term]) -> Statement {
    let residuals = up_to(13).map(|i| i / 10.0).map(|t| {
        let y = (-t).exp() - 5.0 * (-10.0 * t).exp() + 3.0 * (-4.0 * t).exp();
        x[2] * (-t * x[0]).exp() - x[3] * (-t * x[1]).exp() + x[5] * (-t * x[4]).exp() - y
    });
    fit(residuals, [1.0, 2.0, 1.0, 1.0, 1.0, 1.0], &[0.0, 5.65565e-3])
}

fn osborne2(x: &[Term]) -> Statement {
    let thousandths = [
        1366, 1191, 1112, 1013, 991, 885, 831, 847, 786, 725, 746, 679, 608, 655, 616, 606, 602, 626, 651,
        724, 649, 649, 694, 644, 624, 661, 612, 558, 533, 495, 500, 423, 395, 375, 372, 391, 396, 405, 428,
        429, 523, 562, 607, 653, 672, 708, 633, 668, 645, 632, 591, 559, 597, 625, 739, 710, 729, 720, 636,
        581, 428, 292, 162, 98, 54,
    ];
    let residuals = numbered(&thousandths).map(|(i, y)| {
        let t = (i - 1.0) / 10.0;
        let peak = |k: usize| x[k] * (-x[k + 4] * (t - x[k + 7]).square()).exp();
        f64::from(y) / 1000.0 - x[0] * (-t * x[4]).exp() - peak(1) - peak(2) - peak(3)
    });
    fit(residuals, [1.3, 0.65, 0.65, 0.7, 0.6, 3.0, 5.0, 7.0, 2.0, 4.5, 5.5], &[4.01377e-2])
}
