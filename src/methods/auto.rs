//! `auto`: a policy over the other methods.
//!
//! - With curvature from the caller it takes trust-region Newton steps. The model chooses between products
//!   and factorizations by counted work.
//! - With gradients alone it takes L-BFGS steps, with a longer memory on a small problem.
//! - Every few iterations it reviews the choice, and it changes course when progress stalls.

use super::arc_q::ArcQ;
use super::lbfgs::Lbfgs;
use super::race::Race;
use super::workspace::Workspace;
use crate::archive::Archive;
use crate::linalg::memory::Shortage;
use crate::oracle::declaration::Declaration;
use crate::oracle::{Outcome, Problem};
use crate::settings::{DEFAULT_MEMORY, MethodName, Preset, Shape};

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    QuasiNewton,
    /// On the declared curvature, which may be Gauss–Newton's.
    Newton,
    /// On the whole Hessian, from gradient differences if need be.
    CompleteNewton,
}

const STAGES: [Stage; 3] = [Stage::QuasiNewton, Stage::Newton, Stage::CompleteNewton];

/// Iterations between reviews.
const WINDOW: usize = 25;
/// Up to this size the solver's own work is trifling, and only evaluations count.
const SMALL: usize = 200;
/// The memory on a small problem. Against L-BFGS-B's gradients on CUTEst's, 10 takes 0.96, 40 takes 0.87, and 100 0.85.
const SMALL_MEMORY: usize = 40;
/// L-BFGS iterations before looking for a banded Hessian. Finding one solves CURLY10 to 30 and SBRYBND.
const ITERATIONS_BEFORE_SEEKING: usize = 300;
/// On the large CUTEst problems, a Newton iteration costs about three of L-BFGS.
const QUASI_NEWTON_DISCOUNT: f64 = 3.0;

pub struct Auto {
    race: Race,
    since_review: usize,
    stage: Stage,
    first_stage: Stage,
    /// Iterations taken in each stage.
    taken: [usize; 3],
    newton: ArcQ,
    pub quasi_newton: Option<Lbfgs>,
    shape: Shape,
}

impl Auto {
    pub fn new(
        problem: &Problem,
        workspace: &mut Workspace,
        declared: &Declaration,
        shape: &Shape,
    ) -> Result<Self, Shortage> {
        let shape = Shape { preset: Preset::Default, ..*shape };
        let has_newton = declared.has_curvature() && workspace.model().reserve(problem).is_ok();
        let stage = if has_newton { Stage::Newton } else { Stage::QuasiNewton };
        let newton = ArcQ::new(MethodName::Tr, false);
        let mut auto = Self {
            race: Race::default(),
            since_review: 0,
            stage,
            first_stage: stage,
            taken: [0; 3],
            newton,
            quasi_newton: None,
            shape,
        };
        // Ranks must agree on the stage, so none may find out later that it lacks the memory.
        if problem.is_distributed() {
            workspace.model().reserve(problem)?;
            workspace.with(true).0.reserve(problem)?;
        }
        if !has_newton || problem.is_distributed() {
            auto.reserve_quasi_newton(problem)?;
        }
        Ok(auto)
    }

    /// Takes as much of the wanted memory as fits.
    fn reserve_quasi_newton(&mut self, problem: &Problem) -> Result<(), Shortage> {
        let mut memory = self.shape.memory as usize;
        if problem.total_n <= SMALL && self.shape.memory == DEFAULT_MEMORY {
            memory = SMALL_MEMORY;
        }
        while self.quasi_newton.is_none() {
            match Lbfgs::new(problem, &self.shape, memory) {
                Ok(method) => self.quasi_newton = Some(method),
                Err(shortage) if memory == 0 || problem.is_distributed() => return Err(shortage),
                Err(_) => memory /= 2,
            }
        }
        Ok(())
    }

    pub fn restart(&mut self, is_new_run: bool) {
        self.newton.control.restart();
        self.quasi_newton.iter_mut().for_each(Lbfgs::restart);
        (self.race, self.since_review) = (Race::default(), 0);
        if is_new_run {
            (self.stage, self.taken) = (self.first_stage, [0; 3]);
        }
    }

    pub fn resume(&mut self) {
        self.newton.control.restart();
        self.quasi_newton.iter_mut().for_each(Lbfgs::resume);
    }

    fn enter(&mut self, stage: Stage, problem: &Problem, workspace: &mut Workspace) -> bool {
        let fits = match stage {
            Stage::QuasiNewton => self.reserve_quasi_newton(problem).is_ok(),
            _ => workspace.with(stage == Stage::CompleteNewton).0.reserve(problem).is_ok(),
        };
        if fits {
            self.stage = stage;
            self.resume();
        }
        fits
    }

    /// Looks back over the last window of iterations, and names the stage that promises more, if one does.
    async fn review(&mut self, problem: &mut Problem, workspace: &mut Workspace) -> Outcome<Option<Stage>> {
        let (n, f, taken) = (problem.total_n, problem.current.f, self.taken[self.stage as usize]);
        let is_complete_untried = self.taken[Stage::CompleteNewton as usize] == 0;
        Ok(match self.stage {
            // Differences of an estimated gradient are too rough and too dear for Newton's method.
            Stage::QuasiNewton if problem.evaluator.differences.is_some() => None,
            // With gradients alone, Newton's method is worth its differences once they are few, or once L-BFGS
            // has spent as many.
            Stage::QuasiNewton if self.first_stage == Stage::QuasiNewton && is_complete_untried => {
                let has_pattern = taken >= ITERATIONS_BEFORE_SEEKING
                    && workspace.with(true).0.discover_pattern(problem).await?;
                (has_pattern || taken >= 200 + 10 * n).then_some(Stage::CompleteNewton)
            }
            Stage::QuasiNewton => {
                self.race.should_yield(f, QUASI_NEWTON_DISCOUNT, true).then_some(self.newton_stage())
            }
            // Gauss–Newton converges slowly where the residuals stay large.
            Stage::Newton if problem.evaluator.least_squares => {
                (is_complete_untried && taken >= 200).then_some(Stage::CompleteNewton)
            }
            // Where the restraint bends nearly every step, the Hessian may not be earning its cost. Racing
            // L-BFGS then solves GENHUMPS and the NONCVX problems. On small ones it costs 3% more evaluations.
            _ => {
                let is_bent = 10 * std::mem::take(&mut self.newton.control.bent_steps) >= 9 * WINDOW;
                self.race
                    .should_yield(f, 1.0, is_bent && taken >= 2 * WINDOW && n > SMALL)
                    .then_some(Stage::QuasiNewton)
            }
        })
    }

    fn newton_stage(&self) -> Stage {
        if self.first_stage == Stage::Newton { Stage::Newton } else { Stage::CompleteNewton }
    }

    pub async fn iterate(&mut self, problem: &mut Problem, workspace: &mut Workspace) -> Outcome<()> {
        if self.since_review >= WINDOW {
            if let Some(stage) = self.review(problem, workspace).await? {
                self.enter(stage, problem, workspace);
            }
            self.since_review = 0;
        }
        if self.since_review == 0 {
            self.race.open_window(problem.current.f);
        }
        match (self.stage, &mut self.quasi_newton) {
            (Stage::QuasiNewton, Some(method)) => method.iterate(problem, &mut workspace.step).await?,
            (stage, _) => {
                self.newton.iterate(problem, workspace.with(stage == Stage::CompleteNewton)).await?
            }
        }
        self.taken[self.stage as usize] += 1;
        self.since_review += 1;
        Ok(())
    }

    pub fn remedy(&mut self, problem: &Problem, workspace: &mut Workspace) -> bool {
        (self.race, self.since_review) = (Race::default(), 0);
        match (self.stage, problem.judge.remedies) {
            (_, 2..) => false,
            (Stage::QuasiNewton, _) => self.enter(self.newton_stage(), problem, workspace),
            (Stage::Newton, 1) if problem.evaluator.least_squares => {
                self.enter(Stage::CompleteNewton, problem, workspace)
            }
            (stage, 0) => {
                workspace.with(stage == Stage::CompleteNewton).0.change_norm(problem);
                self.resume();
                true
            }
            (_, _) => self.enter(Stage::QuasiNewton, problem, workspace),
        }
    }

    pub fn describe(&self, workspace: &Workspace) -> String {
        let name = |stage: Stage| match stage {
            Stage::QuasiNewton => "lbfgs".to_string(),
            _ => format!("tr with {}", workspace.route_name(stage == Stage::CompleteNewton)),
        };
        let later =
            STAGES.into_iter().filter(|&stage| stage != self.first_stage && self.taken[stage as usize] > 0);
        later.fold(name(self.first_stage), |text, stage| format!("{text}, then {}", name(stage)))
    }

    pub fn visit(&mut self, archive: &mut dyn Archive, problem: &Problem) -> Result<(), Shortage> {
        for stage in [&mut self.stage, &mut self.first_stage] {
            let mut index = *stage as usize;
            archive.bounded(&mut index, STAGES.len() - 1);
            *stage = STAGES[index];
        }
        self.taken.iter_mut().for_each(|taken| archive.count(taken));
        self.race.visit(archive);
        archive.count(&mut self.since_review);
        self.newton.control.visit(archive);
        // The memory that fitted, plus one, or zero if there is no history.
        let mut slots = self.quasi_newton.as_ref().map_or(0, |method| method.memory() + 1);
        archive.bounded(&mut slots, (self.shape.memory as usize).max(1000) + 1);
        if self.quasi_newton.as_ref().map(Lbfgs::memory) != slots.checked_sub(1) {
            self.quasi_newton = None;
            self.quasi_newton =
                slots.checked_sub(1).map(|memory| Lbfgs::new(problem, &self.shape, memory)).transpose()?;
        }
        self.quasi_newton.iter_mut().for_each(|method| method.visit(archive));
        Ok(())
    }
}
