//! Which derivatives of a recorded formula can be nonzero, and how few products reveal its Hessian.

use std::cmp::Reverse;
use std::collections::HashSet;

use crate::term::Node;

/// For each node, the variables that it depends on, in order.
pub(crate) fn supports(nodes: &[Node]) -> Vec<Vec<usize>> {
    let mut supports: Vec<Vec<usize>> = Vec::with_capacity(nodes.len());
    for (k, node) in nodes.iter().enumerate() {
        supports.push(match *node {
            Node::Variable => vec![k],
            Node::Constant(_) => Vec::new(),
            Node::Affine { operand, .. } | Node::Function { operand, .. } => supports[operand].clone(),
            Node::Sum(a, b) | Node::Product(a, b) => in_order([&supports[a][..], &supports[b]].concat()),
        });
    }
    supports
}

fn in_order(mut indices: Vec<usize>) -> Vec<usize> {
    indices.sort();
    indices.dedup();
    indices
}

/// The rows of each column of the whole symmetric Hessian.
fn hessian_columns(n: usize, nodes: &[Node]) -> Vec<Vec<usize>> {
    let supports = supports(nodes);
    let mut blocks = HashSet::new();
    for node in nodes {
        match *node {
            Node::Function { operand, .. } => blocks.extend([(&supports[operand], &supports[operand])]),
            Node::Product(a, b) => {
                blocks.extend([(&supports[a], &supports[b]), (&supports[b], &supports[a])])
            }
            _ => {}
        }
    }
    let mut columns = vec![Vec::new(); n];
    for (rows, block_columns) in blocks {
        block_columns.iter().for_each(|&column| columns[column].extend(rows));
    }
    columns.into_iter().map(in_order).collect()
}

/// Columns whose sum shows each of their entries that symmetry has not already given.
#[derive(Default)]
pub(crate) struct Group {
    pub(crate) columns: Vec<usize>,
    /// A row of that sum, and the position in the pattern of the entry that it holds.
    pub(crate) readings: Vec<(usize, usize)>,
}

pub(crate) struct HessianPlan {
    /// The upper triangle as (row, column), sorted.
    pub(crate) pattern: Vec<(usize, usize)>,
    pub(crate) groups: Vec<Group>,
}

impl HessianPlan {
    /// Powell and Toint's direct method, from "On the estimation of sparse Hessian matrices".
    pub(crate) fn new(n: usize, nodes: &[Node]) -> Self {
        let columns = hessian_columns(n, nodes);
        let upper = |i: usize| columns[i].iter().filter(move |&&j| j >= i).map(move |&j| (i, j));
        let pattern: Vec<_> = (0..n).flat_map(upper).collect();

        let mut waiting: Vec<usize> = (0..n).collect();
        waiting.sort_by_key(|&j| Reverse(columns[j].len()));
        let (mut known, mut groups) = (vec![false; n], Vec::new());
        while !waiting.is_empty() {
            let (mut group, mut taken) = (Group::default(), vec![false; n]);
            waiting.retain(|&j| {
                let clashes = columns[j].iter().rev().any(|&i| taken[i]);
                if !clashes {
                    group.columns.push(j);
                    for &i in columns[j].iter().filter(|&&i| !known[i]) {
                        taken[i] = true;
                        group
                            .readings
                            .push((i, pattern.partition_point(|&entry| entry < (i.min(j), i.max(j)))));
                    }
                }
                clashes
            });
            group.columns.iter().for_each(|&j| known[j] = true);
            groups.push(group);
        }
        HessianPlan { pattern, groups }
    }
}
