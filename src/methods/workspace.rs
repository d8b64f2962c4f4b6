//! What all methods share: a vector for the step, and the models, which are made when first needed.

use crate::archive::Archive;
use crate::linalg::memory::{Shortage, zeros};
use crate::oracle::Problem;
use crate::oracle::declaration::Declaration;
use crate::settings::{Factorization, MethodName, Shape};
use crate::subproblem::Model;

pub struct Workspace {
    pub step: Vec<f64>,
    declared: Declaration,
    shape: Shape,
    /// The model from the declared curvature. For least squares, also one from gradient differences,
    /// which has the part of the Hessian that Gauss–Newton leaves out.
    models: [Option<Box<Model>>; 2],
}

impl Workspace {
    pub fn new(declared: &Declaration, shape: &Shape) -> Result<Self, Shortage> {
        Ok(Self { step: zeros(declared.n)?, declared: declared.clone(), shape: *shape, models: [None, None] })
    }

    fn slot(&self, is_complete: bool) -> usize {
        usize::from(is_complete && self.declared.least_squares.is_some())
    }

    /// A model and the step. `is_complete` asks for the whole Hessian, where Gauss–Newton will not do.
    pub fn with(&mut self, is_complete: bool) -> (&mut Model, &mut Vec<f64>) {
        let slot = self.slot(is_complete);
        let model = self.models[slot].get_or_insert_with(|| {
            Box::new(match slot {
                0 => Model::new(&self.declared, &self.shape),
                _ => {
                    let plain = Shape {
                        method: MethodName::Auto,
                        factorization: Factorization::Auto,
                        absolute_value: false,
                        ..self.shape
                    };
                    Model::new(&Declaration { least_squares: None, ..self.declared.clone() }, &plain)
                }
            })
        });
        (model, &mut self.step)
    }

    pub fn with_model(&mut self) -> (&mut Model, &mut Vec<f64>) {
        self.with(false)
    }

    pub fn model(&mut self) -> &mut Model {
        self.with(false).0
    }

    /// Whether the caller provides the Hessian itself, as a matrix or through products.
    pub fn has_true_hessian(&self) -> bool {
        self.declared.hessian_products || (self.declared.hessian.is_some() && !self.shape.estimate_hessian)
    }

    pub fn for_each_model(&mut self, action: fn(&mut Model)) {
        self.models.iter_mut().flatten().for_each(|model| action(model));
    }

    pub fn route_name(&self, is_complete: bool) -> &'static str {
        self.models[self.slot(is_complete)].as_ref().map_or("gradients", |model| model.route_name())
    }

    /// Switches between the Euclidean norm and one scaled by the curvature, unless a paper is being followed.
    pub fn change_norm(&mut self, problem: &Problem) {
        if !self.shape.is_paper() {
            self.model().change_norm(problem);
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) -> Result<(), Shortage> {
        let n = self.declared.n;
        for slot in 0..=self.slot(true) {
            let mut exists = self.models[slot].is_some();
            archive.flag(&mut exists);
            if exists {
                self.with(slot == 1).0.visit(archive, n)?;
            }
        }
        Ok(())
    }
}
