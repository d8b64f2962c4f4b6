//! The quadratic model at the current point. A method asks it for steps and directions, without knowing
//! where B comes from or how it is solved with.

mod negative_curvature;
mod route;

use super::direct::{Carried, Direct};
use super::krylov::{Krylov, measure};
use super::lanczos::Stop;
use super::planner::{Planner, Route};
use super::secular::{Proposal, Ray, Restraint};
use crate::archive::Archive;
use crate::curvature::{Curvature, Operator, width::Probe};
use crate::linalg::cholesky::Ordering;
use crate::linalg::memory::Shortage;
use crate::oracle::declaration::{Declaration, JacobianFormat};
use crate::oracle::{Halt, Outcome, Problem};
use crate::settings::{Factorization, MethodName, Shape};

/// The relative residuals asked of a Krylov solve. With these, `auto` takes 15% more evaluations of f on
/// CUTEst from products than from the Hessian.
const FORCING: std::ops::RangeInclusive<f64> = 1e-4..=0.02;

/// Which solution of Bd = −g a line-search method wants.
#[derive(Clone, Copy, PartialEq)]
pub enum Want {
    /// The stationary point, even if B is indefinite.
    Stationary,
    /// The minimizer, or nothing.
    Minimizer,
    /// The minimizer, of a modified B if need be.
    Descent,
}

/// How well a Krylov method should solve Bd = −g.
#[derive(Clone, Copy, Default)]
pub struct Accuracy<'a> {
    /// A fixed relative residual, in place of one that follows the run's convergence.
    pub relative: Option<f64>,
    /// The residual allowed, given gᵀd and ‖d‖, in place of either.
    pub s_rule: Option<&'a (dyn Fn(f64, f64) -> f64 + Sync)>,
}

pub struct Direction {
    /// With the Euclidean length.
    pub ray: Ray,
    /// gᵀBg/gᵀg, if the solve came across it.
    pub gradient_curvature: Option<f64>,
    /// B was not positive definite, and was shifted or its solve truncated.
    pub is_modified: bool,
}

pub struct Model {
    pub curvature: Curvature,
    kind: Factorization,
    absolute_value: bool,
    lanczos_vectors: usize,
    /// Gradient differences may stand in for a declared matrix that costs too much.
    may_ignore_matrix: bool,
    has_dense_jacobian: bool,
    planner: Planner,
    carried: Carried,
    ordering: Option<Ordering>,
    direct: Option<Direct>,
    krylov: Option<Krylov>,
    /// The point that the model was last prepared at, and how.
    prepared: Option<usize>,
    route: Route,
    product_budget: f64,
    differenced_points: usize,
    width: Probe,
    /// ‖g‖ at the point before, and the relative residual asked for here.
    previous_gradient: f64,
    forcing: f64,
}

impl Model {
    pub fn new(declared: &Declaration, shape: &Shape) -> Self {
        use MethodName::*;
        let kind = match (shape.factorization, shape.method) {
            _ if declared.global_n.is_some() => Factorization::None,
            (Factorization::Auto, _) if shape.absolute_value => Factorization::Ldl,
            (Factorization::Auto, LsArc | LsTr | LsArmijo) if shape.is_paper() => Factorization::None,
            (Factorization::Auto, ArcQ | Tr | Arc) if shape.is_paper() && declared.hessian.is_some() => {
                Factorization::Ldl
            }
            // A caller who provides a preconditioner means it to be used.
            (Factorization::Auto, _) if declared.preconditioner => Factorization::None,
            (kind, _) => kind,
        };
        let has_dense_jacobian = matches!(declared.least_squares, Some((_, JacobianFormat::Dense(_))));
        let mut curvature = Curvature::new(declared, shape);
        if shape.is_paper() && matches!(shape.method, ArcEn | TrEn) && declared.least_squares.is_some() {
            curvature.ridge = 1e-5;
        }
        Self {
            curvature,
            kind,
            absolute_value: shape.absolute_value,
            lanczos_vectors: shape.lanczos_vectors as usize,
            may_ignore_matrix: matches!(shape.method, Auto | LdlTr | Multipoint | Lbfgs),
            has_dense_jacobian,
            planner: Planner::default(),
            carried: Carried::default(),
            ordering: None,
            direct: None,
            krylov: None,
            prepared: None,
            route: Route::Products,
            product_budget: f64::INFINITY,
            differenced_points: 0,
            width: Probe::default(),
            previous_gradient: 0.0,
            forcing: 0.0,
        }
    }

    /// Forgets the run, and keeps the memory.
    pub fn rewind(&mut self) {
        (self.planner, self.carried.is_scaled, self.route) = (Planner::default(), false, Route::Products);
        self.forget_pattern();
        self.differenced_points = 0;
        self.restart();
    }

    /// Forgets what depends on the units of f.
    pub fn restart(&mut self) {
        self.carried.restart();
        (self.prepared, self.previous_gradient) = (None, 0.0);
    }

    pub fn route_name(&self) -> &'static str {
        match self.route {
            Route::Products if self.curvature.best_operator() == Operator::Forward => "gradient differences",
            Route::Products => "products",
            Route::MatrixProducts => "products with the assembled matrix",
            Route::Factorization => "factorizations",
        }
    }

    /// Switches between the Euclidean norm and one that scales each variable by its own curvature, if it can.
    pub fn change_norm(&mut self, problem: &Problem) {
        if self.carried.is_scaled && self.forget_pattern() {
            self.carried.is_scaled = false;
        } else if self.route == Route::Factorization && self.carried.reserve(problem.n()).is_ok() {
            self.carried.is_scaled ^= true;
            self.restart();
        }
    }

    /// Evaluates and factorizes B, once for each point. Whatever fails, products remain.
    async fn prepare(&mut self, problem: &mut Problem) -> Outcome<()> {
        if self.prepared == Some(problem.current.label) {
            return Ok(());
        }
        self.load(problem).await?;
        if let (Route::Factorization, Some(direct)) = (self.route, &mut self.direct) {
            let ridge = self.curvature.ridge * problem.evaluator.f_scale;
            let found = match self.curvature.matrix() {
                Some(matrix) => direct.factor(problem, matrix, 0.0, &mut self.carried),
                None => direct.factor_jacobian(problem, ridge, &mut self.carried),
            };
            problem.evaluator.channel.factorizations += usize::from(found);
            if !found {
                self.abandon_factors();
            }
        }
        // Eisenstat and Walker's forcing term, but no tighter than the stopping test can use.
        let (norm, previous) = (problem.gradient.norm, self.previous_gradient);
        let progress = if previous > 0.0 { (norm / previous).powi(2) } else { 1.0 };
        self.forcing = progress
            .clamp(*FORCING.start(), *FORCING.end())
            .max((0.3 * problem.working_tolerance() / norm).min(0.5));
        (self.prepared, self.previous_gradient) = (Some(problem.current.label), norm);
        Ok(())
    }

    fn abandon_factors(&mut self) {
        self.route = Route::MatrixProducts;
        if self.carried.is_scaled && self.curvature.matrix().is_some() {
            // The matrix is no longer in the variables that products need.
            self.curvature.degrade();
        }
    }

    fn stop<'a>(&self, problem: &Problem, accuracy: Accuracy<'a>) -> Stop<'a> {
        // Rounding delays convergence beyond the n steps of exact arithmetic.
        let mut most_steps = problem.total_n.saturating_mul(3) + 20;
        if accuracy.relative.is_none() {
            // A solve far longer than the last is usually chasing accuracy that the step cannot use.
            most_steps =
                most_steps.min(self.product_budget.min(100.0 + 2.0 * self.planner.products) as usize);
        }
        // The s-rule depends on the units of f, and can allow a residual larger than g. Only the papers let it.
        let relative = match (accuracy.relative, accuracy.s_rule) {
            (Some(_), Some(_)) => f64::INFINITY,
            (None, Some(_)) => 0.1,
            (fixed, None) => fixed.unwrap_or(self.forcing),
        };
        Stop { relative, most_steps, s_rule: accuracy.s_rule }
    }

    /// Sets `s` to the restrained model's minimizer. Its norm is that of the factorization in use, unless
    /// `euclidean` insists. Between two calls at one point, `s` must be left alone.
    pub async fn step(
        &mut self,
        problem: &mut Problem,
        restraint: Restraint,
        euclidean: bool,
        s: &mut [f64],
    ) -> Outcome<Proposal> {
        self.prepare(problem).await?;
        let is_usable = |proposal: &Proposal| proposal.decrease() > 0.0 && proposal.decrease().is_finite();
        // A matrix in scaled variables cannot give products, so its factors serve even then.
        let has_other_norm = euclidean
            && self.kind == Factorization::Ldl
            && !self.has_dense_jacobian
            && !self.carried.is_scaled;
        if let (Route::Factorization, Some(direct), false) = (self.route, &mut self.direct, has_other_norm) {
            let matrix = self.curvature.matrix().map(|matrix| &*matrix);
            match direct.step(problem, (matrix, &self.carried), restraint, s).filter(is_usable) {
                Some(proposal) => return Ok(proposal),
                None => self.abandon_factors(),
            }
        }
        let stop = self.stop(problem, Accuracy::default());
        let (krylov, curvature) = self.krylov(problem)?;
        let proposal = loop {
            let proposal = krylov.step((problem, curvature), restraint, stop, s).await?;
            if !krylov.should_retry(curvature) {
                break proposal;
            }
        };
        self.observe_products();
        proposal.filter(is_usable).ok_or(Halt::NoProgress)
    }

    fn observe_products(&mut self) {
        let products = std::mem::take(&mut self.curvature.products);
        if products > 0 && self.route != Route::Factorization {
            self.planner.observe(products);
        }
    }

    /// Sets `d` to a solution of Bd = −g, if there is one of the kind wanted.
    pub async fn direction(
        &mut self,
        problem: &mut Problem,
        want: Want,
        accuracy: Accuracy<'_>,
        d: &mut Vec<f64>,
    ) -> Outcome<Option<Direction>> {
        self.prepare(problem).await?;
        if let (Route::Factorization, Some(direct)) = (self.route, &mut self.direct) {
            let Some(shift) = direct.solve(problem, &self.carried, want, d) else { return Ok(None) };
            let ray = measure(problem, d).await?;
            return Ok(ray.map(|ray| Direction { ray, gradient_curvature: None, is_modified: shift > 0.0 }));
        }
        let stop = self.stop(problem, accuracy);
        let (krylov, curvature) = self.krylov(problem)?;
        let direction = loop {
            let direction = match want {
                Want::Descent => krylov.convex_minimizer((problem, curvature), stop, d).await?,
                _ => krylov.stationary_point((problem, curvature), stop, want == Want::Minimizer, d).await?,
            };
            if !krylov.should_retry(curvature) {
                break direction;
            }
        };
        if direction.is_some() {
            self.observe_products();
        }
        Ok(direction)
    }

    /// gᵀBg/gᵀg, after `direction` at this point. NaN where the matrix is in scaled variables.
    pub async fn gradient_curvature(&mut self, problem: &mut Problem) -> Outcome<f64> {
        let (mut v, mut product) =
            (std::mem::take(&mut problem.other.x), std::mem::take(&mut problem.other.g));
        problem.space().assign(&mut v, 1.0 / problem.gradient.norm, &problem.current.g);
        let needs_probe = self.curvature.matrix().is_none()
            && matches!(self.curvature.operator(), Operator::Forward | Operator::Backward);
        let mut along = Ok(f64::NAN);
        if !needs_probe && !self.carried.is_scaled {
            along = self.curvature.along(problem, &mut v, 1.0, &mut product).await;
        }
        (problem.other.x, problem.other.g) = (v, product);
        problem.begin_iteration();
        along
    }

    /// Whether a factorization has shown B not to be positive definite at this point.
    pub fn is_indefinite(&self) -> bool {
        self.is_factorized() && self.direct.as_ref().is_some_and(Direct::is_indefinite)
    }

    /// Whether steps at this point come from a factorization, so that another costs little.
    pub fn is_factorized(&self) -> bool {
        self.route == Route::Factorization
    }

    pub fn visit(&mut self, archive: &mut dyn Archive, n: usize) -> Result<(), Shortage> {
        let mut route = self.route as usize;
        archive.bounded(&mut route, 2);
        self.route = [Route::Products, Route::MatrixProducts, Route::Factorization][route];
        archive.real(&mut self.previous_gradient);
        archive.count(&mut self.differenced_points);
        self.planner.visit(archive);
        self.curvature.visit(archive, n)?;
        self.carried.visit(archive, n)
    }

    /// After a limit has cut an iteration short, B is evaluated again as a loaded checkpoint would.
    pub fn forget_point(&mut self) {
        self.prepared = None;
    }
}
