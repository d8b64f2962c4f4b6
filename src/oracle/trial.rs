//! Trying a step: every method evaluates, judges and accepts points through these few calls.

use super::channel::{Halt, Outcome};
use super::judge::Judge;
use super::problem::{GradientSize, Problem};
use crate::linalg::columns::Columns;

/// Trials in one iteration before giving up. Halving this often shortens a step by 1e45.
const MOST_TRIALS: usize = 150;

/// A step this short, over ‖x‖, is taken on trust while ‖g‖ is within `WITHIN_REACH` times the tolerance. On
/// eleven badly scaled CUTEst problems, from six starts each, that solves 53 runs against 46.
const LAST_DIGITS: f64 = 1e-12;
const WITHIN_REACH: f64 = 1e3;

/// The step s to a trial point, as rounding left it.
#[derive(Clone, Copy)]
pub struct Trial {
    /// NaN if the point could not be evaluated.
    pub f: f64,
    /// gᵀs.
    pub slope: f64,
    pub length: f64,
    caller_length: f64,
    x_norm: f64,
}

/// The gradient g₊ at a trial point, with y = g₊ − g.
#[derive(Clone, Copy)]
pub struct TrialGradient {
    pub size: GradientSize,
    /// g₊ᵀs.
    pub slope: f64,
    pub sy: f64,
    pub yy: f64,
    /// yᵀg.
    pub yg: f64,
}

impl Problem {
    pub fn begin_iteration(&mut self) {
        (self.trial, self.trials) = (None, 0);
    }

    /// The length of a first step, when nothing is known of the problem's scale.
    pub fn first_length(&self) -> f64 {
        // A unit step would be lost in the rounding of a huge x.
        (1e-4 * self.x_norm).max(1.0)
    }

    /// The largest t for which t·`direction` is within `max_step`.
    pub async fn longest_multiple(&mut self, direction: &[f64]) -> Outcome<f64> {
        if self.limits.max_step.is_infinite() {
            return Ok(f64::INFINITY);
        }
        let square = match &self.evaluator.magnitudes {
            Some(sizes) => {
                self.space().sweep([], [direction, sizes], |[], [d, size]| [(d * size) * (d * size)])
            }
            None => [self.space().dot(direction, direction)],
        };
        Ok(self.limits.max_step / self.sum(square).await?[0].sqrt())
    }

    /// Evaluates f at x + t·`direction`.
    pub async fn try_step(&mut self, direction: &[f64], t: f64) -> Outcome<Trial> {
        self.trials += 1;
        if self.trials > MOST_TRIALS {
            return Err(Halt::NoProgress);
        }
        let distributed = self.is_distributed();
        let Self { evaluator, current, other, .. } = self;
        let mut sums =
            evaluator.space.sweep([&mut other.x], [&current.x, direction, &current.g], |[new], [x, d, g]| {
                let before = std::mem::replace(new, x + t * d);
                let s = *new - x;
                [s * s, g * s, *new * *new, (*new - before).abs()]
            });
        let in_range = sums[0].is_finite();
        // Ranks cannot skip an evaluation without first agreeing to, which would cost a reduction.
        if !distributed {
            match self.trial {
                _ if sums[0] == 0.0 => return Err(Halt::NoProgress),
                Some(same) if sums[3] == 0.0 => return Ok(same),
                _ => {}
            }
        } else if !in_range {
            other.x.copy_from_slice(&current.x);
        }
        evaluator.relabel(other);
        if in_range || distributed {
            evaluator.value(other).await?;
        }
        // Counted, so that the step's slope and length survive a failure.
        evaluator.channel.forget_failure();
        sums[3] = f64::from(u8::from(!(in_range && other.f.is_finite())));
        let mut caller_square = match &evaluator.magnitudes {
            Some(sizes) => evaluator
                .space
                .sweep([], [&other.x, &current.x, sizes], |[], [new, x, size]| [((new - x) * size).powi(2)]),
            None => [sums[0]],
        };
        evaluator.channel.sum_both(&mut sums, &mut caller_square).await?;
        let [square, slope, x_square, failures] = sums;
        if square == 0.0 {
            return Err(Halt::NoProgress);
        }
        let f = if failures == 0.0 { other.f } else { f64::NAN };
        let trial = Trial {
            f,
            caller_length: caller_square[0].sqrt(),
            slope,
            length: square.sqrt(),
            x_norm: x_square.sqrt(),
        };
        if f.is_nan() {
            self.last_failure = Some(self.iterations);
        }
        self.judge.observe_trial(current.f, trial.f, slope, trial.length);
        (self.trial, self.trial_gradient) = (Some(trial), None);
        Ok(trial)
    }

    /// Makes an earlier trial, x + `step`, the one to be judged, without asking for its f again.
    pub fn return_to(&mut self, step: &[f64], trial: Trial) {
        self.place_probe(step, 1.0);
        (self.other.f, self.other.has_f) = (trial.f, !self.evaluator.least_squares);
        (self.trial, self.trial_gradient) = (Some(trial), None);
    }

    /// Whether a trial could not be evaluated in the last few iterations.
    pub fn has_failed_trial(&self) -> bool {
        self.last_failure.is_some_and(|iteration| self.iterations <= iteration + 3)
    }

    fn pending(&self) -> Trial {
        self.trial.expect("a step is tried before it is judged")
    }

    /// Evaluates g at the trial point, once. None if it is not finite.
    pub fn trial_gradient(&mut self) -> impl Future<Output = Outcome<Option<TrialGradient>>> {
        self.trial_gradient_with(None)
    }

    /// The same, with the new gradient's products with some columns formed in the same reduction.
    pub async fn trial_gradient_with(
        &mut self,
        projection: Option<(&Columns, &mut [f64])>,
    ) -> Outcome<Option<TrialGradient>> {
        if self.trial_gradient.is_none() {
            let Self { evaluator, current, other, .. } = self;
            evaluator.gradient(other).await?;
            let mut sums = evaluator.space.sweep(
                [],
                [&other.x, &current.x, &other.g, &current.g],
                |[], [new, x, h, g]| {
                    let (s, y) = (new - x, h - g);
                    [h * h, h * s, s * y, y * y, y * g]
                },
            );
            let products = projection.map_or(&mut [][..], |(columns, products)| {
                columns.project(&evaluator.space, &other.g, products);
                products
            });
            evaluator.channel.sum_both(&mut sums, products).await?;
            let [square, slope, sy, yy, yg] = sums;
            let size = self.measure_gradient(true, square).await?;
            if !size.norm.is_finite() {
                self.last_failure = Some(self.iterations);
            }
            self.trial_gradient = Some(TrialGradient { size, slope, sy, yy, yg });
        }
        Ok(self.trial_gradient.filter(|gradient| gradient.size.norm.is_finite()))
    }

    /// Whether `decrease` will need the trial's gradient.
    pub fn is_inconclusive(&self, predicted: f64) -> bool {
        self.judge.is_inconclusive(self.current.f, self.pending().f, predicted)
    }

    /// f(x) − f(x + s), or −∞ if that could not be evaluated.
    ///
    /// Where the difference is lost in rounding or noise, it is −(g + g₊)ᵀs/2, which does not cancel.
    pub async fn decrease(&mut self, predicted: f64) -> Outcome<f64> {
        let trial = self.pending();
        let actual = self.current.f - trial.f;
        if !self.is_inconclusive(predicted) {
            return Ok(if actual.is_finite() { actual } else { f64::NEG_INFINITY });
        }
        if self.judge.suspects_gradient() {
            return Err(Halt::NoProgress);
        }
        let Some(gradient) = self.trial_gradient().await? else { return Ok(f64::NEG_INFINITY) };
        // In the last digits of x the gradient is rounding too, and neither can judge a step. While the test is
        // within reach of that rounding, the model's word is taken.
        if trial.length <= LAST_DIGITS * self.x_norm
            && self.gradient.reported <= WITHIN_REACH * self.tolerance()
        {
            return Ok(predicted);
        }
        let estimate = -0.5 * (trial.slope + gradient.slope);
        // Beyond plain rounding, f is overruled only by gradients that bear out the model.
        let believed =
            actual.abs() <= Judge::rounding(self.current.f) || (0.1..2.5).contains(&(estimate / predicted));
        Ok(if believed { estimate } else { actual })
    }

    /// Whether the trial has landed on a plateau: far less gain than its slope promised, and no slope left.
    /// Such a point passes the gradient test without being near a minimizer.
    pub fn has_leapt(&self, decrease: f64, gradient: &TrialGradient) -> bool {
        let trial = self.pending();
        decrease < -0.1 * trial.slope && gradient.size.norm * trial.length < 1e-3 * decrease
    }

    /// Moves to the trial point, unless its gradient is not finite or it has leapt.
    pub async fn accept_if_sound(&mut self, decrease: f64) -> Outcome<bool> {
        let sound = self.trial_gradient().await?.filter(|gradient| !self.has_leapt(decrease, gradient));
        if let Some(gradient) = &sound {
            self.accept(gradient);
        }
        Ok(sound.is_some())
    }

    pub fn accept(&mut self, gradient: &TrialGradient) {
        let trial = self.pending();
        std::mem::swap(&mut self.current, &mut self.other);
        (self.gradient, self.x_norm, self.last_step) = (gradient.size, trial.x_norm, trial.length);
        (self.remaining_slope, self.reported_step) = (gradient.slope / trial.slope, trial.caller_length);
        self.iterations += 1;
        let (actual, estimate) = (self.other.f - self.current.f, -0.5 * (trial.slope + gradient.slope));
        self.judge.observe_agreement(actual, estimate, trial.length < 1e-5 * self.x_norm);
        self.judge.observe_iterate(self.iterations, self.current.f, self.gradient.norm, self.depth());
        self.note_discrepancy(&trial, gradient);
        self.begin_iteration();
    }

    /// Sets `other.x` to x + h·`v`, for a look that is not a trial.
    pub fn place_probe(&mut self, v: &[f64], h: f64) {
        self.trial = None;
        self.evaluator.space.update(&mut self.other.x, [&self.current.x, v], |_, [x, v]| x + h * v);
        self.evaluator.relabel(&mut self.other);
    }
}
