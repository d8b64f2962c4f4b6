//! Checks the width of gradient differences now and then, since noise or small units can make B all error.

use super::operator::Operator;
use crate::linalg::memory::{Shortage, zeros};
use crate::linalg::space::scatter;
use crate::oracle::{Outcome, Problem};

/// Products at widths a hundred times apart should differ by less than this fraction.
const AGREEMENT: f64 = 0.01;
/// The powers of 100 by which the usual width may be changed.
const POWERS: std::ops::RangeInclusive<i32> = -8..=3;

/// Whether to check at this many points. The gaps grow, so the checks cost a vanishing share.
pub fn is_due(points: usize) -> bool {
    points >= 8 && points.is_power_of_two()
}

#[derive(Default)]
pub struct Probe {
    v: Vec<f64>,
    product: Vec<f64>,
    narrower: Vec<f64>,
    reach: f64,
}

impl Probe {
    pub fn reserve(&mut self, n: usize) -> Result<(), Shortage> {
        if self.v.len() != n {
            (self.v, self.product, self.narrower) = (zeros(n)?, zeros(n)?, zeros(n)?);
        }
        Ok(())
    }

    /// Forms the product at `width`, and returns how much it differs from the one before.
    async fn change_at(&mut self, problem: &mut Problem, width: f64) -> Outcome<f64> {
        std::mem::swap(&mut self.product, &mut self.narrower);
        let reach = self.reach * width / problem.difference_width;
        Operator::Forward.apply(problem, (&mut self.v, reach), &mut self.product, &mut Vec::new()).await?;
        let parts = problem.space().sweep([], [&self.product, &self.narrower], |[], [wide, narrow]| {
            [(wide - narrow).powi(2), wide * wide]
        });
        let [difference, size] = problem.sum(parts).await?;
        Ok((difference / size).sqrt())
    }

    /// Keeps the width if it is sound, and otherwise takes the one where neighbouring widths agree best.
    /// `by_columns` says that each variable is differenced at its own size.
    pub async fn check(&mut self, problem: &mut Problem, by_columns: bool) -> Outcome<()> {
        let present = problem.difference_width;
        let mut best = self.search(problem, by_columns).await?;
        if by_columns && present <= 1.0 && best.is_none_or(|best| best > 1.0) {
            // The trouble may be noise, and any width above one gives the variables other sizes.
            problem.difference_width = 2.0;
            let wider = self.search(problem, true).await;
            problem.difference_width = present;
            best = wider?.filter(|&best| best > 1.0);
        }
        problem.difference_width = best.unwrap_or(present);
        Ok(())
    }

    /// The best width, or None if the present one is unsound and no other is better.
    async fn search(&mut self, problem: &mut Problem, by_columns: bool) -> Outcome<Option<f64>> {
        let present = problem.difference_width;
        self.reach = 1.0;
        self.v.iter_mut().enumerate().for_each(|(i, v)| *v = scatter(problem.first_index + i));
        if by_columns {
            self.v.iter_mut().enumerate().for_each(|(i, v)| *v *= super::assembly::size(problem, i));
        } else {
            self.reach = (1.0 + problem.x_norm) / problem.norm(&self.v).await?;
        }
        self.product.fill(0.0);
        self.change_at(problem, 0.3 * present).await?;
        let change = self.change_at(problem, 30.0 * present).await?;
        if change <= AGREEMENT {
            return Ok(Some(present));
        }
        let (mut best, mut least) = (None, 0.3 * change.min(1.0));
        self.product.fill(0.0);
        // The narrowest widths would not change x.
        let narrowest = 1e-7 * problem.x_norm / (1.0 + problem.x_norm);
        for width in POWERS.map(|power| 100f64.powi(power)).filter(|&width| width >= narrowest) {
            let change = self.change_at(problem, width).await?;
            if change < least {
                (best, least) = (Some(width / 10.0), change);
            }
        }
        Ok(best)
    }
}
