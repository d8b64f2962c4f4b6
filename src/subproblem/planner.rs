//! Chooses between products and a factorization by counted work, never by the clock, so that runs repeat.
//!
//! Costs are rough nanoseconds on the CUTEst problems. Only their ratios matter.

use crate::archive::Archive;

/// A product from the caller, for each variable.
const PRODUCT: f64 = 40.0;
/// Evaluating and assembling one entry of the matrix.
const ENTRY: f64 = 25.0;
/// A factorization gives a better step than a truncated solve, which is worth this much more work.
const PREFERENCE: f64 = 2.0;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Route {
    /// A Krylov method on the operator.
    Products,
    /// A Krylov method on the assembled matrix.
    MatrixProducts,
    Factorization,
}

/// The sizes that decide the costs.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub n: f64,
    pub iterations: usize,
    pub entries: f64,
    /// The matrix takes one product for each column.
    pub is_probed: bool,
    /// Products can be had without the matrix.
    pub has_operator: bool,
    /// A dense matrix's product runs at the speed of memory, with no indices to read.
    pub is_dense: bool,
}

/// A factor's entries, and the multiplications that it takes.
#[derive(Clone, Copy)]
pub struct Fill {
    pub entries: f64,
    pub multiplications: f64,
}

#[derive(Default)]
pub struct Planner {
    /// Recent products for each solve.
    pub products: f64,
    pub has_sought_pattern: bool,
    /// What memory has been found too small for.
    pub matrix_is_too_large: bool,
    pub factor_is_too_large: bool,
}

impl Sizes {
    /// The least that a factor could be.
    pub fn least_fill(&self) -> Fill {
        let entries = self.entries.min(0.5 * self.n * (self.n + 1.0));
        Fill { entries, multiplications: 2.0 / 3.0 * entries * entries / self.n }
    }

    fn evaluation(&self) -> f64 {
        if self.is_probed {
            self.n * self.operator_product()
        } else {
            ENTRY * self.entries + self.operator_product()
        }
    }

    fn operator_product(&self) -> f64 {
        PRODUCT * self.n
    }

    fn matrix_product(&self) -> f64 {
        self.entries * if self.is_dense { 0.5 } else { 1.5 } + 8.0 * self.n
    }

    fn factorization(&self, fill: Fill) -> f64 {
        self.evaluation() + 0.15 * fill.multiplications + 30.0 * fill.entries + 100.0 * self.n
    }
}

impl Planner {
    pub fn observe(&mut self, products: usize) {
        self.products = (products as f64).max(0.5 * (self.products + products as f64));
    }

    /// The cheaper Krylov route, and its cost for each product and in all.
    fn best_krylov(&self, sizes: &Sizes) -> (Route, f64, f64) {
        // Before any solve, assume that a matrix was declared because it is worth having.
        let products = self.products.max(if sizes.is_probed { 6.0 } else { 30.0 });
        let by_operator = products * sizes.operator_product();
        let by_matrix = sizes.evaluation() + products * sizes.matrix_product();
        if self.matrix_is_too_large || sizes.is_probed || (sizes.has_operator && by_operator <= by_matrix) {
            (Route::Products, sizes.operator_product(), by_operator)
        } else {
            (Route::MatrixProducts, sizes.matrix_product(), by_matrix)
        }
    }

    /// The route to take, and the most products that a Krylov solve is worth.
    pub fn choose(&self, sizes: &Sizes, fill: Fill) -> (Route, f64) {
        let (route, each, total) = self.best_krylov(sizes);
        if self.matrix_is_too_large || self.factor_is_too_large {
            return (route, f64::INFINITY);
        }
        let cost = sizes.factorization(fill);
        // A millisecond is too little to plan for, unless it is paid in the caller's products.
        let is_trifling = cost < 1e6 && !sizes.is_probed;
        // Truncated solves can crawl on a small, badly scaled fit, however few products each takes.
        let has_crawled = sizes.n <= 50.0 && sizes.iterations as f64 >= 20.0 + sizes.n;
        (
            if is_trifling || has_crawled || cost <= PREFERENCE * total {
                Route::Factorization
            } else {
                route
            },
            (cost / each).max(50.0).max(if sizes.is_probed { 2.0 * sizes.n } else { 0.0 }),
        )
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        archive.real(&mut self.products);
        archive.flag(&mut self.has_sought_pattern);
        archive.flag(&mut self.matrix_is_too_large);
        archive.flag(&mut self.factor_is_too_large);
    }
}
