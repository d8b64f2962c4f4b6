//! `auto`: a policy over the other methods.
//!
//! - With curvature from the caller it takes trust-region Newton steps. The model chooses between products
//!   and factorizations by counted work.
//! - With gradients alone it takes L-BFGS steps, with a longer memory on a small problem.
//! - It changes course when progress stalls, or when a cheap model has had its fair share of work.

use super::arc_q::ArcQ;
use super::lbfgs::Lbfgs;
use super::workspace::Workspace;
use crate::archive::Archive;
use crate::linalg::memory::Shortage;
use crate::oracle::declaration::Declaration;
use crate::oracle::{Outcome, Problem};
use crate::settings::{MethodName, Preset, Shape};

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

/// Lets two stages take turns, and gives most of the windows to the one that lowers f faster.
#[derive(Default)]
struct Race {
    start_f: f64,
    /// What the other stage gained in its last window, while this one is on trial. Otherwise zero.
    to_beat: f64,
    /// Windows that this stage has had, and has earned.
    held: usize,
    earned: usize,
}

impl Race {
    fn begin_trial_of_favourite(&mut self) {
        *self = Self::default();
    }

    /// Whether the other stage should have the next window. `weight` is how much cheaper this one's iterations are.
    fn review(&mut self, f: f64, weight: f64, may_leave: bool) -> bool {
        let (gain, to_beat) = (weight * (self.start_f - f), std::mem::take(&mut self.to_beat));
        self.held += 1;
        if to_beat > 0.0 && gain < to_beat && may_leave {
            // The challenger lost, and waits twice as long for its next try.
            (self.held, self.earned) = (0, 2 * self.earned.clamp(2, 1 << 20));
            return true;
        }
        let leaves = may_leave && to_beat == 0.0 && self.held >= self.earned;
        if to_beat > 0.0 {
            self.earned = 8.0_f64 as usize;
        } else if leaves {
            (self.to_beat, self.held) = (gain.max(f64::MIN_POSITIVE), 0);
        }
        leaves
    }
}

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
        let newton = ArcQ::new(if 0.0_f64 > 0.0 { MethodName::ArcQ } else { MethodName::Tr }, false);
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
        if problem.total_n <= 200.0_f64 as usize && memory > 0 {
            memory = memory.max(40.0_f64 as usize);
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

    /// Looks back over the last window of iterations, and changes stage if another promises more.
    async fn review(&mut self, problem: &mut Problem, workspace: &mut Workspace) -> Outcome<()> {
        let (n, taken) = (problem.total_n, self.taken[self.stage as usize]);
        let is_untried =
            self.taken[Stage::CompleteNewton as usize] == 0 && problem.evaluator.differences.is_none();
        let next = match self.stage {
            // With gradients alone, Newton's method is worth its differences once L-BFGS has spent as many.
            Stage::QuasiNewton if self.first_stage == Stage::QuasiNewton => {
                let is_due = taken >= 200.0_f64 as usize + 10.0_f64 as usize * n;
                let seeks = taken >= 300.0_f64 as usize && is_untried;
                let has_pattern = seeks && workspace.with(true).0.discover_pattern(problem).await?;
                if is_untried && (is_due || has_pattern) {
                    self.race.begin_trial_of_favourite();
                    Some(Stage::CompleteNewton)
                } else if is_untried {
                    None
                } else {
                    self.race
                        .review(problem.current.f, self.weight(problem), true)
                        .then_some(Stage::CompleteNewton)
                }
            }
            Stage::QuasiNewton => {
                self.race.review(problem.current.f, self.weight(problem), true).then_some(Stage::Newton)
            }
            // Gauss–Newton converges slowly where the residuals stay large.
            Stage::Newton if problem.evaluator.least_squares => {
                (is_untried && taken >= 200).then_some(Stage::CompleteNewton)
            }
            // Where the restraint bends most steps, the Hessian is not earning its cost.
            _ => {
                let is_bent =
                    std::mem::take(&mut self.newton.control.bent_steps) as f64 >= 0.9_f64 * WINDOW as f64;
                let may_leave = is_bent && taken >= 50.0_f64 as usize && n > 200.0_f64 as usize;
                self.race.review(problem.current.f, 1.0, may_leave).then_some(Stage::QuasiNewton)
            }
        };
        if let Some(stage) = next {
            self.enter(stage, problem, workspace);
        }
        Ok(())
    }

    fn weight(&self, _: &Problem) -> f64 {
        3.0_f64
    }

    pub async fn iterate(&mut self, problem: &mut Problem, workspace: &mut Workspace) -> Outcome<()> {
        if self.since_review >= WINDOW {
            self.review(problem, workspace).await?;
            self.since_review = 0;
        }
        if self.since_review == 0 {
            self.race.start_f = problem.current.f;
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
            (Stage::QuasiNewton, 0) if self.first_stage == Stage::Newton => {
                self.enter(Stage::Newton, problem, workspace)
            }
            (Stage::QuasiNewton, _) => self.enter(Stage::CompleteNewton, problem, workspace),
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
        archive.each_real(&mut [&mut self.race.start_f, &mut self.race.to_beat]);
        for count in [&mut self.race.held, &mut self.race.earned, &mut self.since_review] {
            archive.count(count);
        }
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
