//! `ls-arc`, `ls-tr` and their baseline `ls-armijo`: Bergou, Diouane and Gratton, "A line-search algorithm
//! inspired by the adaptive cubic regularization framework and complexity analysis".
//!
//! In a norm M built around a solution d of Bd = −g, the ARC and trust-region steps are multiples of d.
//! So a rejection costs no linear algebra. The norm has ‖d‖²_M = β‖d‖² and ‖g‖²_M = χ‖g‖².
//!
//! The default departs from the paper in when it takes the Euclidean step instead. The paper's test is on
//! the angle between d and g, which good Newton steps of ill-conditioned problems fail. Ours is that B is
//! not positive definite, where d leads to a saddle, or that only a sliver of d could be used.

use super::control::{Control, Feedback, Rule};
use crate::archive::Archive;
use crate::oracle::{Halt, Outcome, Problem};
use crate::settings::{Factorization, MethodName, Shape};
use crate::subproblem::line_search::{Search, search};
use crate::subproblem::{Accuracy, Direction, Model, Ray, Restraint, Want};

/// Section 6: the least cosine between d and g, and MINRES's relative residual.
const LEAST_COSINE: f64 = 1e-3;
const RESIDUAL: f64 = 1e-4;
const PAPER: Rule = Rule { threshold: 0.1, update: double_or_halve };

/// The least part of d that the default will use. From 0.01 to 0.5, evaluations move by under 2%.
const SLIVER: f64 = 0.1;

fn double_or_halve(restraint: &mut Restraint, feedback: &Feedback) {
    let factor = if feedback.is_accepted { 2.0 } else { 0.5 };
    if restraint.weight > 0.0 {
        restraint.weight = (restraint.weight / factor).max(1e-16);
    } else {
        restraint.radius = (restraint.radius * factor).min(1e16);
    }
}

pub struct LsArc {
    control: Control,
    is_armijo: bool,
    /// Whether d is used even where B is indefinite.
    follows_saddles: bool,
    /// LS-ARC(s)'s ζ, or zero.
    zeta: f64,
}

impl LsArc {
    pub fn new(shape: &Shape) -> Self {
        Self {
            control: Control::new(
                shape.method == MethodName::LsArc,
                false,
                shape.is_paper().then_some(PAPER),
            ),
            is_armijo: shape.method == MethodName::LsArmijo,
            follows_saddles: shape.is_paper()
                || matches!(shape.factorization, Factorization::Ldl | Factorization::Spectral),
            zeta: shape.s_rule,
        }
    }

    pub fn restart(&mut self) {
        self.control.restart();
    }

    fn beta(&self, slope: f64) -> f64 {
        match self.control.is_cubic && self.control.is_paper() {
            true if slope < 0.0 => 1e-4 * self.control.restraint.weight.powf(-2.0 / 3.0),
            true => 2.0,
            false => 1.0,
        }
    }

    pub async fn iterate(
        &mut self,
        problem: &mut Problem,
        (model, d): (&mut Model, &mut Vec<f64>),
    ) -> Outcome<()> {
        // Algorithm 3: the residual may be ζ|t|‖d‖².
        let s_rule = |slope: f64, length: f64| {
            let ray = Ray { slope, curvature: -slope, length: self.beta(slope).sqrt() * length };
            self.zeta * ray.minimize(self.control.restraint).0.abs() * length * length
        };
        let is_paper = self.control.is_paper();
        let accuracy =
            Accuracy { relative: is_paper.then_some(RESIDUAL), s_rule: (self.zeta > 0.0).then_some(&s_rule) };
        let want = match (self.follows_saddles, self.is_armijo) {
            (true, false) => Want::Stationary,
            (_, true) if is_paper => Want::Stationary,
            (_, true) => Want::Descent,
            (false, false) => Want::Minimizer,
        };
        let direction = model.direction(problem, want, accuracy, d).await?;
        let is_usable = |direction: &Direction| {
            let cosine = direction.ray.slope.abs() / problem.gradient.norm / direction.ray.length;
            cosine >= LEAST_COSINE || (!is_paper && direction.ray.curvature > 0.0)
        };
        let direction = direction.filter(is_usable);
        if self.is_armijo {
            return self.armijo(problem, direction.filter(|direction| direction.ray.slope < 0.0), d).await;
        }
        if let Some(direction) = direction
            && self.search_along(problem, model, direction, d).await?
        {
            return Ok(());
        }
        self.control.take_model_step(problem, (model, d), true).await
    }

    /// The line search of Algorithms 2 and 5. False if it gives way to the Euclidean step.
    async fn search_along(
        &mut self,
        problem: &mut Problem,
        model: &mut Model,
        direction: Direction,
        d: &[f64],
    ) -> Outcome<bool> {
        let Ray { slope, length, curvature } = direction.ray;
        if !self.control.has_scale {
            self.control.set_scale(problem, length, length, curvature > 0.0);
        }
        // β stays fixed while backtracking. Recomputed, it would cancel σ.
        let (beta, gradient) = (self.beta(slope), problem.gradient.norm);
        let square = (slope / gradient / length).powi(2);
        let chi = beta * (2.5 - 1.5 * square + 2.0 * (1.0 - square).powi(2) / square);
        let along_d = Ray { length: beta.sqrt() * length, ..direction.ray };
        let kappa = match direction.gradient_curvature {
            Some(kappa) => kappa,
            None => model.gradient_curvature(problem).await?,
        };
        let along_gradient = Ray { slope: -gradient, curvature: kappa, length: chi.sqrt() };

        // Enough halvings to cross the range of a double.
        for _ in 0..2000 {
            let restraint = self.control.restraint;
            let ((t, step), (_, cauchy)) = (along_d.minimize(restraint), along_gradient.minimize(restraint));
            if !self.control.is_paper()
                && curvature > 0.0
                && (t.abs() < SLIVER || self.control.is_crawling(problem, &step))
            {
                return Ok(false);
            }
            // The two sides are equal when d is parallel to g, so rounding must not decide.
            let (gain, cauchy_gain) =
                (step.cubic_decrease(restraint.weight), cauchy.cubic_decrease(restraint.weight));
            if gain < cauchy_gain * (1.0 - 1e-10) {
                if !self.control.is_paper() {
                    return Ok(false);
                }
                self.control.update(&Feedback {
                    step,
                    ratio: 0.0,
                    decrease: 0.0,
                    is_accepted: false,
                    gradient_norm: gradient,
                });
            } else if self.control.attempt(problem, d, t, step).await? {
                return Ok(true);
            }
        }
        Err(Halt::NoProgress)
    }

    /// Backtracks along d, or along −g if there is no d.
    async fn armijo(
        &mut self,
        problem: &mut Problem,
        direction: Option<Direction>,
        d: &mut [f64],
    ) -> Outcome<()> {
        let is_paper = self.control.is_paper();
        if direction.is_none() {
            problem.space().assign(d, -1.0, &problem.current.g);
        }
        let length = direction.as_ref().map_or(problem.gradient.norm, |direction| direction.ray.length);
        let is_newton = direction.as_ref().is_some_and(|direction| !direction.is_modified);
        if !self.control.has_scale {
            self.control.set_scale(problem, length, length, is_newton);
        }
        // The default stays within a few times the last step, since a nearly singular B makes d enormous.
        let reach = self.control.restraint.radius / length;
        let first = if is_paper {
            1.0
        } else if direction.is_some() {
            reach.min(1.0)
        } else {
            reach
        };
        let rules = Search { first, decrease: 0.1, curvature: f64::INFINITY, literal: is_paper };
        let found = search(problem, d, rules, None).await?.ok_or(Halt::NoProgress)?;
        self.control.restraint.radius = found.trial.length * if is_newton { 10.0 } else { 4.0 };
        Ok(())
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        self.control.visit(archive);
    }
}
