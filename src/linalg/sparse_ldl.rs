//! Sparse indefinite LDLᵀ with threshold pivoting. This is the only file that uses feral.

use super::cholesky::Ordering;
use super::ldl::{Pivots, UnitLower};
use super::memory::{Shortage, ensure_available};
use super::sparse::Sparse;
use super::symmetric::Symmetric;
use feral::numeric::factorize::{FactorWorkspace, factorize_multifrontal_supernodal_with_workspace};
use feral::scaling::ScalingStrategy;
use feral::symbolic::{
    OrderingMethod, OrderingPreprocess, SupernodeParams, SymbolicFactorization,
    symbolic_factorize_with_method,
};
use feral::{CscMatrix, LdltExport, NumericParams};

/// Keeps |L| at most 100. feral's default lets it reach 1e8.
const PIVOT_THRESHOLD: f64 = 0.01;

pub struct SparseLdl {
    matrix: CscMatrix,
    symbolic: SymbolicFactorization,
    workspace: FactorWorkspace,
    factors: Option<LdltExport>,
    /// A generous bound on what one factorization allocates. feral aborts when it runs out.
    working_words: f64,
}

impl SparseLdl {
    pub fn new(lower: &Sparse, ordering: &Ordering) -> Result<Self, Shortage> {
        let n = lower.row_count;
        let working_words = 12.0 * ordering.factor_entries + 100.0 * n as f64;
        ensure_available(2.0 * working_words)?;
        let (col_ptr, row_idx) = (lower.starts.clone(), lower.rows.clone());
        let matrix = CscMatrix { n, col_ptr, row_idx, values: vec![1.0; lower.rows.len()] };
        let parameters = SupernodeParams { preprocess: OrderingPreprocess::None, ..Default::default() };
        let order = OrderingMethod::External(ordering.forward().to_vec());
        let symbolic = symbolic_factorize_with_method(&matrix, &parameters, order)
            .map_err(|_| Shortage { bytes: 8.0 * working_words })?;
        Ok(Self { matrix, symbolic, workspace: FactorWorkspace::new(), factors: None, working_words })
    }

    /// Calls `visit(column, rows, values)` on the entries below the diagonal of the given columns of L.
    fn below_diagonal(
        &self,
        columns: impl Iterator<Item = usize>,
        mut visit: impl FnMut(usize, &[usize], &[f64]),
    ) {
        let Some(factors) = &self.factors else { return };
        for j in columns {
            let span = factors.l_indptr[j] + 1..factors.l_indptr[j + 1];
            visit(j, &factors.l_indices[span.clone()], &factors.l_values[span]);
        }
    }
}

impl UnitLower for SparseLdl {
    fn factor(&mut self, matrix: &Symmetric, scale: f64, pivots: &mut Pivots) -> bool {
        self.factors = None;
        if ensure_available(self.working_words).is_err() {
            return false;
        }
        self.matrix
            .values
            .iter_mut()
            .zip(matrix.values())
            .for_each(|(scaled, value)| *scaled = scale * value);
        let mut parameters = NumericParams {
            scaling: ScalingStrategy::Identity,
            cascade_break_ratio: None,
            cascade_break_eps: None,
            ..Default::default()
        };
        parameters.bk.pivot_threshold = PIVOT_THRESHOLD;
        let Self { matrix, symbolic, workspace, .. } = self;
        let Ok((factors, _)) =
            factorize_multifrontal_supernodal_with_workspace(matrix, symbolic, &parameters, workspace)
        else {
            return false;
        };
        let factors = self.factors.insert(factors.ldlt_export());
        pivots.order.copy_from_slice(&factors.perm);
        pivots.diagonal.copy_from_slice(&factors.d_diag);
        pivots.subdiagonal.copy_from_slice(&factors.d_subdiag);
        true
    }

    fn solve(&self, v: &mut [f64]) {
        self.below_diagonal(0..v.len(), |j, rows, values| {
            let solved = v[j];
            rows.iter().zip(values).for_each(|(&i, l)| v[i] -= l * solved);
        });
    }

    fn solve_transposed(&self, v: &mut [f64]) {
        self.below_diagonal((0..v.len()).rev(), |j, rows, values| {
            v[j] -= rows.iter().zip(values).map(|(&i, l)| l * v[i]).sum::<f64>();
        });
    }
}
