//! The search for negative curvature at a point that passes the gradient test.

use super::Model;
use crate::oracle::{Outcome, Problem};
use crate::subproblem::Ray;
use crate::subproblem::direct::Carried;
use crate::subproblem::krylov::measure;
use crate::subproblem::planner::Route;

impl Model {
    /// Whether looking for a saddle takes only a factorization of the true Hessian.
    pub fn shows_saddles(&mut self, problem: &Problem) -> bool {
        self.curvature.is_true_hessian() && self.plan(problem) == Route::Factorization
    }

    /// Looks for a direction `v` of negative curvature that matters: beyond the error in B, and enough to
    /// break the gradient test within the variables' own size.
    pub async fn negative_curvature(&mut self, problem: &mut Problem, v: &mut [f64]) -> Outcome<Option<Ray>> {
        let Some(curvature) = self.find_negative_curvature(problem, v).await? else { return Ok(None) };
        Ok(measure(problem, v).await?.map(|ray| Ray { curvature, ..ray }))
    }

    async fn find_negative_curvature(
        &mut self,
        problem: &mut Problem,
        v: &mut [f64],
    ) -> Outcome<Option<f64>> {
        self.load(problem).await?;
        let error = if self.curvature.is_true_hessian() { 1e-10 } else { 1e-6 };
        let harmless = problem.working_tolerance() / problem.x_norm.max(1.0);
        let threshold = |size: f64| (error * size).max(harmless).max(f64::MIN_POSITIVE);
        if let (Route::Factorization, Some(direct), Some(matrix)) =
            (self.route, &mut self.direct, self.curvature.matrix())
        {
            let threshold = threshold(matrix.norm_bound(v));
            if direct.factor(problem, matrix, threshold, &mut Carried::default()) {
                problem.evaluator.channel.factorizations += 1;
                return Ok(direct.negative_curvature(problem, matrix, threshold, v));
            }
        }
        let most_steps = (2 * problem.total_n + 10).min(2000);
        let (krylov, curvature) = self.krylov(problem)?;
        loop {
            let found = krylov.negative_curvature((problem, curvature), threshold, most_steps, v).await?;
            if !krylov.should_retry(curvature) {
                return Ok(found);
            }
        }
    }
}
