//! `ldl-tr`: Algorithm 4 of Brust and Gill, "An LDLᵀ trust-region quasi-Newton method".
//!
//! The default departs from the paper in three ways. It scales the first matrix by the first step's
//! curvature. It evaluates one step for each shift, where Algorithm 3 tries up to four. And it sets the
//! radius as our other trust regions do.

use super::control::{Control, Feedback, Rule};
use crate::archive::Archive;
use crate::curvature::inverse_factors::InverseFactors;
use crate::linalg::memory::{Shortage, ensure_available};
use crate::linalg::space::norm;
use crate::oracle::{Halt, Outcome, Problem, Trial};
use crate::settings::{Shape, Update};
use crate::subproblem::line_search::{Search, search};
use crate::subproblem::shifted_factors::{FactoredStep, ShiftedFactors};
use crate::subproblem::{Proposal, Restraint};

/// c₁ to c₇ are not in the paper. These are the values in the authors' program.
const PAPER: Rule = Rule { threshold: 1e-5, update: update_radius };
/// The bounds on γ, by which Algorithm 3 lowers the shift.
const GAMMA: std::ops::RangeInclusive<f64> = 1.0 / 1048576.0..=0.25;
const MOST_SHIFTS: usize = 3;
const MOST_REJECTIONS: usize = 150;

fn update_radius(restraint: &mut Restraint, feedback: &Feedback) {
    if feedback.ratio > 0.75 && feedback.step.length > 0.8 * restraint.radius {
        restraint.radius *= 2.0;
    } else if feedback.ratio < 0.1 {
        restraint.radius *= 0.5;
    }
}

pub struct LdlTr {
    factors: InverseFactors,
    solver: ShiftedFactors,
    control: Control,
    rule: Update,
    step: FactoredStep,
    candidate: FactoredStep,
    gamma: f64,
    /// Whether the first step has been taken, and the factors hold an estimate.
    has_estimate: bool,
    /// The next iteration starts afresh, if it can find a step.
    starts_over: bool,
    /// The factors' products with g are out of date.
    is_stale: bool,
}

impl LdlTr {
    pub fn new(problem: &Problem, shape: &Shape) -> Result<Self, Shortage> {
        let n = problem.n();
        ensure_available(n as f64 * (0.5 * n as f64 + 21.0))?;
        Ok(Self {
            factors: InverseFactors::new(n)?,
            solver: ShiftedFactors::new(problem.space(), n)?,
            control: Control::new(false, false, shape.is_paper().then_some(PAPER)),
            rule: shape.update,
            step: FactoredStep::new(n)?,
            candidate: FactoredStep::new(n)?,
            gamma: *GAMMA.end(),
            has_estimate: false,
            starts_over: true,
            is_stale: false,
        })
    }

    pub fn restart(&mut self) {
        (self.gamma, self.has_estimate, self.starts_over, self.is_stale) = (*GAMMA.end(), false, true, false);
    }

    pub fn resume(&mut self) {
        (self.is_stale, self.control.has_scale) = (true, false);
    }

    pub fn remedy(&mut self) {
        self.starts_over = true;
    }

    pub async fn iterate(&mut self, problem: &mut Problem) -> Outcome<()> {
        if self.starts_over {
            return self.first_step(problem).await;
        }
        if std::mem::take(&mut self.is_stale) {
            self.factors.follow_gradient(problem.space(), &problem.current.g);
        }
        if !std::mem::replace(&mut self.control.has_scale, true) {
            self.control.restraint.radius = problem.first_length().max(problem.last_step);
        }
        for _ in 0..MOST_REJECTIONS {
            problem.begin_iteration();
            let trial = self.choose_step(problem).await?;
            if self.judge(problem, trial).await? {
                return Ok(());
            }
        }
        Err(Halt::NoProgress)
    }

    /// Section 4: a Wolfe search along −g gives the first pair and the first radius.
    async fn first_step(&mut self, problem: &mut Problem) -> Outcome<()> {
        let (is_paper, gradient) = (self.control.is_paper(), problem.gradient.norm);
        let phi =
            if is_paper { (1.0 / gradient).clamp(1e-2, 1e4) } else { problem.first_length() / gradient };
        problem.space().assign(&mut self.step.v, -1.0, &problem.current.g);
        let rules = Search {
            first: phi,
            decrease: if is_paper { 1e-4 } else { 0.1 },
            curvature: 0.9,
            literal: is_paper,
        };
        let found = search(problem, &self.step.v, rules, None).await?.ok_or(Halt::NoProgress)?;
        let (space, measured) = (problem.space(), found.gradient.sy / found.gradient.yy);
        let scale = if is_paper {
            phi
        } else if measured > 0.0 && measured.is_normal() {
            measured
        } else {
            found.multiple
        };
        self.factors.reset(space, scale, &problem.other.g);
        space.scale(&mut self.step.v, found.multiple);
        self.factors.update(space, self.rule, &self.step.v, &problem.current.g, true);
        (self.control.restraint.radius, self.control.has_scale) = (2.0 * found.trial.length, true);
        (self.has_estimate, self.starts_over, self.is_stale) = (true, false, false);
        Ok(())
    }

    /// Sets `step`, and evaluates f there.
    async fn choose_step(&mut self, problem: &mut Problem) -> Outcome<Trial> {
        let Self { factors, solver, step, .. } = self;
        let (space, radius) = (problem.space(), self.control.restraint.radius);
        if factors.g.iter().all(|&g| g > 0.0) && norm(&factors.newton) <= radius {
            step.copy_from(&factors.newton, &factors.newton_coordinates);
            return try_step(problem, step).await;
        }
        let shift = solver.find(space, factors, radius, step).ok_or(Halt::NoProgress)?;
        if self.control.is_paper() {
            return self.backtrack_on_shift(problem, shift).await;
        }
        if !solver.is_exact() {
            solver.solve(space, factors, shift, step);
            step.shorten((radius / norm(&step.s)).min(1.0));
        }
        try_step(problem, step).await
    }

    /// Algorithm 3: lowers the shift while f improves, and keeps the best of those steps and phase 1's.
    async fn backtrack_on_shift(&mut self, problem: &mut Problem, mut shift: f64) -> Outcome<Trial> {
        let Self { factors, solver, step, candidate, .. } = self;
        candidate.copy_from(&step.s, &step.v);
        let mut best = try_step(problem, step).await?;
        let (mut last_f, mut is_last, mut improvements) = (problem.current.f, true, 0);
        for tried in 0..MOST_SHIFTS {
            // Moré and Sorensen's step is already the exact one for its shift.
            let mut trial = best;
            if tried > 0 || !solver.is_exact() {
                if !solver.solve(problem.space(), factors, shift, candidate) {
                    break;
                }
                trial = try_step(problem, candidate).await?;
                is_last = trial.f < best.f || best.f.is_nan();
                if is_last {
                    step.copy_from(&candidate.s, &candidate.v);
                    best = trial;
                }
            }
            if trial.f.is_nan() || trial.f >= last_f {
                break;
            }
            (last_f, improvements, shift) = (trial.f, improvements + 1, shift * self.gamma);
        }
        let factor = match improvements {
            1 => 2.0,
            MOST_SHIFTS => 0.5,
            _ => 1.0,
        };
        self.gamma = (factor * self.gamma).clamp(*GAMMA.start(), *GAMMA.end());
        if !is_last {
            problem.return_to(&step.s, best);
        }
        Ok(best)
    }

    /// Accepts or rejects the step, and updates the radius and the factors either way.
    async fn judge(&mut self, problem: &mut Problem, trial: Trial) -> Outcome<bool> {
        let vectors = [&self.step.v[..], &self.factors.gradient, &self.factors.g];
        let [slope, curvature] = problem.space().sweep([], vectors, |[], [v, h, g]| [h * v, v * v / g]);
        let step = Proposal { slope, curvature, length: norm(&self.step.s), shift: 0.0 };
        let predicted = step.decrease();
        if predicted.is_nan() || predicted <= 0.0 {
            return Err(Halt::NoProgress);
        }
        let mut decrease = problem.decrease(predicted).await?;
        // A trial that went far astray would teach the factors a curvature found nowhere near x. Learning from
        // every trial takes 5% more evaluations on the small CUTEst problems than from those that lower f.
        let is_instructive = decrease > -predicted && trial.f.is_finite();
        let gradient = if is_instructive { problem.trial_gradient().await? } else { None };
        if self.control.is_paper() && problem.is_inconclusive(predicted) {
            // Section 4: where f is all rounding, a smaller gradient is progress.
            decrease = if gradient.is_some_and(|gradient| gradient.size.norm < problem.gradient.norm) {
                predicted
            } else {
                decrease
            };
        }
        let is_enough = decrease > self.control.threshold() * predicted;
        let is_accepted = is_enough && problem.accept_if_sound(decrease).await?;
        if is_enough && !is_accepted {
            decrease = f64::NEG_INFINITY;
        } else if gradient.is_some() {
            let trial_gradient = if is_accepted { &problem.current.g } else { &problem.other.g };
            let has_learnt =
                self.factors.update(problem.space(), self.rule, &self.step.v, trial_gradient, is_accepted);
            if is_accepted && !has_learnt && !self.control.is_paper() {
                // Negative curvature: the model's steps are too short, and no update will say so.
                self.factors.stretch(problem.space(), 2.0);
            }
        }
        self.control.update(&Feedback {
            step,
            ratio: decrease / predicted,
            decrease,
            is_accepted,
            gradient_norm: problem.gradient.norm,
        });
        Ok(is_accepted)
    }

    pub fn apply_inverse_hessian(&mut self, problem: &Problem, v: &mut [f64]) -> bool {
        if self.has_estimate {
            self.factors.apply(problem.space(), v);
        }
        self.has_estimate
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        self.factors.visit(archive);
        self.control.visit(archive);
        archive.real(&mut self.gamma);
        for flag in [&mut self.has_estimate, &mut self.starts_over, &mut self.is_stale] {
            archive.flag(flag);
        }
    }
}

/// Evaluates f after `step`, which is first shortened to `max_step`.
async fn try_step(problem: &mut Problem, step: &mut FactoredStep) -> Outcome<Trial> {
    step.shorten(problem.longest_multiple(&step.s).await?.min(1.0));
    problem.try_step(&step.s, 1.0).await
}
