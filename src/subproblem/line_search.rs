//! Searches along a line: Moré and Thuente's for the strong Wolfe conditions, and backtracking.

use crate::linalg::columns::Columns;
use crate::oracle::{Halt, Outcome, Problem, Trial, TrialGradient};

/// After this many trials, any point that lowers f enough is taken.
const PATIENCE: usize = 12;

#[derive(Clone, Copy)]
pub struct Search {
    /// The first multiple of the direction to try.
    pub first: f64,
    /// The fraction of the linear decrease that f must achieve.
    pub decrease: f64,
    /// The fraction of the slope that may remain. Infinite for plain backtracking.
    pub curvature: f64,
    /// As the papers have it: halve when backtracking, and ask for g at every Wolfe trial.
    pub literal: bool,
}

/// The step that was accepted.
pub struct Found {
    pub multiple: f64,
    pub trial: Trial,
    pub gradient: TrialGradient,
}

/// A point on the line: its multiple, f there less f at the start, and the derivative if known.
#[derive(Clone, Copy)]
struct Sample {
    t: f64,
    value: f64,
    slope: f64,
}

/// The fraction of a failed step at which a parabola through its ends has its minimum, within limits.
pub fn interpolated_fraction(slope: f64, decrease: f64, least: f64, most: f64) -> f64 {
    let fraction = 0.5 * slope / (slope + decrease);
    if !decrease.is_finite() || fraction.is_nan() { least.max(0.25) } else { fraction.clamp(least, most) }
}

/// Finds and accepts a point along `direction`. None if that does not go downhill.
/// `projection` is passed on to the gradient of each trial that may be accepted.
pub async fn search(
    problem: &mut Problem,
    direction: &[f64],
    rules: Search,
    mut projection: Option<(&Columns, &mut [f64])>,
) -> Outcome<Option<Found>> {
    let longest = problem.longest_multiple(direction).await?;
    let is_wolfe = rules.curvature.is_finite();
    let mut t = rules.first.min(longest);
    let (mut best, mut other) = (Sample { t: 0.0, value: 0.0, slope: f64::NAN }, None::<Sample>);
    for count in 1.. {
        let trial = match problem.try_step(direction, t).await {
            // Too short to change x, before anything has been learnt.
            Err(Halt::NoProgress) if other.is_none() && count < PATIENCE && t < longest => {
                t = (16.0 * t).min(longest);
                continue;
            }
            trial => trial?,
        };
        if trial.slope >= 0.0 || trial.slope.is_nan() {
            return if other.is_none() { Ok(None) } else { Err(Halt::NoProgress) };
        }
        let start_slope = trial.slope / t;
        if best.t == 0.0 {
            best.slope = start_slope;
        }
        let (needed, predicted) = (-rules.decrease * trial.slope, -0.5 * trial.slope);
        let actual = problem.current.f - trial.f;
        let is_free = problem.other.has_g || (is_wolfe && rules.literal);
        let mut gradient = None;
        let may_pass = actual >= needed || problem.is_inconclusive(predicted);
        if may_pass || (is_free && actual.is_finite()) {
            let projection = projection
                .as_mut()
                .filter(|_| may_pass)
                .map(|(columns, products)| (*columns, &mut **products));
            gradient = problem.trial_gradient_with(projection).await?;
        }
        let decrease = problem.decrease(predicted).await?;
        let mut sample =
            Sample { t, value: -decrease, slope: gradient.map_or(f64::NAN, |gradient| gradient.slope / t) };
        match gradient.filter(|gradient| decrease >= needed && !problem.has_leapt(decrease, gradient)) {
            Some(gradient) => {
                let is_flat_enough = gradient.slope.abs() <= -rules.curvature * trial.slope;
                let is_narrow = other.is_some_and(|other| (other.t - best.t).abs() <= 0.1 * t);
                if is_flat_enough || is_narrow || count >= PATIENCE || (t >= longest && gradient.slope < 0.0)
                {
                    problem.accept(&gradient);
                    return Ok(Some(Found { multiple: t, trial, gradient }));
                }
            }
            // Low enough, but unusable: it counts as a point that could not be evaluated.
            None if decrease >= needed => sample.value = f64::INFINITY,
            None => {}
        }
        t = if is_wolfe {
            next_trial(&mut best, &mut other, sample, decrease >= needed).min(longest)
        } else {
            other = Some(sample);
            t * if rules.literal { 0.5 } else { interpolated_fraction(trial.slope, -sample.value, 0.1, 0.5) }
        };
    }
    Err(Halt::NoProgress)
}

/// The minimizer of the cubic that matches two samples, or NaN if it has none.
fn cubic(a: Sample, b: Sample) -> f64 {
    let bend = a.slope + b.slope - 3.0 * (a.value - b.value) / (a.t - b.t);
    let size = bend.abs().max(a.slope.abs()).max(b.slope.abs());
    let root =
        (size * ((bend / size).powi(2) - a.slope / size * (b.slope / size)).sqrt()).copysign(b.t - a.t);
    b.t - (b.t - a.t) * (b.slope + root - bend) / (b.slope - a.slope + 2.0 * root)
}

/// Moré and Thuente's four cases. Updates the best point and the bracket's other end, and picks the next trial.
fn next_trial(best: &mut Sample, other: &mut Option<Sample>, new: Sample, is_low_enough: bool) -> f64 {
    let old = *best;
    let width = new.t - old.t;
    if !is_low_enough || new.value > old.value {
        *other = Some(new);
        let parabola = interpolated_fraction(old.slope * width, old.value - new.value, 0.0, 0.5);
        let from_cubic = (cubic(old, new) - old.t) / width;
        let fraction = match from_cubic {
            _ if !from_cubic.is_finite() => parabola,
            _ if from_cubic < parabola => from_cubic,
            _ => 0.5 * (from_cubic + parabola),
        };
        // A steep wall puts every interpolant's minimum at the near end.
        return old.t + width * fraction.clamp(0.1, 0.66);
    }
    *best = new;
    let secant = new.t - new.slope * width / (new.slope - old.slope);
    let from_cubic = cubic(old, new);
    let distance = |t: f64| (t - new.t).abs();
    let is_flatter = new.slope.abs() < old.slope.abs();
    if new.slope * width > 0.0 {
        *other = Some(old);
    }
    let Some(end) = *other else {
        let ahead = if is_flatter && from_cubic > new.t { from_cubic.max(secant) } else { f64::INFINITY };
        return ahead.max(new.t + 1.1 * width).min(new.t + 4.0 * width);
    };
    let choice = match new.slope * width > 0.0 {
        true if distance(from_cubic) >= distance(secant) => from_cubic,
        true => secant,
        false
            if is_flatter
                && distance(from_cubic) < distance(secant)
                && (from_cubic - new.t) * width > 0.0 =>
        {
            from_cubic
        }
        false if is_flatter => secant,
        false => cubic(new, end),
    };
    let fraction = (choice - new.t) / (end.t - new.t);
    new.t
        + (end.t - new.t)
            * if fraction.is_nan() {
                0.5
            } else {
                fraction.clamp(0.05, 0.66 + 0.29 * f64::from(u8::from(end.t == old.t)))
            }
}
