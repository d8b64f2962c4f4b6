//! Tries a step, judges it by ρ, and adjusts the restraint: the part that ARC and trust regions share.
//!
//! Under `preset=paper` each method brings its own rule. Ours is one rule for all, and differs from theirs so:
//! - The first step is Newton's if that exists and is not huge, and otherwise has a set Euclidean length.
//!   No constant then depends on the units of f.
//! - A rejection shortens the step by interpolation, so no evaluation goes on a step that hardly changed.
//! - Where Newton's steps fall short they are doubled, and where they crawl along a valley they settle on its floor.
//! - A cubic model also has a radius. Where that binds, the step is still the cubic model's minimizer,
//!   for the larger weight λ/‖s‖, which is then adopted.

use crate::archive::Archive;
use crate::oracle::{Halt, Outcome, Problem};
use crate::subproblem::line_search::interpolated_fraction;
use crate::subproblem::{Model, Proposal, Restraint};

// The evidence below is the geometric mean of evaluations of f over Ipopt's, on the small CUTEst problems.
// The radius's factors and thresholds were varied one at a time, and moved that mean by under 0.03. The
// thresholds inside `settle` and `overshoot` come from the reasoning beside them, and were not tuned.

/// The longest first Newton step, over max(1, ‖x‖). 1e4 gains 0.014 over 1e2, and risks longer leaps.
const TRUSTED_NEWTON_STEP: f64 = 1e3;

/// Any other first step, over ‖x‖. 0.5 gains 0.01, but bolder first steps lost YATP2LS from products.
const FIRST_STEP: f64 = 0.1;

/// Settling waits this long, so that a run which converges quadratically keeps its accuracy. It gains 0.07.
const ITERATIONS_BEFORE_SETTLING: usize = 10;

/// What divides the cubic weight after a good step. 100 does no better.
const WEIGHT_FALL: f64 = 10.0;

/// How a trial turned out.
pub struct Feedback {
    pub step: Proposal,
    /// ρ, or −∞ if the point was of no use.
    pub ratio: f64,
    pub decrease: f64,
    pub is_accepted: bool,
    pub gradient_norm: f64,
}

/// A paper's least ρ for acceptance, and its update of the restraint.
#[derive(Clone, Copy)]
pub struct Rule {
    pub threshold: f64,
    pub update: fn(&mut Restraint, &Feedback),
}

pub struct Control {
    pub restraint: Restraint,
    pub is_cubic: bool,
    /// Whether ρ's denominator includes the cubic term.
    counts_cubic_term: bool,
    paper: Option<Rule>,
    /// Whether the radius has been set to the problem's scale.
    pub has_scale: bool,
    /// Whether the last Newton step fell short, as they do where the Hessian is singular at the solution.
    falls_short: bool,
    /// Accepted steps that the restraint bent, since this was last cleared.
    pub bent_steps: usize,
}

impl Control {
    pub fn new(is_cubic: bool, counts_cubic_term: bool, paper: Option<Rule>) -> Self {
        let restraint = Restraint { radius: 0.0, weight: 0.0 };
        let mut control = Self {
            restraint,
            is_cubic,
            counts_cubic_term,
            paper,
            has_scale: false,
            falls_short: false,
            bent_steps: 0,
        };
        control.restart();
        control
    }

    pub fn is_paper(&self) -> bool {
        self.paper.is_some()
    }

    pub fn restart(&mut self) {
        (self.has_scale, self.falls_short, self.bent_steps) = (self.is_paper(), false, 0);
        let weight = if self.is_paper() && self.is_cubic { 1.0 } else { 0.0 };
        self.restraint = Restraint { radius: if weight > 0.0 { f64::INFINITY } else { 1.0 }, weight };
    }

    /// The longest first step that is taken on trust, if it is Newton's.
    pub fn longest_first_newton_step(problem: &Problem) -> f64 {
        TRUSTED_NEWTON_STEP * problem.x_norm.max(1.0)
    }

    /// The length of any other first step.
    pub fn first_length(problem: &Problem) -> f64 {
        problem.first_length().max(FIRST_STEP * problem.x_norm)
    }

    /// Sets the radius for a first step along a direction with these Euclidean and restrained lengths.
    pub fn set_scale(&mut self, problem: &Problem, euclidean: f64, length: f64, is_newton: bool) {
        let is_trusted = is_newton && euclidean <= Self::longest_first_newton_step(problem);
        let wanted = Self::first_length(problem).max(if is_trusted { euclidean } else { 0.0 });
        (self.restraint.radius, self.has_scale) = (wanted / euclidean * length * (1.0 + 1e-9), true);
    }

    /// Steps to the restrained model's minimizer, shortening until one is accepted.
    pub async fn take_model_step(
        &mut self,
        problem: &mut Problem,
        (model, s): (&mut Model, &mut Vec<f64>),
        euclidean: bool,
    ) -> Outcome<()> {
        if !self.has_scale {
            // The model's norm may be any multiple of the Euclidean one, and only its steps show which.
            self.restraint.radius = Self::longest_first_newton_step(problem);
            for _ in 0..3 {
                let step = model.step(problem, self.restraint, euclidean, s).await?;
                let (before, length) = (self.restraint.radius, problem.norm(s).await?);
                self.set_scale(problem, length, step.length, step.shift == 0.0);
                if step.shift == 0.0 && self.restraint.radius >= step.length
                    || (0.5..2.0).contains(&(self.restraint.radius / before))
                {
                    break;
                }
            }
        }
        let mut step = model.step(problem, self.restraint, euclidean, s).await?;
        // A doubled step would throw the variables that have negative curvature into other basins.
        self.falls_short &= !model.is_indefinite();
        if self.is_crawling(problem, &step) && model.is_factorized() {
            if self.settle(problem, (model, s), step.length).await? {
                return Ok(());
            }
            step = model.step(problem, self.restraint, euclidean, s).await?;
        }
        while !self.attempt(problem, s, 1.0, step).await? {
            step = model.step(problem, self.restraint, euclidean, s).await?;
        }
        Ok(())
    }

    /// Whether steps of one size follow a valley whose slope already passes the gradient test.
    pub fn is_crawling(&self, problem: &Problem, step: &Proposal) -> bool {
        let is_steady = (0.3..10.0).contains(&(step.length / problem.last_step));
        !self.is_paper()
            && is_steady
            && problem.iterations >= ITERATIONS_BEFORE_SETTLING
            && -step.slope < 0.5 * problem.working_tolerance() * step.length
    }

    /// Each long step along a curved valley lands on its wall, where the gradient is large. This tries the
    /// short step down to the floor, if the model's gradient there, λ‖s‖, passes the test.
    async fn settle(
        &mut self,
        problem: &mut Problem,
        (model, s): (&mut Model, &mut Vec<f64>),
        length: f64,
    ) -> Outcome<bool> {
        let mut shortest = None;
        for radius in [1e-2, 1e-3, 1e-5].map(|fraction| fraction * length) {
            let step = model.step(problem, Restraint { radius, weight: 0.0 }, false, s).await?;
            if step.shift * step.length > 0.7 * problem.working_tolerance() {
                break;
            }
            shortest = Some(Restraint { radius, weight: 0.0 });
        }
        let Some(restraint) = shortest else { return Ok(false) };
        let (step, kept) = (model.step(problem, restraint, false, s).await?, self.restraint);
        let outcome = self.attempt(problem, s, 1.0, step).await;
        self.restraint = kept;
        if matches!(outcome, Err(Halt::NoProgress)) { Ok(false) } else { outcome }
    }

    /// Near a singular minimizer Newton's method covers a third of the way. So when a step has ended with much
    /// of its slope left, the next is doubled, and is accepted if it gains half of what the plain one promised.
    /// This gains 0.01 on the small problems, and more on singular ones.
    async fn overshoot(
        &mut self,
        problem: &mut Problem,
        direction: &[f64],
        t: f64,
        step: &Proposal,
    ) -> Outcome<bool> {
        let trial = problem.try_step(direction, 2.0 * t).await?;
        let decrease = problem.current.f - trial.f;
        if !(decrease >= 0.5 * step.decrease() && problem.accept_if_sound(decrease).await?) {
            return Ok(false);
        }
        self.falls_short = problem.remaining_slope > 0.01;
        self.restraint.radius = self.restraint.radius.max(4.0 * step.length);
        self.restraint.weight /= WEIGHT_FALL;
        Ok(true)
    }

    /// Tries x + t·`direction`, which the model knows as `step`, and says whether it was accepted.
    pub async fn attempt(
        &mut self,
        problem: &mut Problem,
        direction: &[f64],
        t: f64,
        mut step: Proposal,
    ) -> Outcome<bool> {
        let room = problem.longest_multiple(direction).await? / t.abs();
        let is_newton = step.shift * step.length * step.length < 0.1 * step.curvature;
        let is_measurable = step.decrease() > problem.judge.doubt(problem.current.f);
        if std::mem::take(&mut self.falls_short)
            && is_newton
            && is_measurable
            && room >= 2.0
            && self.overshoot(problem, direction, t, &step).await?
        {
            return Ok(true);
        }
        let fraction = room.min(1.0);
        if fraction < 1.0 {
            step = step.ray().at(fraction, step.shift);
        }
        if self.is_cubic && !self.is_paper() && step.length >= 0.99 * self.restraint.radius {
            self.restraint.weight = self.restraint.weight.max(step.shift / step.length);
        }
        let predicted = step.cubic_decrease(if self.counts_cubic_term { self.restraint.weight } else { 0.0 });
        if predicted.is_nan() || predicted <= 0.0 {
            return Err(Halt::NoProgress);
        }
        problem.try_step(direction, t * fraction).await?;
        let mut decrease = problem.decrease(predicted).await?;
        let is_enough = decrease >= self.threshold() * predicted;
        let is_accepted = is_enough && problem.accept_if_sound(decrease).await?;
        if is_enough && !is_accepted {
            decrease = f64::NEG_INFINITY;
        }
        self.update(&Feedback {
            step,
            ratio: decrease / predicted,
            decrease,
            is_accepted,
            gradient_norm: problem.gradient.norm,
        });
        if is_accepted && !self.is_paper() {
            // A quartic leaves 0.30 of the slope and an exponential 0.37, and both gain 1.2 times the forecast.
            let is_typical = (0.25..0.4).contains(&problem.remaining_slope)
                && (1.15..1.3).contains(&(decrease / predicted));
            self.falls_short = is_newton && is_typical;
            self.bent_steps += usize::from(!is_newton);
        }
        Ok(is_accepted)
    }

    pub fn threshold(&self) -> f64 {
        self.paper.map_or(1e-3, |rule| rule.threshold)
    }

    pub fn update(&mut self, feedback: &Feedback) {
        let restraint = &mut self.restraint;
        if let Some(rule) = self.paper {
            return (rule.update)(restraint, feedback);
        }
        let Feedback { step, ratio, decrease, .. } = *feedback;
        if !feedback.is_accepted {
            restraint.radius = step.length * interpolated_fraction(step.slope, decrease, 0.1, 0.5);
        } else if ratio >= 0.75 {
            let growth = if (ratio - 1.0).abs() < 0.02 { 4.0 } else { 2.0 };
            restraint.radius = (growth * step.length).max(restraint.radius.min(100.0 * step.length));
            restraint.weight /= WEIGHT_FALL;
        } else if ratio < 0.25 {
            restraint.radius = 0.5 * step.length;
        } else {
            restraint.radius = restraint.radius.min(2.0 * step.length).max(step.length);
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        archive.each_real(&mut [&mut self.restraint.radius, &mut self.restraint.weight]);
        archive.flag(&mut self.has_scale);
        archive.flag(&mut self.falls_short);
        archive.count(&mut self.bent_steps);
    }
}
