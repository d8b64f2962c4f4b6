//! The ways to get B as a matrix.

use super::colouring::Colouring;
use super::operator::Operator;
use crate::codes::Request;
use crate::error::{Error, fail};
use crate::linalg::memory::{Shortage, ensure_available, reserved, zero_matrix, zeros};
use crate::linalg::space::{all_finite, nearest_power_of_two};
use crate::linalg::symmetric::Symmetric;
use crate::oracle::declaration::{DenseLayout, HessianFormat};
use crate::oracle::jacobian::Jacobian;
use crate::oracle::pattern::Part;
use crate::oracle::{Outcome, Problem};
use std::sync::Arc;

/// Where a matrix would come from.
#[derive(Clone)]
pub enum Recipe {
    Caller(HessianFormat),
    /// A few products, by a colouring of the caller's pattern.
    Pattern(Arc<Vec<(usize, usize)>>),
    /// JᵀJ, from a sparse Jacobian.
    Normal,
    /// One product for each column.
    Columns,
}

/// A matrix, and what it takes to fill it again at each point.
pub struct Assembly {
    pub matrix: Symmetric,
    filler: Filler,
}

enum Filler {
    Dense { layout: DenseLayout, packed: Vec<f64> },
    Sparse { reply: Vec<f64>, positions: Vec<usize>, halved: bool },
    Coloured { colouring: Colouring, probe: Probe },
    Normal { positions: Vec<usize> },
    Columns { probe: Probe },
}

struct Probe {
    v: Vec<f64>,
    product: Vec<f64>,
}

impl Probe {
    fn new(n: usize) -> Result<Self, Shortage> {
        Ok(Self { v: zeros(n)?, product: zeros(n)? })
    }
}

/// A variable's size for differencing. A small value may mean small units, or a passage through zero, and
/// the geometric mean serves for both. Once noise has widened the differences, no size is below one.
pub fn size(problem: &Problem, i: usize) -> f64 {
    const SMALL: f64 = 1e-2;
    let x = problem.current.x[i].abs().max(if problem.difference_width > 1.0 { 1.0 } else { 0.0 });
    let least = if x == 0.0 { SMALL } else { (SMALL * x).sqrt().max(SMALL * SMALL * SMALL) };
    nearest_power_of_two(x.max(least))
}

/// The pairs of positions in a sparse Jacobian that share a row, each with its column.
fn pairs(problem: &Problem) -> impl Iterator<Item = ((usize, usize), (usize, usize))> {
    let sparse = match &problem.evaluator.jacobian {
        Some(Jacobian::Sparse { pattern, by_row, .. }) => Some((pattern.row_count, by_row)),
        _ => None,
    };
    let rows = sparse.into_iter().flat_map(|(m, by_row)| (0..m).map(|i| by_row.row(i)));
    rows.flat_map(|row| (0..row.len()).flat_map(move |a| row[..=a].iter().map(move |&b| (row[a], b))))
}

impl Recipe {
    /// The number of values that go into the matrix.
    pub fn entries(&self, problem: &Problem) -> f64 {
        let triangle = |n: usize| 0.5 * n as f64 * (n as f64 + 1.0);
        match (self, &problem.evaluator.jacobian) {
            (Self::Caller(HessianFormat::Sparse(entries, _)) | Self::Pattern(entries), _) => {
                entries.len() as f64
            }
            (Self::Normal, Some(Jacobian::Sparse { pattern, by_row, .. })) => {
                (0..pattern.row_count).map(|i| triangle(by_row.row(i).len())).sum()
            }
            _ => triangle(problem.n()),
        }
    }

    pub fn is_dense(&self) -> bool {
        matches!(self, Self::Caller(HessianFormat::Dense(_)) | Self::Columns)
    }

    pub fn build(&self, problem: &Problem) -> Result<Assembly, Shortage> {
        let (n, space) = (problem.n(), problem.space());
        let (matrix, filler) = match self {
            &Self::Caller(HessianFormat::Dense(layout)) => {
                let matrix = Symmetric::dense(n)?;
                let is_packed = matches!(layout, DenseLayout::PackedLower | DenseLayout::PackedUpper);
                (
                    matrix,
                    Filler::Dense { layout, packed: zero_matrix(usize::from(is_packed), n * (n + 1) / 2)? },
                )
            }
            Self::Caller(HessianFormat::Sparse(entries, part)) => {
                let matrix = Symmetric::sparse(space, n, entries.len(), entries.iter().copied())?;
                let mut positions = reserved(entries.len())?;
                positions.extend(entries.iter().map(|&(i, j)| matrix.position(i, j)));
                (
                    matrix,
                    Filler::Sparse { reply: zeros(entries.len())?, positions, halved: *part == Part::Both },
                )
            }
            Self::Pattern(entries) => {
                let matrix = Symmetric::sparse(space, n, entries.len(), entries.iter().copied())?;
                let Symmetric::Sparse { lower, .. } = &matrix else {
                    unreachable!("a sparse matrix was built")
                };
                let colouring = Colouring::new(lower)?;
                (matrix, Filler::Coloured { colouring, probe: Probe::new(n)? })
            }
            Self::Normal => {
                let count = self.entries(problem);
                ensure_available(9.0 * count)?;
                let matrix =
                    Symmetric::sparse(space, n, count as usize, pairs(problem).map(|(a, b)| (a.0, b.0)))?;
                let mut positions = reserved(count as usize)?;
                positions.extend(pairs(problem).map(|(a, b)| matrix.position(a.0, b.0)));
                (matrix, Filler::Normal { positions })
            }
            Self::Columns => (Symmetric::dense(n)?, Filler::Columns { probe: Probe::new(n)? }),
        };
        Ok(Assembly { matrix, filler })
    }
}

impl Assembly {
    /// Evaluates the matrix at the current point. False if it is not finite there.
    pub async fn fill(
        &mut self,
        problem: &mut Problem,
        operator: Operator,
        residuals: &mut Vec<f64>,
    ) -> Outcome<bool> {
        let Self { matrix, filler } = self;
        let n = matrix.order();
        match filler {
            Filler::Dense { layout, packed } => {
                ask_hessian(problem, if packed.is_empty() { matrix.values_mut() } else { packed }).await?;
                unpack(*layout, n, packed, matrix.values_mut())?;
                to_solver_units(problem, matrix);
            }
            Filler::Sparse { reply, positions, halved } => {
                ask_hessian(problem, reply).await?;
                let values = matrix.values_mut();
                values.fill(0.0);
                positions.iter().zip(&*reply).for_each(|(&k, value)| values[k] += value);
                if let (true, Symmetric::Sparse { lower, .. }) = (*halved, &mut *matrix) {
                    (0..n).for_each(|j| lower.span(j).skip(1).for_each(|k| lower.values[k] *= 0.5));
                }
                to_solver_units(problem, matrix);
            }
            Filler::Coloured { colouring, probe } => {
                for (colour, readings) in colouring.readings.iter().enumerate() {
                    for (i, v) in probe.v.iter_mut().enumerate() {
                        *v = if colouring.colours[i] == colour { size(problem, i) } else { 0.0 };
                    }
                    operator.apply(problem, (&mut probe.v, 1.0), &mut probe.product, residuals).await?;
                    readings.iter().for_each(|&(row, k)| matrix.values_mut()[k] = probe.product[row]);
                }
                divide_by_probe_sizes(matrix, colouring, problem);
            }
            Filler::Normal { positions } => {
                let (values, jacobian) = (matrix.values_mut(), &problem.current.jacobian);
                values.fill(0.0);
                pairs(problem)
                    .zip(&*positions)
                    .for_each(|((a, b), &k)| values[k] += jacobian[a.1] * jacobian[b.1]);
            }
            Filler::Columns { probe } => {
                let values = matrix.values_mut();
                for j in 0..n {
                    probe.v.fill(0.0);
                    probe.v[j] = 1.0;
                    let reach = size(problem, j);
                    operator.apply(problem, (&mut probe.v, reach), &mut probe.product, residuals).await?;
                    if !all_finite(&probe.product) {
                        return Ok(false);
                    }
                    values[j * n + j..(j + 1) * n].copy_from_slice(&probe.product[j..]);
                    (0..j).for_each(|i| values[i * n + j] = 0.5 * (values[i * n + j] + probe.product[i]));
                }
            }
        }
        Ok(all_finite(matrix.values()))
    }
}

/// Each reading is an entry times the probe's size in the column that it came from.
fn divide_by_probe_sizes(matrix: &mut Symmetric, colouring: &Colouring, problem: &Problem) {
    let Symmetric::Sparse { lower, .. } = matrix else { return };
    for readings in &colouring.readings {
        let mut j = 0;
        for &(row, k) in readings {
            while lower.starts[j + 1] <= k {
                j += 1;
            }
            lower.values[k] /= size(problem, if row == j { lower.rows[k] } else { j });
        }
    }
}

async fn ask_hessian(problem: &mut Problem, reply: &mut Vec<f64>) -> Outcome<()> {
    // A caller may write only the entries that are not zero.
    reply.fill(0.0);
    let Problem { evaluator, current, .. } = problem;
    evaluator
        .ask(Request::EvalHessian, (&mut current.x, current.label), &mut Vec::new(), reply)
        .await
        .map(drop)
}

fn to_solver_units(problem: &Problem, matrix: &mut Symmetric) {
    if problem.evaluator.f_scale != 1.0 {
        problem.space().scale(matrix.values_mut(), problem.evaluator.f_scale);
    }
    if let Some(sizes) = &problem.evaluator.magnitudes {
        matrix.scale_both_sides(sizes);
    }
}

/// Brings a dense reply into the lower triangle of `square`, and clears the upper one.
fn unpack(layout: DenseLayout, n: usize, packed: &[f64], square: &mut [f64]) -> Result<(), Error> {
    const TILE: usize = 32;
    let (mut has_lower, mut has_upper) = (false, false);
    match layout {
        DenseLayout::PackedLower => {
            let positions = (0..n).flat_map(|j| j * n + j..(j + 1) * n);
            positions.zip(packed).for_each(|(k, &value)| square[k] = value);
        }
        DenseLayout::PackedUpper => {
            let positions = (0..n).flat_map(|j| (0..=j).map(move |i| i * n + j));
            positions.zip(packed).for_each(|(k, &value)| square[k] = value);
        }
        DenseLayout::Lower => (0..n).for_each(|j| square[j * n..j * n + j].fill(0.0)),
        DenseLayout::Full | DenseLayout::Upper => {
            // In tiles, since one of the two triangles is walked against its storage.
            for (left, top) in
                (0..n).step_by(TILE).flat_map(|left| (left..n).step_by(TILE).map(move |top| (left, top)))
            {
                for j in left..n.min(left + TILE) {
                    for i in top.max(j + 1)..n.min(top + TILE) {
                        let (lower, upper) = (square[j * n + i], std::mem::take(&mut square[i * n + j]));
                        has_lower |= lower.abs() > 0.0;
                        has_upper |= upper.abs() > 0.0;
                        square[j * n + i] =
                            if layout == DenseLayout::Full { 0.5 * lower + 0.5 * upper } else { upper };
                    }
                }
            }
        }
    }
    if layout == DenseLayout::Full && has_lower != has_upper && is_one_sided(n, square) {
        let (empty, filled) = if has_lower { ("upper", "LOWER") } else { ("lower", "UPPER") };
        fail!(
            Argument,
            "the Hessian was declared full, but its {empty} triangle (by columns) is empty and the other is not: \
             fill both, or declare SOLVER_DENSE_{filled}"
        );
    }
    Ok(())
}

/// Whether the off-diagonal entries are more than rounding, which may well differ between the triangles.
fn is_one_sided(n: usize, square: &[f64]) -> bool {
    let beside = |i: usize| square[i * n + i].abs().sqrt();
    all_finite(square)
        && (0..n).any(|j| (j + 1..n).any(|i| square[j * n + i].abs() > 1e-6 * beside(i) * beside(j)))
}
