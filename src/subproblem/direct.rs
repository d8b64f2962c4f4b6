//! The model's problems, solved by one factorization of B.

use super::diagonal::{Basis, Diagonal};
use super::model::Want;
use super::secular::{Proposal, Restraint};
use super::subspace::Subspace;
use crate::archive::Archive;
use crate::linalg::cholesky::{Cholesky, Ordering};
use crate::linalg::congruence::{Congruence, Spectral};
use crate::linalg::ldl::Ldl;
use crate::linalg::least_squares::JacobianFactors;
use crate::linalg::memory::{Shortage, zeros};
use crate::linalg::space::{largest, nearest_power_of_two, norm};
use crate::linalg::symmetric::Symmetric;
use crate::oracle::Problem;
use crate::settings::Factorization;

/// The first shift tried, over ‖g‖ per unit of step. 1e-5 is as good on CUTEst, and 0.1 takes 4% more evaluations.
const FIRST_SHIFT: f64 = 1e-3;

/// What divides the last shift for the next first try. 10 is as good, and 2 takes 9% more evaluations.
const SHIFT_FALL: f64 = 4.0;

enum Factors {
    Diagonal(Diagonal),
    Cholesky(Box<Subspace>),
}

pub struct Direct {
    factors: Factors,
    /// The gradient in the scaled variables.
    gradient: Vec<f64>,
}

/// What one factorization hands to the next.
#[derive(Default)]
pub struct Carried {
    /// The last shift that an indefinite matrix needed.
    shift: f64,
    /// Whether lengths are measured with each variable scaled by its own curvature.
    pub is_scaled: bool,
    /// The square root of each variable's recent curvature.
    sizes: Vec<f64>,
    /// A step in the variables over the same step in the scaled ones: powers of two.
    scales: Vec<f64>,
}

impl Carried {
    pub fn reserve(&mut self, n: usize) -> Result<(), Shortage> {
        if self.sizes.len() != n {
            (self.sizes, self.scales) = (zeros(n)?, zeros(n)?);
        }
        Ok(())
    }

    pub fn restart(&mut self) {
        self.shift = 0.0;
        self.sizes.fill(0.0);
    }

    /// Follows the diagonal of B. Sizes fall slowly, since a curvature that passes through zero says
    /// nothing about a variable's units.
    fn follow(&mut self, diagonal: impl Iterator<Item = f64>) {
        self.sizes.iter_mut().zip(diagonal).for_each(|(size, b)| *size = b.abs().sqrt().max(0.6 * *size));
        let positive = || self.sizes.iter().filter(|&&size| size > 0.0);
        let typical =
            (positive().map(|size| size.ln()).sum::<f64>() / positive().count().max(1) as f64).exp();
        for (scale, &size) in self.scales.iter_mut().zip(&self.sizes) {
            *scale = if size > 0.0 { nearest_power_of_two((typical / size).clamp(1e-12, 1e12)) } else { 1.0 };
        }
    }

    fn unscale(&self, v: &mut [f64]) {
        if self.is_scaled {
            v.iter_mut().zip(&self.scales).for_each(|(v, scale)| *v *= scale);
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive, n: usize) -> Result<(), Shortage> {
        archive.real(&mut self.shift);
        archive.flag(&mut self.is_scaled);
        if self.is_scaled {
            self.reserve(n)?;
            archive.reals(&mut self.sizes);
        }
        Ok(())
    }
}

impl Direct {
    pub fn for_jacobian(problem: &Problem, absolute_value: bool) -> Result<Self, Shortage> {
        let n = problem.n();
        let factors = JacobianFactors::new(problem.space(), problem.current.residuals.len(), n)?;
        let diagonal = Diagonal::new(n, Basis::OfJacobian(Box::new(factors)), absolute_value)?;
        Ok(Self { factors: Factors::Diagonal(diagonal), gradient: Vec::new() })
    }

    /// `ordering` is that of a sparse matrix.
    pub fn for_matrix(
        problem: &Problem,
        (matrix, ordering): (&Symmetric, Option<&Ordering>),
        kind: Factorization,
        absolute_value: bool,
    ) -> Result<Self, Shortage> {
        let (n, space) = (problem.n(), problem.space());
        let sparse = match (matrix, ordering) {
            (Symmetric::Sparse { lower, .. }, Some(ordering)) => Some((lower, ordering)),
            _ => None,
        };
        let congruence: Option<Box<dyn Congruence>> = match (kind, sparse) {
            (Factorization::Ldl, Some((lower, ordering))) => Some(Box::new(Ldl::sparse(lower, ordering)?)),
            (Factorization::Ldl, None) => Some(Box::new(Ldl::dense(n)?)),
            (Factorization::Spectral, _) => Some(Box::new(Spectral::new(space, n)?)),
            _ => None,
        };
        let factors = match congruence {
            Some(congruence) => {
                Factors::Diagonal(Diagonal::new(n, Basis::OfMatrix(congruence), absolute_value)?)
            }
            None => {
                // Sparse bookkeeping does not pay for a factor that is more than half full.
                let cholesky = match sparse
                    .filter(|(_, ordering)| ordering.factor_entries < 0.25 * n as f64 * n as f64)
                {
                    Some((lower, ordering)) => Cholesky::sparse(space, lower, ordering)?,
                    None => Cholesky::dense(space, n)?,
                };
                Factors::Cholesky(Box::new(Subspace::new(n, cholesky)?))
            }
        };
        Ok(Self { factors, gradient: zeros(n)? })
    }

    /// Factorizes JᵀJ + `ridge`·I from the dense Jacobian at the current point.
    pub fn factor_jacobian(&mut self, problem: &Problem, ridge: f64, carried: &mut Carried) -> bool {
        let Factors::Diagonal(diagonal) = &mut self.factors else { return false };
        let Basis::OfJacobian(factors) = &mut diagonal.basis else { return false };
        let (point, m) = (&problem.current, problem.current.residuals.len());
        if carried.is_scaled {
            carried.follow((0..problem.n()).map(|j| norm(&point.jacobian[j * m..][..m]).powi(2)));
        }
        let scale = |j: usize| if carried.is_scaled { carried.scales[j] } else { 1.0 };
        let found = factors.factor(
            problem.space(),
            (&point.jacobian, &point.residuals),
            scale,
            &mut diagonal.values,
            &mut diagonal.gradient,
        );
        diagonal.values.iter_mut().for_each(|value| *value += ridge);
        diagonal.apply_norm(negligible_curvature(problem));
        found
    }

    /// Factorizes the matrix, which is left in the scaled variables if those are in use.
    /// A Cholesky factorization is shifted by at least `least_shift`.
    pub fn factor(
        &mut self,
        problem: &Problem,
        matrix: &mut Symmetric,
        least_shift: f64,
        carried: &mut Carried,
    ) -> bool {
        let space = problem.space();
        self.gradient.copy_from_slice(&problem.current.g);
        if carried.is_scaled {
            carried.follow(matrix.diagonal());
            matrix.scale_both_sides(&carried.scales);
            carried.unscale(&mut self.gradient);
        }
        match &mut self.factors {
            Factors::Diagonal(diagonal) => {
                let Basis::OfMatrix(congruence) = &mut diagonal.basis else { return false };
                diagonal.gradient.copy_from_slice(&self.gradient);
                let found = congruence.factor(space, matrix, &mut diagonal.values, &mut diagonal.gradient);
                diagonal.apply_norm(negligible_curvature(problem));
                found
            }
            Factors::Cholesky(subspace) => {
                // A shift that is too small costs a failed attempt. One that is too large hides the soft directions.
                let first =
                    FIRST_SHIFT * norm(&self.gradient) / problem.last_step.max(problem.first_length());
                let guess = if carried.shift > 0.0 && least_shift == 0.0 {
                    carried.shift / SHIFT_FALL
                } else {
                    first
                };
                let found = subspace.factor(space, matrix, least_shift, guess);
                if found && subspace.shift > least_shift {
                    carried.shift = subspace.shift;
                }
                found
            }
        }
    }

    pub fn step(
        &mut self,
        problem: &Problem,
        (matrix, carried): (Option<&Symmetric>, &Carried),
        restraint: Restraint,
        s: &mut [f64],
    ) -> Option<Proposal> {
        let proposal = match &mut self.factors {
            Factors::Diagonal(diagonal) => diagonal.step(problem.space(), restraint, s),
            Factors::Cholesky(subspace) => {
                subspace.step(problem.space(), matrix?, &self.gradient, restraint, s)?
            }
        };
        carried.unscale(s);
        Some(proposal)
    }

    pub fn is_indefinite(&self) -> bool {
        match &self.factors {
            Factors::Diagonal(diagonal) => diagonal.lowest() < 0.0,
            Factors::Cholesky(subspace) => subspace.shift > 0.0,
        }
    }

    /// Sets `d` to −(B + λI)⁻¹g and returns λ, or None if what is wanted does not exist.
    pub fn solve(&mut self, problem: &Problem, carried: &Carried, want: Want, d: &mut [f64]) -> Option<f64> {
        let shift = match &mut self.factors {
            Factors::Diagonal(diagonal) => {
                let lowest = diagonal.lowest();
                let is_gauss_newton = matches!(diagonal.basis, Basis::OfJacobian(_));
                let shift = match want {
                    _ if lowest > 0.0 || is_gauss_newton => 0.0,
                    Want::Stationary => 0.0,
                    Want::Minimizer => return None,
                    Want::Descent => {
                        negligible_curvature(problem).max(f64::EPSILON * largest(&diagonal.values))
                            - 2.0 * lowest
                    }
                };
                diagonal.solve(problem.space(), shift, d);
                shift
            }
            Factors::Cholesky(subspace) if subspace.shift > 0.0 && want != Want::Descent => return None,
            Factors::Cholesky(subspace) => {
                problem.space().assign(d, -1.0, &self.gradient);
                subspace.solve(d);
                subspace.shift
            }
        };
        carried.unscale(d);
        Some(shift)
    }

    /// Looks for a direction `v` with curvature below −`threshold`, after a factorization shifted by that much.
    /// Returns vᵀBv.
    pub fn negative_curvature(
        &mut self,
        problem: &Problem,
        matrix: &Symmetric,
        threshold: f64,
        v: &mut [f64],
    ) -> Option<f64> {
        let curvature = match &mut self.factors {
            Factors::Diagonal(diagonal) => diagonal.leftmost(problem.space(), v),
            Factors::Cholesky(subspace) if subspace.shift > threshold => {
                subspace.leftmost(problem.space(), matrix, v)
            }
            Factors::Cholesky(_) => return None,
        };
        (curvature < -threshold * norm(v).powi(2)).then_some(curvature)
    }
}

/// A curvature too small to matter: with it, Newton's step would be 1e8 times the variables' own size.
fn negligible_curvature(problem: &Problem) -> f64 {
    (1e-8 * problem.gradient.norm / problem.x_norm.max(1.0)).max(1e-100)
}
