//! The formulas against f and the gradient's norm at the start, as Gould, Orban and Toint's CUTEst computes
//! them from its own description of each problem.

use arcline_problems::{Problem, catalog};

const CLASSICS: &[(&str, f64, f64)] = &[
    ("ARWHEAD-5000", 14997.0, 39992.9999875),
    ("BDQRTIC-5000", 1129096.0, 1499415.84404),
    ("COSINE-5000", 4387.03522689, 50.8501924016),
    ("CRAGGLVY-5000", 2748885.01112, 284094.338329),
    ("CURLY10-5000", -0.315284868191, 95.3492042541),
    ("DIXMAANF-3000", 41035.7083333, 1875.1823759),
    ("DIXMAANL-3000", 149604.136538, 7403.48144553),
    ("DIXON3DQ-5000", 8.0, 5.65685424949),
    ("DQRTIC-5000", 6.24063041517e17, 13349035673800.0),
    ("EDENSCH-2000", 7358335.0, 99515.1149726),
    ("ENGVAL1-5000", 294941.0, 8766.80922571),
    ("EXTROSNB-1000", 399604.0, 37920.000211),
    ("FLETCHCR-1000", 999.0, 63.2139225171),
    ("FREUROTH-5000", 5048556.5, 55162.3660479),
    ("GENROSE-500", 1870.03513316, 299.02207074),
    ("LIARWHD-5000", 2925000.0, 482340.481403),
    ("NONDIA-5000", 1999604.0, 2001203.35879),
    ("NONDQUAR-5000", 5006.0, 20003.9972006),
    ("POWER-5000", 156312506250000.0, 10209779727600.0),
    ("SCHMVETT-5000", -14294.606058, 74.6872082174),
    ("SPARSINE-5000", 51726333.788, 2954394.02747),
    ("TQUARTIC-5000", 0.81, 1.8),
    ("TRIDIA-5000", 12502499.0, 408554.414995),
    ("WOODS-4000", 19192000.0, 518522.639814),
];

/// Those that CUTEst has unchanged, except that its f is the sum of squares and ours is half of that.
const SUMS_OF_SQUARES: &[(&str, f64, f64)] = &[
    ("ROSENBROCK", 24.2, 232.867687754),
    ("POWELL_BADLY_SCALED", 1.13526171735, 20000.7355607),
    ("BROWN_BADLY_SCALED", 999998000003.0, 2000000.0),
    ("BEALE", 14.203125, 27.75),
    ("JENNRICH_SAMPSON", 4171.30616196, 93708.8183199),
    ("HELICAL_VALLEY", 2499.99979829, 1879.63536401),
    ("BARD", 41.6816958617, 84.6308180779),
    ("GAUSSIAN", 3.88810699117e-6, 0.00745153281088),
    ("MEYER", 1693607809.44, 87276693259.8),
    ("GULF", 12.1107057544, 39.7315974012),
    ("BROWN_DENNIS", 7926693.337, 2140490.67243),
    ("OSBORNE1", 0.879026293545, 418.811511517),
    ("BIGGS", 0.779070075645, 2.55390136416),
    ("WATSON-12", 30.0, 213.592979111),
    ("POWELL_SINGULAR-5000", 268750.0, 16220.2034513),
    ("PENALTY1-1000", 1.11444805555e17, 24398035821100.0),
    ("PENALTY2-200", 47116302540500.0, 16469561.9181),
    ("VARIABLY_DIMENSIONED-200", 3.25654228001e16, 1.58941431137e16),
    ("BROYDEN_TRIDIAGONAL-5000", 5011.0, 567.358793005),
    ("LINEAR_FULL_RANK-200", 1000.0, 56.5685424949),
    ("LINEAR_RANK1-200", 8651224509960000.0, 1410981077330000.0),
    ("INTEGRAL_EQUATION-500", 2.84202745313, 4.15605429031),
];

fn assert_starting_values(table: &[(&str, f64, f64)], scale: f64) {
    for &(name, f, gradient_norm) in table {
        let problem = Problem::named(name).unwrap();
        let point = problem.at(problem.start());
        let norm = point.gradient().iter().map(|g| g * g).sum::<f64>().sqrt();
        // CUTEst rounds a few constants, such as pi, to seven digits.
        for (ours, theirs) in [(scale * point.value(), f), (scale * norm, gradient_norm)] {
            assert!((ours - theirs).abs() <= 1e-6 * theirs.abs(), "{name}: {ours} is not {theirs}");
        }
    }
}

#[test]
fn classics_start_as_in_cutest() {
    assert_starting_values(CLASSICS, 1.0);
}

#[test]
fn sums_of_squares_start_as_in_cutest() {
    assert_starting_values(SUMS_OF_SQUARES, 2.0);
}

#[test]
fn least_squares_sizes_are_spread_as_in_the_energy_norm_paper() {
    let counts = [2..=9, 10..=20, 21..=50, 51..=300].map(|sizes| {
        catalog().iter().filter(|entry| entry.family == "mgh" && sizes.contains(&entry.n)).count()
    });
    assert_eq!(counts, [22, 13, 8, 19]);
}

#[test]
fn a_name_that_does_not_fit_gives_no_problem() {
    for name in ["", "NOTHING", "BARD-3", "BARD-10", "TRIDIA", "TRIDIA-1", "TRIDIA-x"] {
        assert!(Problem::named(name).is_none(), "{name}");
    }
}
