//! B at the current point, as a matrix or through products, whatever the caller declared.

use super::assembly::{Assembly, Recipe};
use super::diagonals;
use super::operator::Operator;
use crate::archive::Archive;
use crate::linalg::memory::{Shortage, zeros};
use crate::linalg::symmetric::Symmetric;
use crate::oracle::declaration::{Declaration, HessianFormat, JacobianFormat};
use crate::oracle::{Outcome, Problem};
use crate::settings::Shape;
use std::sync::Arc;

pub struct Curvature {
    recipe: Recipe,
    assembly: Option<Assembly>,
    /// The diagonals that an undeclared matrix was found to lie on.
    discovered: Option<Vec<usize>>,
    best_operator: Operator,
    /// What gives products at this point, unless the matrix does.
    operator: Operator,
    has_matrix: bool,
    residual_count: usize,
    residuals: Vec<f64>,
    /// A multiple of the identity added to B, in the caller's units.
    pub ridge: f64,
    /// Products formed at this point.
    pub products: usize,
}

impl Curvature {
    /// Allocates nothing: a method that needs no curvature pays nothing for it.
    pub fn new(declared: &Declaration, shape: &Shape) -> Self {
        let recipe = match (&declared.hessian, &declared.least_squares) {
            (Some(HessianFormat::Sparse(entries, _)), _) if shape.estimate_hessian => {
                Recipe::Pattern(entries.clone())
            }
            (Some(format), _) => Recipe::Caller(format.clone()),
            (None, Some((_, JacobianFormat::Sparse(_)))) => Recipe::Normal,
            (None, _) => Recipe::Columns,
        };
        let operator = match declared.least_squares {
            Some(_) => Operator::GaussNewton,
            None if declared.hessian_products => Operator::Caller,
            None => Operator::Forward,
        };
        Self {
            recipe,
            assembly: None,
            discovered: None,
            best_operator: operator,
            operator,
            has_matrix: false,
            residual_count: declared.residual_count(),
            residuals: Vec::new(),
            ridge: 0.0,
            products: 0,
        }
    }

    pub fn best_operator(&self) -> Operator {
        self.best_operator
    }

    pub fn operator(&self) -> Operator {
        self.operator
    }

    /// Whether the matrix takes one product for each column.
    pub fn is_probed(&self) -> bool {
        matches!(self.recipe, Recipe::Columns)
    }

    pub fn is_dense(&self) -> bool {
        self.recipe.is_dense()
    }

    /// Whether the matrix is the Hessian itself, and no estimate or stand-in.
    pub fn is_true_hessian(&self) -> bool {
        matches!(self.recipe, Recipe::Caller(_)) || self.best_operator == Operator::Caller
    }

    pub fn entries(&self, problem: &Problem) -> f64 {
        self.recipe.entries(problem)
    }

    pub fn reserve_products(&mut self) -> Result<(), Shortage> {
        if self.residuals.len() != self.residual_count {
            self.residuals = zeros(self.residual_count)?;
        }
        Ok(())
    }

    /// The matrix's storage, whose pattern is final and whose values come from `load_matrix`.
    pub fn reserve_matrix(&mut self, problem: &Problem) -> Result<&Symmetric, Shortage> {
        self.reserve_products()?;
        let assembly = match self.assembly.take() {
            Some(assembly) => assembly,
            None => self.recipe.build(problem)?,
        };
        Ok(&self.assembly.insert(assembly).matrix)
    }

    /// Looks for a pattern in a matrix that would otherwise take n products, and adopts it if it fits.
    pub async fn discover_pattern(&mut self, problem: &mut Problem) -> Outcome<bool> {
        let Some(offsets) = diagonals::sample(problem, self.best_operator, &mut self.residuals).await? else {
            return Ok(false);
        };
        let recipe =
            diagonals::entries(problem.n(), &offsets).map(|entries| Recipe::Pattern(Arc::new(entries)));
        let Ok((mut assembly, recipe)) = recipe.and_then(|recipe| Ok((recipe.build(problem)?, recipe)))
        else {
            return Ok(false);
        };
        let fits = assembly.fill(problem, self.best_operator, &mut self.residuals).await?
            && diagonals::explains(&assembly.matrix, problem, self.best_operator, &mut self.residuals)
                .await?;
        if fits {
            (self.recipe, self.assembly, self.discovered) = (recipe, Some(assembly), Some(offsets));
        }
        Ok(fits)
    }

    /// Gives up a discovered pattern, and says whether there was one.
    pub fn forget_pattern(&mut self) -> bool {
        let had_one = self.discovered.take().is_some();
        if had_one {
            (self.recipe, self.assembly, self.has_matrix) = (Recipe::Columns, None, false);
        }
        had_one
    }

    pub fn visit(&mut self, archive: &mut dyn Archive, n: usize) -> Result<(), Shortage> {
        // The number of diagonals, the main one included, or zero.
        let mut count = self.discovered.as_ref().map_or(0, |offsets| offsets.len() + 1);
        archive.bounded(
            &mut count,
            if self.is_probed() || self.discovered.is_some() { diagonals::MOST_DIAGONALS + 1 } else { 0 },
        );
        let mut offsets = self.discovered.clone().unwrap_or(vec![0; count.saturating_sub(1)]);
        offsets.iter_mut().for_each(|offset| archive.bounded(offset, n));
        if count > 0 && self.discovered.is_none() {
            self.recipe = Recipe::Pattern(Arc::new(diagonals::entries(n, &offsets)?));
            (self.assembly, self.discovered) = (None, Some(offsets));
        }
        Ok(())
    }

    /// Forgets the previous point.
    pub fn move_on(&mut self) {
        (self.operator, self.has_matrix, self.products) = (self.best_operator, false, 0);
    }

    /// Evaluates the reserved matrix, which then gives the products too. False if it is not finite.
    pub async fn load_matrix(&mut self, problem: &mut Problem) -> Outcome<bool> {
        let Some(assembly) = &mut self.assembly else { return Ok(false) };
        self.has_matrix = assembly.fill(problem, self.operator, &mut self.residuals).await?;
        if !self.has_matrix && matches!(self.recipe, Recipe::Columns | Recipe::Pattern(_)) {
            self.operator = self.operator.fallback();
        }
        if self.ridge > 0.0 {
            for i in 0..problem.n() {
                let k = assembly.matrix.position(i, i);
                assembly.matrix.values_mut()[k] += self.ridge * problem.evaluator.f_scale;
            }
        }
        Ok(self.has_matrix)
    }

    pub fn matrix(&mut self) -> Option<&mut Symmetric> {
        self.assembly.as_mut().filter(|_| self.has_matrix).map(|assembly| &mut assembly.matrix)
    }

    /// Gives up on what failed at this point for the next best thing. False if nothing is left.
    pub fn degrade(&mut self) -> bool {
        let had_something = self.has_matrix || self.operator != Operator::Zero;
        if !std::mem::take(&mut self.has_matrix) {
            self.operator = self.operator.fallback();
        }
        had_something
    }

    /// vᵀBv, where ‖v‖ is about `length`. `work` is scratch.
    pub async fn along(
        &mut self,
        problem: &mut Problem,
        v: &mut Vec<f64>,
        length: f64,
        work: &mut Vec<f64>,
    ) -> Outcome<f64> {
        self.product(problem, v, length, work).await?;
        Ok(problem.sum([problem.space().dot(v, work)]).await?[0])
    }

    /// `out` ← B·`v`, where ‖v‖ is about `length`. A failure shows in the next reduction.
    pub async fn product(
        &mut self,
        problem: &mut Problem,
        v: &mut Vec<f64>,
        length: f64,
        out: &mut Vec<f64>,
    ) -> Outcome<()> {
        self.products += 1;
        if let Some(matrix) = self.matrix() {
            matrix.multiply(problem.space(), v, out);
            return Ok(());
        }
        let reach = (1.0 + problem.x_norm) / length;
        self.operator.apply(problem, (v, reach), out, &mut self.residuals).await?;
        if self.ridge > 0.0 {
            problem.space().add(out, self.ridge * problem.evaluator.f_scale, v);
        }
        Ok(())
    }
}
