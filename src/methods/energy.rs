//! `arc-en` and `tr-en`: Bergou, Diouane and Gratton, "On the use of the energy norm in trust-region and
//! adaptive cubic regularization subproblems".
//!
//! In the norm ‖s‖_B = √(sᵀBs), both steps are multiples of d = −B⁻¹g, and a rejection changes only the multiple.

use super::control::{Control, Feedback, Rule};
use crate::archive::Archive;
use crate::oracle::{Outcome, Problem};
use crate::settings::{MethodName, Shape};
use crate::subproblem::{Accuracy, Direction, Model, Ray, Restraint, Want};

/// The constants of Cartis, Gould and Toint, to whom the paper refers.
const PAPER: Rule = Rule { threshold: 0.1, update: update_restraint };

fn update_restraint(restraint: &mut Restraint, feedback: &Feedback) {
    let Restraint { radius, weight } = restraint;
    match (feedback.is_accepted, *weight > 0.0) {
        (false, true) => *weight *= 2.0,
        (false, false) => *radius /= 2.0,
        (true, _) if feedback.ratio < 0.9 => {}
        (true, true) => *weight = weight.min(feedback.gradient_norm).max(f64::EPSILON),
        (true, false) => *radius = radius.max(2.0 * feedback.step.length),
    }
}

pub struct Energy {
    control: Control,
    /// ARC-EN(s)'s κ_s, or zero.
    kappa: f64,
    /// Our addition: a bound on the Euclidean length, which the energy norm leaves free where B is nearly singular.
    reach: f64,
    /// The points where B was not positive definite.
    pub modified: usize,
}

impl Energy {
    pub fn new(shape: &Shape) -> Self {
        let is_cubic = shape.method == MethodName::ArcEn;
        Self {
            control: Control::new(is_cubic, true, shape.is_paper().then_some(PAPER)),
            kappa: shape.s_rule,
            reach: 0.0,
            modified: 0,
        }
    }

    pub fn restart(&mut self, is_new_run: bool) {
        self.control.restart();
        self.reach = 0.0;
        if is_new_run {
            self.modified = 0;
        }
    }

    pub async fn iterate(
        &mut self,
        problem: &mut Problem,
        (model, d): (&mut Model, &mut Vec<f64>),
    ) -> Outcome<()> {
        let in_energy_norm = |slope: f64| Ray { slope, curvature: -slope, length: (-slope).sqrt() };
        // Algorithm 3: the residual may be κ_s·t²‖d‖².
        let s_rule = |slope: f64, length: f64| {
            self.kappa * (in_energy_norm(slope).minimize(self.control.restraint).0 * length).powi(2)
        };
        let is_paper = self.control.is_paper();
        let accuracy =
            Accuracy { relative: is_paper.then_some(1e-4), s_rule: (self.kappa > 0.0).then_some(&s_rule) };
        let direction = model.direction(problem, Want::Descent, accuracy, d).await?;
        let direction = direction.filter(|direction| direction.ray.slope < 0.0).unwrap_or_else(|| {
            // B is so near zero that d overflows. A multiple of the identity stands in for it.
            let (length, gradient) = (self.reach.max(Control::first_length(problem)), problem.gradient.norm);
            problem.space().assign(d, -length / gradient, &problem.current.g);
            let ray = Ray { slope: -length * gradient, curvature: length * gradient, length };
            Direction { ray, gradient_curvature: None, is_modified: true }
        });
        self.modified += usize::from(direction.is_modified);

        let (ray, euclidean) = (in_energy_norm(direction.ray.slope), direction.ray.length);
        if !self.control.has_scale {
            self.control.set_scale(problem, euclidean, ray.length, !direction.is_modified);
        } else if !is_paper {
            self.control.restraint.radius =
                self.control.restraint.radius.min(self.reach / euclidean * ray.length);
        }
        if !is_paper && direction.is_modified {
            // A shifted B changes the norm beyond recognition, so only the Euclidean length carries over.
            let length = if self.reach > 0.0 { self.reach } else { Control::first_length(problem) };
            self.control.restraint = Restraint {
                radius: (0.4 * length / euclidean * ray.length).max(self.control.restraint.radius),
                weight: 0.0,
            };
        }
        loop {
            let (t, step) = ray.minimize(self.control.restraint);
            if self.control.attempt(problem, d, t, step).await? {
                self.reach = 10.0 * problem.last_step;
                return Ok(());
            }
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        self.control.visit(archive);
        archive.real(&mut self.reach);
        archive.count(&mut self.modified);
    }
}
