//! `arc-q`, `tr` and `arc`: Algorithm 2 of Dussault, "ARC_q: a new adaptive regularization by cubics variant".
//!
//! Each step minimizes q(s) + ‖s‖³/(3α), or q(s) within ‖s‖ ≤ α, from one factorization for each Hessian.
//! `arc-q` and `tr` judge it by the decrease in q, and `arc` by that in the cubic model.

use super::control::{Control, Feedback, Rule};
use crate::oracle::{Outcome, Problem};
use crate::settings::MethodName;
use crate::subproblem::{Model, Restraint};

/// Section 5.1.
const PAPER: Rule = Rule { threshold: 0.1, update: update_alpha };

fn update_alpha(restraint: &mut Restraint, feedback: &Feedback) {
    let factor = match feedback.is_accepted {
        false => 0.1,
        true if feedback.ratio > 0.75 => 5.0,
        true => 1.0,
    };
    if restraint.weight > 0.0 {
        restraint.weight = (restraint.weight / factor).max(1e-150);
    } else {
        restraint.radius = (restraint.radius * factor).min(1e150);
    }
}

pub struct ArcQ {
    pub control: Control,
}

impl ArcQ {
    pub fn new(name: MethodName, is_paper: bool) -> Self {
        Self {
            control: Control::new(name != MethodName::Tr, name == MethodName::Arc, is_paper.then_some(PAPER)),
        }
    }

    pub fn iterate(
        &mut self,
        problem: &mut Problem,
        model: (&mut Model, &mut Vec<f64>),
    ) -> impl Future<Output = Outcome<()>> {
        self.control.take_model_step(problem, model, false)
    }
}
