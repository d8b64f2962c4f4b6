//! The limited-memory BFGS estimate H of the inverse Hessian.
//!
//! The two loops of Nocedal's recursion run on small tables of inner products. So an iteration reads
//! the steps twice and the gradient changes once, in fused passes, and the number of reductions does
//! not depend on the memory.

use crate::archive::Archive;
use crate::linalg::columns::Columns;
use crate::linalg::memory::{Shortage, zero_matrix, zeros};
use crate::oracle::{Outcome, Problem, TrialGradient};
use std::mem::take;

pub struct History {
    steps: Columns,
    changes: Columns,
    /// The slot that the next pair goes to, which holds the oldest once all are in use.
    next: usize,
    /// `table[j·memory + i]` is sᵢᵀyⱼ if pair i is older than pair j, and otherwise zero, so that the loops
    /// need not know where the ring of slots begins.
    table: Vec<f64>,
    /// 1/sᵢᵀyᵢ.
    reciprocals: Vec<f64>,
    /// Sᵀg at the accepted point, and at the trial point.
    along_gradient: Vec<f64>,
    along_trial: Vec<f64>,
    weights: Vec<f64>,
    along_changes: Vec<f64>,
    /// H₀ = scale·M⁻¹. Zero until a pair has been seen.
    pub scale: f64,
    /// The newest pair's sᵀy, while its scale has yet to be worked out with the preconditioner.
    pending_curvature: f64,
    /// The scale that goes with M = I, for when the preconditioner fails.
    plain_scale: f64,
}

impl History {
    pub fn new(n: usize, memory: usize) -> Result<Self, Shortage> {
        Ok(Self {
            steps: Columns::new(n, memory)?,
            changes: Columns::new(n, memory)?,
            next: 0,
            table: zero_matrix(memory, memory)?,
            reciprocals: zeros(memory)?,
            along_gradient: zeros(memory)?,
            along_trial: zeros(memory)?,
            weights: zeros(memory)?,
            along_changes: zeros(memory)?,
            scale: 0.0,
            pending_curvature: 0.0,
            plain_scale: 0.0,
        })
    }

    pub fn memory(&self) -> usize {
        self.steps.capacity()
    }

    pub fn pairs(&self) -> usize {
        self.steps.count()
    }

    pub fn clear(&mut self) {
        self.steps.clear();
        self.changes.clear();
        (self.next, self.scale, self.plain_scale, self.pending_curvature) = (0, 0.0, 0.0, 0.0);
    }

    /// What a line search passes on, so that the trial gradient's one reduction brings Sᵀg₊ too.
    pub fn projection(&mut self) -> (&Columns, &mut [f64]) {
        (&self.steps, &mut self.along_trial[..self.steps.count()])
    }

    /// Forms Sᵀg anew, after the point or its gradient has changed behind this estimate's back.
    pub async fn follow_gradient(&mut self, problem: &mut Problem) -> Outcome<()> {
        let products = &mut self.along_gradient[..self.steps.count()];
        self.steps.project(problem.space(), &problem.current.g, products);
        problem.evaluator.channel.sum_both(products, &mut []).await
    }

    /// Learns from the step just accepted. False if it showed no positive curvature.
    /// `multiple` is the step over the direction, or zero if it is no multiple of it.
    pub fn record(
        &mut self,
        problem: &Problem,
        multiple: f64,
        slope_before: f64,
        gradient: &TrialGradient,
    ) -> bool {
        let (memory, slot) = (self.steps.capacity(), self.next);
        std::mem::swap(&mut self.along_gradient, &mut self.along_trial);
        // A decrease alone does not give sᵀy > 0, and without it H would not be positive definite.
        let scale = gradient.sy / gradient.yy;
        if !(gradient.sy > 1e-12 * slope_before.abs() && scale.is_normal()) {
            return false;
        }
        self.plain_scale = scale;
        if !problem.preconditioned {
            self.scale = scale;
        } else if memory == 0 && multiple > 0.0 {
            // sᵀMs/sᵀy, where s is a known multiple of −M⁻¹g.
            self.scale =
                multiple * if self.scale > 0.0 { self.scale } else { 1.0 } * -slope_before / gradient.sy;
        }
        if memory == 0 {
            return true;
        }
        let Problem { current: new, other: old, .. } = problem;
        let pair = [self.steps.slot(slot), self.changes.slot(slot)];
        problem.space().sweep(pair, [&new.x, &old.x, &new.g, &old.g], |[s, y], [x_new, x, g_new, g]| {
            (*s, *y) = (x_new - x, g_new - g);
            []
        });
        // y = g₊ − g carries the rounding of both, so subtracting their products loses nothing more.
        let row = &mut self.table[slot * memory..][..memory];
        (0..self.steps.count()).for_each(|i| row[i] = self.along_gradient[i] - self.along_trial[i]);
        self.table.chunks_exact_mut(memory).for_each(|row| row[slot] = 0.0);
        (self.reciprocals[slot], self.along_gradient[slot]) = (1.0 / gradient.sy, gradient.slope);
        self.next = if slot + 1 == memory { 0 } else { slot + 1 };
        self.pending_curvature = if problem.preconditioned { gradient.sy } else { 0.0 };
        true
    }

    /// `direction` ← −H·g. With `plain`, the pairs are passed over.
    pub async fn descent(
        &mut self,
        problem: &mut Problem,
        plain: bool,
        direction: &mut Vec<f64>,
    ) -> Outcome<()> {
        let pairs = if plain { 0 } else { self.pairs() };
        (0..pairs).for_each(|i| self.weights[i] = -self.along_gradient[i]);
        self.recurse(problem, pairs, direction, true).await
    }

    /// `v` ← H·`v`.
    pub async fn apply(&mut self, problem: &mut Problem, v: &mut Vec<f64>) -> Outcome<()> {
        let products = &mut self.weights[..self.steps.count()];
        self.steps.project(problem.space(), v, products);
        problem.evaluator.channel.sum_both(products, &mut []).await?;
        self.recurse(problem, self.pairs(), v, false).await
    }

    /// `v` ← H·`v`, given Sᵀv in `weights`. With `of_descent`, −g stands for the old `v`.
    async fn recurse(
        &mut self,
        problem: &mut Problem,
        pairs: usize,
        v: &mut Vec<f64>,
        of_descent: bool,
    ) -> Outcome<()> {
        let (memory, oldest) =
            (self.steps.capacity(), if self.steps.is_full() && pairs > 0 { self.next } else { 0 });
        let slot = |age: usize| if oldest + age < pairs { oldest + age } else { oldest + age - pairs };
        let (weights, along_changes) = (&mut self.weights[..pairs], &mut self.along_changes[..pairs]);

        // The first loop, newest first. It leaves −α in the weights.
        for age in (0..pairs).rev() {
            let j = slot(age);
            let weight = -weights[j] * self.reciprocals[j];
            weights[j] = weight;
            weights
                .iter_mut()
                .zip(&self.table[j * memory..])
                .for_each(|(older, product)| *older += weight * product);
        }
        let start = if of_descent { (-1.0, Some(&problem.current.g[..])) } else { (1.0, None) };
        let scale = if problem.preconditioned {
            self.changes.combine_from(problem.space(), v, start, weights, &mut []);
            self.precondition(problem, pairs, v).await?
        } else {
            self.changes.combine_from(problem.space(), v, start, weights, along_changes);
            if pairs > 0 {
                problem.evaluator.channel.sum_both(along_changes, &mut []).await?;
            }
            self.scale
        };
        let scale = if scale > 0.0 { scale } else { 1.0 };
        let (weights, along_changes) = (&mut self.weights[..pairs], &self.along_changes[..pairs]);

        // The second loop, oldest first. It leaves α − β.
        for age in 0..pairs {
            let j = slot(age);
            let older = weights.iter().zip(&self.table[j * memory..]);
            let along = older.fold(scale * along_changes[j], |sum, (weight, product)| sum + weight * product);
            weights[j] = -weights[j] - along * self.reciprocals[j];
        }
        self.steps.combine(problem.space(), v, scale, weights, &mut []);
        Ok(())
    }

    /// `v` ← M⁻¹·`v`, with its products with the changes. Returns the scale of H₀. A preconditioner that
    /// fails gives way to the identity.
    async fn precondition(&mut self, problem: &mut Problem, pairs: usize, v: &mut Vec<f64>) -> Outcome<f64> {
        let (mut input, mut output) = (take(&mut problem.other.x), take(&mut problem.other.g));
        let sums = self.precondition_into(problem, pairs, v, (&mut input, &mut output)).await;
        let is_sound = matches!(sums, Ok([energy, _]) if energy > 0.0 && energy.is_finite());
        if is_sound {
            std::mem::swap(v, &mut output);
        }
        (problem.other.x, problem.other.g) = (input, output);
        let learnt = take(&mut self.pending_curvature) / sums?[1];
        if learnt > 0.0 && learnt.is_normal() {
            self.scale = learnt;
        }
        if is_sound {
            return Ok(self.scale);
        }
        self.changes.project(problem.space(), v, &mut self.along_changes[..pairs]);
        problem.evaluator.channel.sum_both(&mut self.along_changes[..pairs], &mut []).await?;
        Ok(self.plain_scale)
    }

    /// Returns vᵀM⁻¹v, and yᵀM⁻¹y for a pair that has no scale yet.
    async fn precondition_into(
        &mut self,
        problem: &mut Problem,
        pairs: usize,
        v: &mut Vec<f64>,
        (input, output): (&mut Vec<f64>, &mut Vec<f64>),
    ) -> Outcome<[f64; 2]> {
        let mut sums = [0.0; 2];
        if self.pending_curvature > 0.0 {
            input.copy_from_slice(self.changes.column((self.next + self.memory() - 1) % self.memory()));
            problem.precondition(input, output).await?;
            sums[1] = problem.space().dot(input, output);
        }
        problem.precondition(v, output).await?;
        sums[0] = problem.space().dot(v, output);
        self.changes.project(problem.space(), output, &mut self.along_changes[..pairs]);
        problem.evaluator.channel.sum_both(&mut sums, &mut self.along_changes[..pairs]).await?;
        Ok(sums)
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        self.steps.visit(archive);
        self.changes.visit(archive);
        archive.bounded(&mut self.next, self.steps.capacity().saturating_sub(1));
        archive.reals(&mut self.table);
        archive.reals(&mut self.reciprocals);
        archive.reals(&mut self.along_gradient);
        archive.each_real(&mut [&mut self.scale, &mut self.plain_scale, &mut self.pending_curvature]);
        let is_consistent = self.steps.count() == self.changes.count()
            && (self.steps.is_full() || self.next == self.steps.count())
            && (self.pending_curvature == 0.0 || self.steps.count() > 0);
        if !is_consistent {
            self.clear();
        }
    }
}
