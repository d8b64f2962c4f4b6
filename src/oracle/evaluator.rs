//! Evaluations at a point, in the solver's units, whichever way the caller provides them.
//!
//! The solver sees the variables divided by their typical magnitudes, and f multiplied by a factor
//! that keeps squares and cubes in range. Both are powers of two, so the caller's values come back exact.

use super::channel::{Channel, Outcome};
use super::declaration::Declaration;
use super::differences::Differences;
use super::jacobian::Jacobian;
use crate::codes::Request;
use crate::linalg::memory::{Shortage, zeros};
use crate::linalg::space::Space;
use crate::settings::Shape;
use std::sync::Arc;

pub struct Point {
    pub x: Vec<f64>,
    pub f: f64,
    pub g: Vec<f64>,
    pub residuals: Vec<f64>,
    pub jacobian: Vec<f64>,
    pub label: usize,
    /// Whether `f` and `g` have been evaluated at this x, with whatever result.
    pub has_f: bool,
    pub has_g: bool,
}

pub struct Evaluator {
    pub channel: Channel,
    pub space: Space,
    pub jacobian: Option<Jacobian>,
    pub differences: Option<Differences>,
    pub least_squares: bool,
    pub magnitudes: Option<Arc<Vec<f64>>>,
    /// The solver's f over the caller's: a power of four, so that residuals scale exactly too.
    pub f_scale: f64,
    pub preconditioner_scale: f64,
    /// Labels handed out so far.
    pub labels: usize,
    joint: bool,
    jacobian_reply: Vec<f64>,
}

impl Evaluator {
    pub fn new(
        channel: Channel,
        space: Space,
        declared: &Declaration,
        shape: &Shape,
    ) -> Result<Self, Shortage> {
        let jacobian = match &declared.least_squares {
            Some((m, format)) => Jacobian::new(format, *m, declared.n)?,
            None => None,
        };
        Ok(Self {
            channel,
            space,
            jacobian_reply: jacobian.as_ref().map_or(Ok(Vec::new()), Jacobian::new_reply)?,
            jacobian,
            differences: shape.estimate_gradient.then(Differences::default),
            least_squares: declared.least_squares.is_some(),
            magnitudes: declared.magnitudes.clone(),
            f_scale: 1.0,
            preconditioner_scale: 1.0,
            labels: 0,
            joint: shape.joint_fg && !shape.estimate_gradient,
        })
    }

    pub fn new_point(&self, declared: &Declaration) -> Result<Point, Shortage> {
        Ok(Point {
            x: zeros(declared.n)?,
            f: f64::NAN,
            g: zeros(declared.n)?,
            residuals: zeros(declared.residual_count())?,
            jacobian: self.jacobian.as_ref().map_or(Ok(Vec::new()), Jacobian::new_values)?,
            label: 0,
            has_f: false,
            has_g: false,
        })
    }

    /// Records that the point's x has changed.
    pub fn relabel(&mut self, point: &mut Point) {
        self.labels += 1;
        (point.label, point.f, point.has_f, point.has_g) = (self.labels, f64::NAN, false, false);
    }

    /// `v` ← `factor`·`v`, entrywise times the magnitudes.
    #[inline]
    pub fn stretch(&self, v: &mut [f64], factor: f64) {
        match &self.magnitudes {
            Some(sizes) => self.space.update(v, [sizes], |v, [size]| v * factor * size),
            None if factor != 1.0 => self.space.scale(v, factor),
            None => {}
        }
    }

    /// `v` ← `factor`·`v`, entrywise over the magnitudes.
    #[inline]
    pub fn shrink(&self, v: &mut [f64], factor: f64) {
        match &self.magnitudes {
            Some(sizes) => self.space.update(v, [sizes], |v, [size]| v / size * factor),
            None => self.stretch(v, factor),
        }
    }

    /// Makes a request at x, which the caller sees in its own units.
    pub async fn ask(
        &mut self,
        request: Request,
        (x, label): (&mut Vec<f64>, usize),
        input: &mut Vec<f64>,
        output: &mut Vec<f64>,
    ) -> Outcome<f64> {
        self.stretch(x, 1.0);
        let answer = self.channel.ask(request, (x, label), input, output).await;
        self.shrink(x, 1.0);
        Ok(answer? * self.f_scale)
    }

    /// Sets the point's f, which is not finite if the caller could not evaluate it.
    pub async fn value(&mut self, point: &mut Point) -> Outcome<()> {
        if self.least_squares {
            let (at, residuals) = ((&mut point.x, point.label), &mut point.residuals);
            self.ask(Request::EvalResiduals, at, &mut Vec::new(), residuals).await?;
            self.space.scale(residuals, self.f_scale.sqrt());
            point.f = 0.5 * self.channel.sum([self.space.dot(residuals, residuals)]).await?[0];
            point.has_f = true;
            return Ok(());
        }
        self.ask_plain(if self.joint { Request::EvalFg } else { Request::EvalF }, point).await
    }

    async fn ask_plain(&mut self, request: Request, point: &mut Point) -> Outcome<()> {
        let (mut no_input, mut no_output) = (Vec::new(), Vec::new());
        let output = if request == Request::EvalF { &mut no_output } else { &mut point.g };
        let f = self.ask(request, (&mut point.x, point.label), &mut no_input, output).await?;
        if request != Request::EvalG {
            (point.f, point.has_f) = (f, true);
        }
        if request != Request::EvalF {
            self.stretch(&mut point.g, self.f_scale);
            point.has_g = true;
        }
        Ok(())
    }

    /// Sets the point's g, unless it came with f. It is not finite if the caller could not evaluate it.
    pub async fn gradient(&mut self, point: &mut Point) -> Outcome<()> {
        if point.has_g {
            return Ok(());
        }
        if !self.least_squares && self.differences.is_none() {
            return self.ask_plain(if self.joint { Request::EvalFg } else { Request::EvalG }, point).await;
        }
        if !point.has_f {
            self.value(point).await?;
        }
        if self.least_squares {
            self.gradient_from_jacobian(point).await?
        } else {
            self.estimate_gradient(point).await?
        }
        point.has_g = true;
        Ok(())
    }

    async fn gradient_from_jacobian(&mut self, point: &mut Point) -> Outcome<()> {
        if self.jacobian.is_some() {
            let mut reply = std::mem::take(&mut self.jacobian_reply);
            reply.fill(0.0);
            let answer = self
                .ask(Request::EvalJacobian, (&mut point.x, point.label), &mut Vec::new(), &mut reply)
                .await;
            self.jacobian_reply = reply;
            answer?;
        }
        if let Some(jacobian) = &self.jacobian {
            let root = self.f_scale.sqrt();
            let scale = |j| root * self.magnitudes.as_ref().map_or(1.0, |sizes| sizes[j]);
            jacobian.assemble(&self.jacobian_reply, scale, &mut point.jacobian);
        }
        let Point { x, g, residuals, jacobian, label, .. } = point;
        self.jacobian_transpose_product((x, *label), jacobian, residuals, g).await
    }

    /// `out` ← J·`v`. `values` is the assembled Jacobian, if there is one.
    pub async fn jacobian_product(
        &mut self,
        at: (&mut Vec<f64>, usize),
        values: &[f64],
        v: &mut Vec<f64>,
        out: &mut Vec<f64>,
    ) -> Outcome<()> {
        if let Some(jacobian) = &self.jacobian {
            jacobian.multiply(&self.space, values, v, out);
            return Ok(());
        }
        self.stretch(v, 1.0);
        let answer = self.ask(Request::EvalJacobianProduct, at, v, out).await;
        self.shrink(v, 1.0);
        if self.f_scale != 1.0 {
            self.space.scale(out, self.f_scale.sqrt());
        }
        answer.map(drop)
    }

    /// `out` ← Jᵀ·`w`.
    pub async fn jacobian_transpose_product(
        &mut self,
        at: (&mut Vec<f64>, usize),
        values: &[f64],
        w: &mut Vec<f64>,
        out: &mut Vec<f64>,
    ) -> Outcome<()> {
        if let Some(jacobian) = &self.jacobian {
            jacobian.multiply_transposed(&self.space, values, w, out);
            return Ok(());
        }
        self.ask(Request::EvalJacobianTransposeProduct, at, w, out).await?;
        self.stretch(out, self.f_scale.sqrt());
        Ok(())
    }

    pub async fn hessian_product(
        &mut self,
        point: &mut Point,
        v: &mut Vec<f64>,
        out: &mut Vec<f64>,
    ) -> Outcome<()> {
        self.stretch(v, 1.0);
        let answer = self.ask(Request::EvalHessianProduct, (&mut point.x, point.label), v, out).await;
        self.shrink(v, 1.0);
        self.stretch(out, self.f_scale);
        answer.map(drop)
    }

    pub async fn precondition(
        &mut self,
        point: &mut Point,
        v: &mut Vec<f64>,
        out: &mut Vec<f64>,
    ) -> Outcome<()> {
        self.shrink(v, 1.0);
        let answer = self.ask(Request::ApplyPreconditioner, (&mut point.x, point.label), v, out).await;
        self.stretch(v, 1.0);
        self.shrink(out, self.preconditioner_scale);
        answer.map(drop)
    }
}
