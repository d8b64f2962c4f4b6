//! One run's whole state, and the tests that come between a method's iterations.

use crate::archive::Archive;
use crate::codes::Status;
use crate::curvature::check::check_derivatives;
use crate::linalg::memory::Shortage;
use crate::methods::{Method, Workspace, saddle};
use crate::oracle::{Halt, Outcome, Problem};
use crate::settings::Shape;

/// What a job ends with, when the run goes on.
#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    Started,
    Accepted,
}

pub struct Run {
    pub problem: Problem,
    pub method: Method,
    pub workspace: Workspace,
    pub shape: Shape,
    pub has_hessian_values: bool,
    pub is_checked: bool,
}

impl Run {
    /// Begins again from the caller's x.
    pub fn rewind(&mut self, x: &[f64]) {
        self.problem.import(x);
        self.method.restart(true);
        self.workspace.for_each_model(|model| model.rewind());
        self.is_checked = false;
    }

    /// Runs to the next event. Every ending is a halt.
    pub async fn advance(&mut self) -> Outcome<Event> {
        if !self.problem.has_started() {
            self.problem.start().await?;
            return Ok(Event::Started);
        }
        if self.shape.check_derivatives && !self.is_checked {
            self.keep_in_range().await?;
            let model = self.workspace.model();
            model.curvature.move_on();
            check_derivatives(&mut self.problem, &mut model.curvature, self.has_hessian_values).await?;
            self.is_checked = true;
        }
        loop {
            self.keep_in_range().await?;
            if self.step().await? {
                return Ok(Event::Accepted);
            }
        }
    }

    async fn keep_in_range(&mut self) -> Outcome<()> {
        if self.problem.keep_in_range() {
            self.method.restart(false);
            self.workspace.for_each_model(|model| model.restart());
            if self.problem.preconditioned {
                self.problem.rescale_preconditioner().await?;
            }
        }
        Ok(())
    }

    /// Ends the run, or takes a step, or changes something and returns false.
    async fn step(&mut self) -> Outcome<bool> {
        let Self { problem, method, workspace, .. } = self;
        let may_move = (problem.iterations as u64) < problem.limits.max_iterations as u64;
        if problem.needs_finer_differences() {
            return self.remedy().await;
        }
        if problem.passes_gradient_test() {
            if problem.is_gradient_refuted().await? {
                return Err(Halt::End(Status::Stalled));
            }
            let watches = method.watches_for_saddles() && workspace.has_true_hessian();
            let looks = problem.total_n > 0
                && (problem.limits.second_order || (watches && workspace.model().shows_saddles(problem)));
            if !(looks && saddle::escape(problem, workspace.with(true), may_move).await?) {
                return Err(Halt::End(Status::Converged));
            }
            if may_move {
                method.resume();
                return Ok(true);
            }
        }
        // Steps that rounding keeps from growing would never get far enough to have run away.
        let (f, ratio) = (problem.current.f, problem.gradient.reported / problem.start_gradient);
        let crawls_away =
            problem.iterations >= 500 && problem.judge.has_outrun_precision(f, 1e-8 * problem.x_norm, ratio);
        if crawls_away || problem.judge.has_run_away(f, problem.x_norm) {
            return Err(Halt::End(Status::Unbounded));
        }
        if !may_move {
            return Err(Halt::End(Status::IterationLimit));
        }
        // An estimated gradient that is all error points nowhere.
        if !problem.is_idle()
            && problem.gradient.reported > problem.gradient.error.min(problem.tolerance()) * 0.1
        {
            match method.iterate(problem, workspace).await {
                Err(Halt::NoProgress) => {}
                outcome => return outcome.map(|()| true),
            }
        }
        self.remedy().await
    }

    /// Tries the causes of a stall in turn: coarse differences, noise in f, and the method's own state.
    async fn remedy(&mut self) -> Outcome<bool> {
        let Self { problem, method, workspace, .. } = self;
        if problem.refine_differences().await? {
            workspace.for_each_model(|model| model.forget_point());
            method.resume();
            problem.judge.start_again();
        } else if problem.judge.has_outrun_precision(
            problem.current.f,
            problem.x_norm,
            problem.gradient.reported / problem.start_gradient,
        ) {
            return Err(Halt::End(Status::Unbounded));
        } else if problem.judge.suspects_gradient() {
            return Err(Halt::End(Status::Stalled));
        } else if problem.judge.allow_for_noise() && problem.judge.remedies < 3 {
            method.resume();
            problem.judge.start_remedy();
        } else if method.remedy(problem, workspace) {
            problem.judge.start_remedy();
        } else {
            return Err(Halt::End(Status::Stalled));
        }
        Ok(false)
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) -> Result<(), Shortage> {
        archive.flag(&mut self.is_checked);
        self.problem.visit(archive);
        self.method.visit(archive, &self.problem)?;
        self.workspace.visit(archive)
    }
}
