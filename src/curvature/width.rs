//! The width of gradient differences, and its repair when noise or small units make it wrong.

use super::operator::Operator;
use crate::archive::Archive;
use crate::linalg::memory::zeros;
use crate::linalg::space::scatter;
use crate::oracle::{Outcome, Problem};

/// Steps in a row that must look like those of a wrong B before the first repair.
const EVIDENCE: usize = 4;
/// The powers of 100 by which a repair may change the usual width.
const POWERS: std::ops::RangeInclusive<i32> = -8..=3;

#[derive(Default)]
pub struct Width {
    /// Such steps so far, and the length of the first.
    timid_steps: usize,
    first_timid_step: f64,
    /// Each repair doubles the evidence needed for the next.
    repairs: usize,
}

impl Width {
    /// Notes the step just accepted. Errors in B make it far too large, so steps stay short although f is
    /// nearly linear along them.
    pub fn looks_wrong(&mut self, problem: &Problem) -> bool {
        if !(problem.remaining_slope > 0.8
            && (self.timid_steps == 0 || problem.last_step < 3.0 * self.first_timid_step))
        {
            self.timid_steps = 0;
            return false;
        }
        if self.timid_steps == 0 {
            self.first_timid_step = problem.last_step;
        }
        self.timid_steps += 1;
        self.timid_steps >= EVIDENCE << self.repairs.min(20)
    }

    /// Takes the width at which a product agrees best with that of the next width up.
    pub async fn repair(&mut self, problem: &mut Problem) -> Outcome<()> {
        let n = problem.n();
        let (mut v, mut product, mut narrower) = (zeros(n)?, zeros(n)?, zeros(n)?);
        v.iter_mut().enumerate().for_each(|(i, v)| *v = scatter(problem.first_index + i));
        let reach = (1.0 + problem.x_norm) / problem.norm(&v).await?;
        let (present, mut best, mut least) = (problem.difference_width, problem.difference_width, 0.5);
        for power in POWERS {
            let factor = 100f64.powi(power);
            // Too narrow to change x.
            if factor * reach * 1e-8 < 10.0 * f64::EPSILON * problem.x_norm / problem.total_n as f64 {
                continue;
            }
            Operator::Forward
                .apply(problem, (&mut v, factor * reach / present), &mut product, &mut Vec::new())
                .await?;
            let parts = problem.space().sweep([], [&product, &narrower], |[], [wide, narrow]| {
                [(wide - narrow).powi(2), wide * wide]
            });
            let [difference, size] = problem.sum(parts).await?;
            if difference / size < least {
                (best, least) = (factor / 10.0, difference / size);
            }
            std::mem::swap(&mut product, &mut narrower);
        }
        (problem.difference_width, self.timid_steps, self.repairs) = (best, 0, self.repairs + 1);
        Ok(())
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        archive.real(&mut self.first_timid_step);
        archive.count(&mut self.timid_steps);
        archive.count(&mut self.repairs);
    }
}
