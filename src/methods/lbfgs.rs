//! `lbfgs` and `multipoint`: the limited-memory BFGS step, made safe by a line search or by multiple points.

use super::multipoint;
use crate::archive::Archive;
use crate::curvature::history::History;
use crate::linalg::memory::Shortage;
use crate::oracle::{Halt, Outcome, Problem};
use crate::settings::{LineSearch, MethodName, Shape};
use crate::subproblem::line_search::{Search, search};

pub struct Lbfgs {
    history: History,
    is_multipoint: bool,
    is_wolfe: bool,
    is_paper: bool,
    /// The first multiple to try. It grows while steps show no curvature, since backtracking never lengthens one.
    boost: f64,
    /// The history's products with g are out of date.
    is_stale: bool,
    /// The next step passes over the pairs.
    is_plain: bool,
}

impl Lbfgs {
    pub fn new(problem: &Problem, shape: &Shape, memory: usize) -> Result<Self, Shortage> {
        let is_multipoint = shape.method == MethodName::Multipoint;
        Ok(Self {
            history: History::new(problem.n(), memory)?,
            is_multipoint,
            is_wolfe: !is_multipoint && shape.line_search == LineSearch::Wolfe,
            is_paper: shape.is_paper(),
            boost: 1.0,
            is_stale: false,
            is_plain: false,
        })
    }

    pub fn memory(&self) -> usize {
        self.history.memory()
    }

    pub fn restart(&mut self) {
        self.history.clear();
        (self.boost, self.is_stale, self.is_plain) = (1.0, false, false);
    }

    pub fn resume(&mut self) {
        (self.boost, self.is_stale) = (1.0, true);
    }

    /// One step of steepest descent. The pairs stay, as they are the estimate that error bars need.
    pub fn remedy(&mut self) {
        (self.boost, self.is_plain) = (1.0, true);
    }

    pub async fn iterate(&mut self, problem: &mut Problem, d: &mut Vec<f64>) -> Outcome<()> {
        if self.is_stale {
            self.history.follow_gradient(problem).await?;
            self.is_stale = false;
        }
        let is_plain = std::mem::take(&mut self.is_plain);
        self.history.descent(problem, is_plain, d).await?;
        if self.advance(problem, d, is_plain || self.history.scale == 0.0).await? {
            return Ok(());
        }
        // Rounding, or a preconditioner that failed, has spoilt the direction.
        problem.space().assign(d, -1.0, &problem.current.g);
        if self.advance(problem, d, true).await? { Ok(()) } else { Err(Halt::NoProgress) }
    }

    /// Finds the next point from the first trial `d`. False if that does not go downhill.
    async fn advance(&mut self, problem: &mut Problem, d: &mut [f64], is_unscaled: bool) -> Outcome<bool> {
        let (mut first, is_literal_armijo) = (self.boost, self.is_paper && !self.is_wolfe);
        if is_unscaled && !is_literal_armijo {
            let length = if problem.last_step > 0.0 && problem.judge.remedies == 0 {
                4.0 * problem.last_step
            } else {
                problem.first_length()
            };
            first = length / problem.norm(d).await?;
        }
        // The paper's constant, which also keeps a step of unknown scale from leaping.
        let decrease = if is_unscaled || is_literal_armijo { 0.1 } else { 1e-4 };
        let curvature = if self.is_wolfe { 0.9 } else { f64::INFINITY };
        let rules = Search { first, decrease, curvature, literal: self.is_paper };
        let found = match self.is_multipoint {
            true => multipoint::search(problem, d, rules, self.history.projection()).await?,
            false => search(problem, d, rules, Some(self.history.projection())).await?,
        };
        let Some(found) = found else { return Ok(false) };
        let has_curvature = self.history.record(problem, found.multiple, found.trial.slope, &found.gradient);
        self.boost =
            if has_curvature || self.is_paper || is_unscaled { 1.0 } else { 4.0 * found.multiple.max(0.25) };
        if self.is_paper && self.memory() == 0 {
            // With no memory the paper's first trial is −g itself.
            self.history.scale = 0.0;
        }
        Ok(true)
    }

    pub async fn apply_inverse_hessian(&mut self, problem: &mut Problem, v: &mut Vec<f64>) -> Outcome<bool> {
        if self.history.pairs() == 0 {
            return Ok(false);
        }
        self.history.apply(problem, v).await.map(|()| true)
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        self.history.visit(archive);
        archive.real(&mut self.boost);
        archive.flag(&mut self.is_stale);
        archive.flag(&mut self.is_plain);
    }
}
