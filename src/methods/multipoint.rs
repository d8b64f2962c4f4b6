//! The search of "An alternative globalization strategy for unconstrained optimization".
//!
//! A rejected trial s, with y = g(x + s) − g, gives the next trial −‖s‖²(2σI + syᵀ + ysᵀ)⁻¹g. That lies in
//! the span of g, s and y, so it changes direction as well as length, and takes six inner products.

use crate::linalg::columns::Columns;
use crate::oracle::{Outcome, Problem, Trial, TrialGradient};
use crate::subproblem::line_search::{Found, Search, interpolated_fraction};

/// Each trial is at most this fraction of the one before.
const ETA: f64 = 0.5;

/// Finds and accepts a point, starting from a multiple of `s`. None if that does not go downhill.
pub async fn search(
    problem: &mut Problem,
    s: &mut [f64],
    rules: Search,
    (columns, products): (&Columns, &mut [f64]),
) -> Outcome<Option<Found>> {
    let mut t = rules.first.min(problem.longest_multiple(s).await?);
    let mut multiple = t;
    // A turn gives up the quasi-Newton direction for one near −g, so the default first tries a shorter step.
    let mut shortens_first = !rules.literal && columns.count() > 0;
    loop {
        let trial = problem.try_step(s, t).await?;
        if trial.slope >= 0.0 || trial.slope.is_nan() {
            return Ok(None);
        }
        // The history needs its products with the gradient only if the trial may be accepted.
        let may_pass = problem.current.f - trial.f >= -rules.decrease * trial.slope
            || problem.is_inconclusive(-0.5 * trial.slope);
        if !may_pass && std::mem::take(&mut shortens_first) {
            t *= interpolated_fraction(trial.slope, problem.current.f - trial.f, 0.1, 0.5);
            multiple = t;
            continue;
        }
        let projection = may_pass.then_some((columns, &mut *products));
        let gradient =
            if trial.f.is_finite() { problem.trial_gradient_with(projection).await? } else { None };
        let decrease = problem.decrease(-0.5 * trial.slope).await?;
        let is_enough = decrease >= -rules.decrease * trial.slope;
        match gradient {
            Some(gradient) if is_enough && !problem.has_leapt(decrease, &gradient) => {
                problem.accept(&gradient);
                return Ok(Some(Found { multiple, trial, gradient }));
            }
            Some(gradient) if turn(problem, &trial, &gradient, s) => t = 1.0,
            // Without a usable y, the step is only shortened.
            _ => t *= 0.25,
        }
        multiple = 0.0;
    }
}

/// Equations (20) and (21), where v₁ + 2σ stands for the misprinted v₂ + 2σ.
///
/// False if the next trial would be next to nothing: an enormous y says only that s went too far.
fn turn(problem: &Problem, trial: &Trial, gradient: &TrialGradient, s: &mut [f64]) -> bool {
    let (v1, v2, v3, v4, v6) =
        (gradient.sy, trial.length * trial.length, gradient.yy, gradient.yg, trial.slope);
    let sigma = 0.5 * (trial.length * (v3.sqrt() + problem.gradient.norm / ETA) - v1);
    let u = v1 + 2.0 * sigma;
    let theta = u * u - v2 * v3;
    let (of_g, of_s, of_y) = (-v2 / (2.0 * sigma), (v3 * v6 - u * v4) / theta, (v2 * v4 - u * v6) / theta);
    if v3.sqrt() > 1e6 * problem.gradient.norm || !(of_g * of_s * of_y).is_finite() {
        return false;
    }
    let Problem { current, other, .. } = problem;
    problem.space().update(s, [&other.x, &current.x, &other.g, &current.g], |_, [x_trial, x, g_trial, g]| {
        of_g * (g + of_s * (x_trial - x) + of_y * (g_trial - g))
    });
    true
}
