//! The vocabulary in which the problems are written down.

use crate::term::Term;

/// What a problem's formula yields for the variables it is given.
pub(crate) struct Statement {
    pub(crate) objective: Term,
    pub(crate) residuals: Vec<Term>,
    /// Repeated as often as needed to give every variable a value.
    pub(crate) start: Vec<f64>,
    pub(crate) minima: Vec<f64>,
}

pub(crate) fn minimize(objective: Term, start: impl Into<Vec<f64>>, minima: &[f64]) -> Statement {
    Statement { objective, residuals: Vec::new(), start: start.into(), minima: minima.to_vec() }
}

/// f = ½‖r‖². The minima are those of ‖r‖², as they are published.
pub(crate) fn fit(
    residuals: impl IntoIterator<Item = Term>,
    start: impl Into<Vec<f64>>,
    minima: &[f64],
) -> Statement {
    let residuals: Vec<Term> = residuals.into_iter().collect();
    let objective = 0.5 * sum(residuals.iter().map(|r| r.square()));
    Statement { objective, residuals, start: start.into(), minima: minima.iter().map(|f| f / 2.0).collect() }
}

pub(crate) fn sum(terms: impl IntoIterator<Item = Term>) -> Term {
    terms.into_iter().sum()
}

/// The formulas' index i = 1, 2, …, count, as a real.
pub(crate) fn up_to(count: usize) -> impl Iterator<Item = f64> {
    (1..=count).map(|i| i as f64)
}

/// Each item with its index i, from 1.
pub(crate) fn numbered<T: Copy>(items: &[T]) -> impl Iterator<Item = (f64, T)> {
    up_to(items.len()).zip(items.iter().copied())
}

/// Each variable with the next.
pub(crate) fn neighbours(x: &[Term]) -> impl Iterator<Item = (Term, Term)> {
    x.windows(2).map(|pair| (pair[0], pair[1]))
}

/// The minima that a table of (n, minimum) has for this n.
pub(crate) fn tabulated(n: usize, table: &[(usize, f64)]) -> Vec<f64> {
    table.iter().filter(|entry| entry.0 == n).map(|entry| entry.1).collect()
}

pub(crate) type Formula = fn(&[Term]) -> Statement;

/// A problem's name, its formula, and its size or the sizes at which the benchmark runs it.
pub(crate) enum Listing {
    Fixed(&'static str, Formula, usize),
    Scalable(&'static str, Formula, &'static [usize]),
}

impl Listing {
    pub(crate) fn name_at(&self, n: usize) -> String {
        match self {
            Listing::Fixed(name, ..) => name.to_string(),
            Listing::Scalable(name, ..) => format!("{name}-{n}"),
        }
    }

    pub(crate) fn formula(&self) -> Formula {
        let (Listing::Fixed(_, formula, _) | Listing::Scalable(_, formula, _)) = self;
        *formula
    }

    pub(crate) fn sizes(&self) -> &[usize] {
        match self {
            Listing::Fixed(_, _, n) => std::slice::from_ref(n),
            Listing::Scalable(_, _, sizes) => sizes,
        }
    }
}
