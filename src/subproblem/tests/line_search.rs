//! The line searches, on functions from Moré and Thuente, "Line search algorithms with guaranteed
//! sufficient decrease", and on some with a wall.

use super::caller::Caller;
use crate::codes::Request;
use crate::oracle::declaration::Declaration;
use crate::subproblem::line_search::{Search, search};
use proptest::prelude::*;

/// φ(t) and φ′(t). Each falls at zero, and has a minimizer near one.
const LINES: [fn(f64) -> (f64, f64); 5] = [
    |t| ((t - 1.0).powi(2), 2.0 * (t - 1.0)),
    |t| (-t / (t * t + 2.0), (t * t - 2.0) / (t * t + 2.0).powi(2)),
    |t| ((t + 0.3).powi(5) - 2.0 * (t + 0.3).powi(4), 5.0 * (t + 0.3).powi(4) - 8.0 * (t + 0.3).powi(3)),
    |t| (t.exp() - 3.0 * t, t.exp() - 3.0),
    |t| (-(2.0 - t).ln() - t, 1.0 / (2.0 - t) - 1.0),
];

/// The multiple of `direction` that is accepted, and the values of f that it took.
fn run(line: usize, direction: f64, rules: Search, max_step: f64) -> (Option<f64>, usize) {
    let (mut caller, mut problem) = Caller::start(&Declaration { n: 1, ..Default::default() }, |parcel| {
        assert!(parcel.x[0].abs() <= max_step * (1.0 + 1e-15));
        let (value, slope) = LINES[line](parcel.x[0]);
        parcel.f = value;
        parcel.output.fill(slope);
    });
    problem.limits.max_step = max_step;
    let multiple = caller.serve(search(&mut problem, &[direction], rules, None)).map(|found| found.multiple);
    let x = direction * multiple.unwrap_or(0.0);
    assert_eq!((problem.current.x[0], (problem.current.f, problem.current.g[0])), (x, LINES[line](x)));
    (multiple, caller.requests.iter().filter(|&&request| request == Request::EvalF).count())
}

fn has_decreased(line: usize, t: f64, rules: Search) -> bool {
    let (start, slope) = LINES[line](0.0);
    LINES[line](t).0 <= start + rules.decrease * t * slope
}

/// The first multiple, the decrease, and whether to be literal.
type Choices = (f64, f64, bool);

fn choices() -> impl Strategy<Value = Choices> {
    ((-3.0..3.0).prop_map(|power| 10f64.powf(power)), prop_oneof![Just(1e-4), Just(0.1)], any::<bool>())
}

fn rules((first, decrease, literal): Choices, curvature: f64) -> Search {
    Search { first, decrease, curvature, literal }
}

proptest! {
    #![proptest_config(super::seeded())]

    /// It may settle for the decrease alone, but only with a narrow bracket or after twelve trials.
    #[test]
    fn the_wolfe_search_meets_the_strong_conditions(line in 0..LINES.len(), choices in choices()) {
        let rules = rules(choices, 0.9);
        let (t, trials) = run(line, 1.0, rules, f64::INFINITY);
        let (t, slope) = (t.expect("a step"), |t| LINES[line](t).1);
        assert!(has_decreased(line, t, rules));
        let is_bracketed = slope(0.9 * t) < 0.0 && slope(1.1 * t) > 0.0;
        assert!(slope(t).abs() <= -rules.curvature * slope(0.0) || is_bracketed || trials >= 12, "t = {t}");
    }

    #[test]
    fn literal_backtracking_takes_the_first_halving_that_is_low_enough(
        line in 0..LINES.len(),
        (first, ..) in choices(),
    ) {
        let rules = rules((first, 0.1, true), f64::INFINITY);
        let expected = (0..).map(|k| rules.first / 2f64.powi(k)).find(|&t| has_decreased(line, t, rules));
        assert_eq!(run(line, 1.0, rules, f64::INFINITY).0, expected);
    }

    #[test]
    fn no_trial_goes_beyond_max_step(
        line in 0..LINES.len(),
        choices in choices(),
        curvature in prop_oneof![Just(0.9), Just(f64::INFINITY)],
        max_step in 0.01..3.0,
    ) {
        let rules = rules(choices, curvature);
        assert!(has_decreased(line, run(line, 1.0, rules, max_step).0.expect("a step"), rules));
    }

    #[test]
    fn an_uphill_direction_is_refused(line in 0..LINES.len(), choices in choices()) {
        let rules = rules(choices, 0.9);
        assert_eq!(run(line, -1.0, rules, f64::INFINITY).0, None);
    }
}
