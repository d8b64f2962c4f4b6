//! Values and derivatives at one point, by forward and reverse sweeps over the recorded formula.

use std::cell::OnceCell;

use crate::Problem;
use crate::term::Node;

/// A problem evaluated at one x.
pub struct Point<'a> {
    problem: &'a Problem,
    /// Each node's value, and for a function its two derivatives.
    local: Vec<[f64; 3]>,
    /// The derivative of f with respect to each node.
    adjoints: OnceCell<Vec<f64>>,
}

impl<'a> Point<'a> {
    pub(crate) fn new(problem: &'a Problem, x: &[f64]) -> Self {
        assert_eq!(x.len(), problem.n());
        let mut local: Vec<[f64; 3]> = Vec::with_capacity(problem.nodes.len());
        for (k, node) in problem.nodes.iter().enumerate() {
            local.push(match *node {
                Node::Variable => [x[k], 0.0, 0.0],
                Node::Constant(value) => [value, 0.0, 0.0],
                Node::Affine { operand, scale, shift } => [scale * local[operand][0] + shift, scale, 0.0],
                Node::Function { operand, rule, parameter } => rule(local[operand][0], parameter),
                Node::Sum(a, b) => [local[a][0] + local[b][0], 0.0, 0.0],
                Node::Product(a, b) => [local[a][0] * local[b][0], 0.0, 0.0],
            });
        }
        Point { problem, local, adjoints: OnceCell::new() }
    }

    /// Each node's derivative along `direction`.
    fn tangents(&self, direction: &[f64]) -> Vec<f64> {
        let mut along: Vec<f64> = Vec::with_capacity(self.local.len());
        for (k, node) in self.problem.nodes.iter().enumerate() {
            along.push(match *node {
                Node::Variable => direction[k],
                Node::Constant(_) => 0.0,
                Node::Affine { operand, .. } | Node::Function { operand, .. } => {
                    self.local[k][1] * along[operand]
                }
                Node::Sum(a, b) => along[a] + along[b],
                Node::Product(a, b) => along[a] * self.local[b][0] + self.local[a][0] * along[b],
            });
        }
        along
    }

    /// Carries weights on the nodes back to the variables by the chain rule.
    fn pull_back(&self, seeds: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut weights = vec![0.0; self.local.len()];
        seeds.into_iter().for_each(|(node, seed)| weights[node] += seed);
        for (k, node) in self.problem.nodes.iter().enumerate().rev() {
            let weight = weights[k];
            match *node {
                Node::Variable | Node::Constant(_) => {}
                Node::Affine { operand, .. } | Node::Function { operand, .. } => {
                    weights[operand] += weight * self.local[k][1];
                }
                Node::Sum(a, b) => {
                    weights[a] += weight;
                    weights[b] += weight;
                }
                Node::Product(a, b) => {
                    weights[a] += weight * self.local[b][0];
                    weights[b] += weight * self.local[a][0];
                }
            }
        }
        weights
    }

    fn adjoints(&self) -> &[f64] {
        self.adjoints.get_or_init(|| self.pull_back([(self.problem.objective, 1.0)]))
    }

    pub fn value(&self) -> f64 {
        self.local[self.problem.objective][0]
    }

    pub fn gradient(&self) -> &[f64] {
        &self.adjoints()[..self.problem.n()]
    }

    /// The Hessian times `v`: each nonlinear node's own curvature along v, pulled back.
    pub fn hessian_product(&self, v: &[f64]) -> Vec<f64> {
        let (adjoints, along) = (self.adjoints(), self.tangents(v));
        let mut seeds = Vec::with_capacity(self.local.len());
        for (k, node) in self.problem.nodes.iter().enumerate() {
            match *node {
                Node::Function { operand, .. } => {
                    seeds.push((operand, adjoints[k] * self.local[k][2] * along[operand]));
                }
                Node::Product(a, b) => {
                    seeds.extend([(a, adjoints[k] * along[b]), (b, adjoints[k] * along[a])])
                }
                _ => {}
            }
        }
        self.pull_back(seeds)[..v.len()].to_vec()
    }

    /// The Hessian's entries, in the order of [`Problem::hessian_pattern`].
    pub fn hessian(&self) -> Vec<f64> {
        let plan = self.problem.hessian_plan();
        let mut values = vec![0.0; plan.pattern.len()];
        for group in &plan.groups {
            let product = self.hessian_product(&self.sum_of_axes(&group.columns));
            for &(row, position) in &group.readings {
                values[position] = product[row];
            }
        }
        values
    }

    fn sum_of_axes(&self, axes: &[usize]) -> Vec<f64> {
        let mut direction = vec![0.0; self.problem.n()];
        axes.iter().for_each(|&axis| direction[axis] = 1.0);
        direction
    }

    pub fn residuals(&self) -> Vec<f64> {
        self.problem.residuals.iter().map(|&node| self.local[node][0]).collect()
    }

    pub fn jacobian_product(&self, v: &[f64]) -> Vec<f64> {
        let along = self.tangents(v);
        self.problem.residuals.iter().map(|&node| along[node]).collect()
    }

    pub fn jacobian_transpose_product(&self, w: &[f64]) -> Vec<f64> {
        let seeds = self.problem.residuals.iter().copied().zip(w.iter().copied());
        self.pull_back(seeds)[..self.problem.n()].to_vec()
    }

    /// The dense Jacobian, row by row.
    pub fn jacobian(&self) -> Vec<f64> {
        let n = self.problem.n();
        let row = |&node: &usize| self.pull_back([(node, 1.0)]).into_iter().take(n);
        self.problem.residuals.iter().flat_map(row).collect()
    }
}
