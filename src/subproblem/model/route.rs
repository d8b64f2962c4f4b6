//! Chooses how the model is solved at each point, reserves the memory for that, and evaluates B.

use super::Model;
use crate::curvature::{Curvature, Operator, width};
use crate::linalg::cholesky::Ordering;
use crate::linalg::memory::Shortage;
use crate::linalg::symmetric::Symmetric;
use crate::oracle::{Outcome, Problem};
use crate::settings::Factorization;
use crate::subproblem::direct::Direct;
use crate::subproblem::krylov::Krylov;
use crate::subproblem::planner::{Fill, Route, Sizes};

/// A solve this long costs more than looking for a pattern does.
const PRODUCTS_BEFORE_SEEKING: usize = 60;

impl Model {
    /// Looks, once, for a few diagonals that hold a matrix which nobody declared. If they do, factorizations follow.
    pub async fn discover_pattern(&mut self, problem: &mut Problem) -> Outcome<bool> {
        // A smaller matrix is cheap to take column by column.
        if self.planner.has_sought_pattern
            || !self.curvature.is_probed()
            || self.kind != Factorization::Auto
            || self.has_dense_jacobian
            || problem.n() <= 200
        {
            return Ok(false);
        }
        self.curvature.reserve_products()?;
        let is_found = self.curvature.discover_pattern(problem).await?;
        self.planner.has_sought_pattern = true;
        if is_found {
            (self.ordering, self.direct, self.prepared) = (None, None, None);
            self.planner.observe(10 * PRODUCTS_BEFORE_SEEKING);
        }
        Ok(is_found)
    }

    /// Gives up a discovered pattern, which may have held only where it was found. False if there was none.
    pub fn forget_pattern(&mut self) -> bool {
        let had_one = self.curvature.forget_pattern();
        if had_one {
            (self.ordering, self.direct, self.prepared, self.route) = (None, None, None, Route::Products);
        }
        had_one
    }

    /// Plans the route for the next point, and reserves its memory.
    pub fn reserve(&mut self, problem: &Problem) -> Result<(), Shortage> {
        self.curvature.reserve_products()?;
        loop {
            self.route = self.plan(problem);
            let Err(shortage) = self.reserve_route(problem) else { return Ok(()) };
            let has_matrix = self.route == Route::Factorization
                && !self.has_dense_jacobian
                && self.curvature.reserve_matrix(problem).is_ok();
            match self.route {
                Route::Factorization if self.kind == Factorization::Auto && has_matrix => {
                    self.planner.factor_is_too_large = true
                }
                Route::Factorization if self.kind != Factorization::Auto => return Err(shortage),
                Route::Factorization | Route::MatrixProducts if self.has_operator() => {
                    self.planner.matrix_is_too_large = true
                }
                _ => return Err(shortage),
            }
        }
    }

    fn is_differenced(&self) -> bool {
        self.curvature.best_operator() == Operator::Forward
            && (self.route == Route::Products || !self.curvature.is_true_hessian())
    }

    fn has_operator(&self) -> bool {
        self.curvature.best_operator() != Operator::Forward
            || self.curvature.is_probed()
            || self.may_ignore_matrix
    }

    pub(super) fn plan(&mut self, problem: &Problem) -> Route {
        self.product_budget = f64::INFINITY;
        if !matches!(self.kind, Factorization::Auto | Factorization::None) {
            return Route::Factorization;
        }
        if self.has_dense_jacobian {
            let by_products = self.kind == Factorization::None || self.planner.matrix_is_too_large;
            return if by_products { Route::Products } else { Route::Factorization };
        }
        let sizes = Sizes {
            n: problem.n() as f64,
            iterations: problem.iterations,
            entries: self.curvature.entries(problem),
            is_probed: self.curvature.is_probed(),
            has_operator: self.has_operator(),
            is_dense: self.curvature.is_dense(),
        };
        // A method named for its factorization, and given nothing but a dense matrix, uses it.
        if self.kind == Factorization::Auto
            && sizes.is_dense
            && !sizes.has_operator
            && !self.planner.factor_is_too_large
        {
            return Route::Factorization;
        }
        self.planner.factor_is_too_large |= self.kind == Factorization::None;
        // Ordering a pattern is itself work, so it waits until a factor with no fill would pay.
        let mut choice = self.planner.choose(&sizes, sizes.least_fill());
        if choice.0 == Route::Factorization
            && self.order(problem).is_ok()
            && let Some(Ordering { factor_entries: entries, multiplications, .. }) = self.ordering
        {
            choice = self.planner.choose(&sizes, Fill { entries, multiplications });
        }
        self.product_budget = choice.1;
        choice.0
    }

    fn order(&mut self, problem: &Problem) -> Result<(), Shortage> {
        if let (None, Symmetric::Sparse { lower, .. }) =
            (&self.ordering, self.curvature.reserve_matrix(problem)?)
        {
            self.ordering = Some(Ordering::new(lower)?);
        }
        Ok(())
    }

    fn reserve_route(&mut self, problem: &Problem) -> Result<(), Shortage> {
        if self.is_differenced() {
            self.width.reserve(problem.n())?;
        }
        match self.route {
            Route::Factorization if self.direct.is_some() => {}
            Route::Factorization if self.has_dense_jacobian => {
                self.direct = Some(Direct::for_jacobian(problem, self.absolute_value)?)
            }
            Route::Factorization => {
                self.order(problem)?;
                let matrix = (self.curvature.reserve_matrix(problem)?, self.ordering.as_ref());
                self.direct = Some(Direct::for_matrix(problem, matrix, self.kind, self.absolute_value)?);
            }
            Route::MatrixProducts => {
                self.curvature.reserve_matrix(problem)?;
                self.krylov(problem)?;
            }
            Route::Products => _ = self.krylov(problem)?,
        }
        Ok(())
    }

    pub(super) fn krylov(&mut self, problem: &Problem) -> Result<(&mut Krylov, &mut Curvature), Shortage> {
        let krylov = match &mut self.krylov {
            Some(krylov) => krylov,
            empty => empty.insert(Krylov::new(problem, self.lanczos_vectors)?),
        };
        Ok((krylov, &mut self.curvature))
    }

    /// Moves the model to the current point, and evaluates the matrix if the route needs it.
    pub(super) async fn load(&mut self, problem: &mut Problem) -> Outcome<()> {
        self.prepared = None;
        if self.planner.products >= PRODUCTS_BEFORE_SEEKING as f64 {
            self.discover_pattern(problem).await?;
        }
        self.reserve(problem)?;
        let is_differenced = self.is_differenced();
        self.differenced_points += usize::from(is_differenced);
        if is_differenced && width::is_due(self.differenced_points) {
            self.width.check(problem, self.route != Route::Products).await?;
        }
        self.curvature.move_on();
        if let Some(krylov) = &mut self.krylov {
            krylov.move_on(problem);
        }
        if self.route != Route::Products
            && !self.has_dense_jacobian
            && !self.curvature.load_matrix(problem).await?
        {
            self.route = Route::Products;
        }
        Ok(())
    }
}
