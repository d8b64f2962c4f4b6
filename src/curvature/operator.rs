//! Products with B that need no matrix.

use crate::oracle::{Outcome, Problem};

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    /// The caller's Hessian products.
    Caller,
    /// JᵀJ.
    GaussNewton,
    /// (g(x + hv) − g(x))/h.
    Forward,
    /// The same with a small negative h, where g is undefined just ahead.
    Backward,
    /// No curvature can be had at this point.
    Zero,
}

impl Operator {
    /// What to try after this one has failed at a point.
    pub fn fallback(self) -> Self {
        match self {
            Self::Caller | Self::GaussNewton => Self::Forward,
            Self::Forward => Self::Backward,
            Self::Backward | Self::Zero => Self::Zero,
        }
    }

    /// `out` ← B·`v`. `reach` is the multiple of `v` that is as large as the variables it moves.
    /// `residuals` is scratch for Gauss–Newton.
    pub async fn apply(
        self,
        problem: &mut Problem,
        (v, reach): (&mut Vec<f64>, f64),
        out: &mut Vec<f64>,
        residuals: &mut Vec<f64>,
    ) -> Outcome<()> {
        let Problem { evaluator, current, .. } = problem;
        match self {
            Self::Caller => evaluator.hessian_product(current, v, out).await?,
            Self::GaussNewton => {
                evaluator
                    .jacobian_product((&mut current.x, current.label), &current.jacobian, v, residuals)
                    .await?;
                // The caller is never handed a vector that is not finite.
                let failed = !crate::linalg::space::all_finite(residuals);
                if failed {
                    residuals.fill(0.0);
                    evaluator.channel.report_failure();
                }
                evaluator
                    .jacobian_transpose_product(
                        (&mut current.x, current.label),
                        &current.jacobian,
                        residuals,
                        out,
                    )
                    .await?;
                if failed {
                    out.fill(f64::NAN);
                }
            }
            Self::Forward | Self::Backward => {
                // The square root of the gradient's own relative error.
                let width =
                    problem.difference_width * if evaluator.differences.is_some() { 1e-4 } else { 1.5e-8 };
                let h = reach * if self == Self::Forward { width } else { -0.1 * width };
                problem.place_probe(v, h);
                let Problem { evaluator, current, other, .. } = problem;
                evaluator.gradient(other).await?;
                let inverse = 1.0 / h;
                evaluator
                    .space
                    .update(out, [&other.g, &current.g], |_, [ahead, here]| (ahead - here) * inverse);
            }
            Self::Zero => out.fill(0.0),
        }
        Ok(())
    }
}
