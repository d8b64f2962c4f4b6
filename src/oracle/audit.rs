//! A wrong gradient has zeros too, and Newton's method can land on one. This catches it at almost no cost.
//!
//! Along a step, f falls by −(g + g₊)ᵀs/2 up to third order. If the last step disagreed, and the slope
//! that would explain it breaks the gradient test, two values of f settle whether that slope is there.

use super::channel::{Halt, Outcome};
use super::problem::Problem;
use super::trial::{Trial, TrialGradient};
use crate::archive::Archive;
use crate::codes::Status;

#[derive(Default)]
pub struct Audit {
    /// The unexplained slope along the last step, or zero.
    slope: f64,
    /// The fraction of that step at which to look.
    fraction: f64,
    pub has_refuted: bool,
}

impl Audit {
    /// `previous_x` is part of the state only while an audit is due.
    pub fn visit(&mut self, archive: &mut dyn Archive, previous_x: &mut [f64]) {
        archive.each_real(&mut [&mut self.slope, &mut self.fraction]);
        archive.flag(&mut self.has_refuted);
        if self.slope != 0.0 {
            archive.reals(previous_x);
        }
    }
}

impl Problem {
    /// Compares the step just accepted with what its gradients say.
    pub(super) fn note_discrepancy(&mut self, trial: &Trial, gradient: &TrialGradient) {
        self.audit = Audit::default();
        if !self.passes_gradient_test() || self.evaluator.differences.is_some() {
            return;
        }
        let estimate = -0.5 * (trial.slope + gradient.slope);
        let slope = estimate - (self.other.f - self.current.f);
        // So short that the curvature's share is a hundredth of the slope's.
        let fraction = 0.02 * (slope / gradient.sy).abs().min(1.0);
        let breaks_test =
            slope.abs() > 10.0 * (self.working_tolerance() * trial.length).max(gradient.slope.abs());
        // A step that was far from quadratic explains the discrepancy itself, and does not end on so small a gradient.
        let was_quadratic = gradient.slope.abs() <= 1e-2 * slope.abs();
        if breaks_test
            && was_quadratic
            && slope.abs() > 1e-4 * estimate
            && fraction * slope.abs() > 100.0 * self.judge.doubt(self.current.f)
        {
            self.audit = Audit { slope, fraction, has_refuted: false };
        }
    }

    /// Whether f shows a slope at a point whose gradient says there is none.
    pub async fn is_gradient_refuted(&mut self) -> Outcome<bool> {
        let (slope, fraction) = (std::mem::take(&mut self.audit.slope), self.audit.fraction);
        if slope == 0.0 {
            return Ok(self.audit.has_refuted);
        }
        // From the previous point to a little beyond this one, and then as far short of it.
        for (multiple, expected) in [(-fraction, fraction * slope), (-1.0, -fraction * slope)] {
            let Self { evaluator, current, other, .. } = self;
            evaluator.space.update(&mut other.x, [&current.x], |other, [x]| x + multiple * (other - x));
            evaluator.relabel(other);
            match evaluator.value(other).await {
                // The test holds, and a budget does not bind for the sake of an extra.
                Err(Halt::End(Status::EvaluationLimit)) => return Ok(false),
                outcome => outcome?,
            }
            let agrees = ((other.f - current.f) / expected - 1.0).abs() <= 0.25;
            if self.sum([f64::from(u8::from(!agrees))]).await? != [0.0] {
                return Ok(false);
            }
        }
        self.audit.has_refuted = true;
        Ok(true)
    }
}
