//! The problem as a method sees it: an accepted point, and the means to find the next one.

use super::audit::Audit;
use super::channel::{Channel, Halt, Outcome};
use super::declaration::Declaration;
use super::differences::Differences;
use super::evaluator::{Evaluator, Point};
use super::judge::{Depth, Judge};
use super::trial::{Trial, TrialGradient};
use crate::archive::Archive;
use crate::codes::Status;
use crate::linalg::memory::Shortage;
use crate::linalg::space::{Space, is_safe_square, nearest_power_of_two};
use crate::settings::{Limits, Settings};

/// ‖g‖ is kept within this factor of one, so that its sixth power is in range.
const GRADIENT_RANGE: f64 = 1e40;

/// The size of a gradient.
#[derive(Clone, Copy)]
pub struct GradientSize {
    /// In the solver's units.
    pub norm: f64,
    /// In the caller's, for the stopping test.
    pub reported: f64,
    /// A bound on the error in `reported`.
    pub error: f64,
}

const UNKNOWN: GradientSize = GradientSize { norm: f64::NAN, reported: f64::NAN, error: 0.0 };

pub struct Problem {
    pub evaluator: Evaluator,
    /// The accepted point.
    pub current: Point,
    /// The trial point, or after an acceptance the previous point. Free for probing between trials.
    pub other: Point,
    pub gradient: GradientSize,
    pub start_gradient: f64,
    pub x_norm: f64,
    pub last_step: f64,
    /// The same in the caller's units, for the report.
    pub reported_step: f64,
    /// g₊ᵀs/gᵀs for the step just accepted.
    pub remaining_slope: f64,
    /// The width of gradient differences over the usual one.
    pub difference_width: f64,
    pub audit: Audit,
    pub iterations: usize,
    pub judge: Judge,
    pub limits: Limits,
    pub total_n: usize,
    pub first_index: usize,
    pub preconditioned: bool,
    /// Details for the closing message.
    pub note: String,
    pub(super) trial: Option<Trial>,
    pub(super) trial_gradient: Option<TrialGradient>,
    pub(super) trials: usize,
    /// The last iteration with a trial that could not be evaluated. Only the closing message uses it.
    pub(super) last_failure: Option<usize>,
}

impl Problem {
    pub fn new(
        channel: Channel,
        space: Space,
        declared: &Declaration,
        settings: &Settings,
    ) -> Result<Self, Shortage> {
        let evaluator = Evaluator::new(channel, space, declared, &settings.shape)?;
        Ok(Self {
            current: evaluator.new_point(declared)?,
            other: evaluator.new_point(declared)?,
            evaluator,
            gradient: UNKNOWN,
            start_gradient: f64::NAN,
            x_norm: 0.0,
            last_step: 0.0,
            reported_step: 0.0,
            remaining_slope: 0.0,
            difference_width: 1.0,
            audit: Audit::default(),
            iterations: 0,
            judge: Judge::default(),
            limits: settings.limits,
            total_n: declared.total_n(),
            first_index: settings.shape.first_index as usize,
            preconditioned: declared.preconditioner,
            note: String::new(),
            trial: None,
            trial_gradient: None,
            trials: 0,
            last_failure: None,
        })
    }

    pub fn space(&self) -> &Space {
        &self.evaluator.space
    }

    pub fn n(&self) -> usize {
        self.current.x.len()
    }

    pub fn is_distributed(&self) -> bool {
        self.evaluator.channel.distributed
    }

    /// Totals of partial sums over the ranks.
    pub fn sum<const K: usize>(&mut self, parts: [f64; K]) -> impl Future<Output = Outcome<[f64; K]>> {
        self.evaluator.channel.sum(parts)
    }

    pub fn norm(&mut self, v: &[f64]) -> impl Future<Output = Outcome<f64>> {
        self.evaluator.channel.norm(&self.evaluator.space, v)
    }

    /// `out` ← M⁻¹·`v`, by the caller's preconditioner.
    pub fn precondition(
        &mut self,
        v: &mut Vec<f64>,
        out: &mut Vec<f64>,
    ) -> impl Future<Output = Outcome<()>> {
        self.evaluator.precondition(&mut self.current, v, out)
    }

    /// Begins a run from the caller's x, forgetting any earlier one.
    pub fn import(&mut self, x: &[f64]) {
        let evaluator = &mut self.evaluator;
        (evaluator.f_scale, evaluator.preconditioner_scale, evaluator.labels) = (1.0, 1.0, 0);
        evaluator.differences = evaluator.differences.map(|_| Differences::default());
        evaluator.space.copy(&mut self.current.x, x);
        evaluator.shrink(&mut self.current.x, 1.0);
        evaluator.relabel(&mut self.current);
        (self.gradient, self.start_gradient, self.last_step, self.iterations) = (UNKNOWN, f64::NAN, 0.0, 0);
        (self.reported_step, self.difference_width, self.audit) = (0.0, 1.0, Audit::default());
        self.last_failure = None;
        self.note.clear();
    }

    /// Writes the accepted point in the caller's units. What was never supplied is NaN.
    pub fn export(&self, x: &mut [f64], f: &mut f64, g: &mut [f64]) {
        let Self { evaluator, current, .. } = self;
        evaluator.space.copy(x, &current.x);
        evaluator.stretch(x, 1.0);
        *f = current.f / evaluator.f_scale;
        if current.has_g {
            evaluator.space.copy(g, &current.g);
            evaluator.shrink(g, 1.0 / evaluator.f_scale);
        } else {
            g.fill(f64::NAN);
        }
    }

    /// Puts back the start, where differences have left the caller's x at a probe.
    pub fn export_bad_start(&self, x: &mut [f64]) {
        if self.evaluator.differences.is_some() && self.x_norm.is_finite() {
            x.copy_from_slice(&self.current.x);
            self.evaluator.stretch(x, 1.0);
        }
    }

    pub fn has_started(&self) -> bool {
        self.start_gradient.is_finite()
    }

    /// Evaluates f and g at the start. If a limit interrupts it, a second call finishes it.
    pub async fn start(&mut self) -> Outcome<()> {
        self.x_norm = self.evaluator.channel.norm(&self.evaluator.space, &self.current.x).await?;
        if !self.x_norm.is_finite() {
            return Err(self.bad_start(self.first_bad_entry("x", &self.current.x)));
        }
        if !self.current.has_f {
            self.evaluator.value(&mut self.current).await?;
        }
        let agreed = self.sum([self.current.f * 0.0]).await;
        if self.is_distributed() && !matches!(agreed, Ok([0.0])) {
            // A stop on one rank discarded its reply, so no rank may keep its own.
            (self.current.has_f, self.current.has_g) = (false, false);
        }
        if agreed?[0] != 0.0 {
            return Err(self.bad_start(match self.current.f {
                _ if self.evaluator.least_squares => {
                    self.first_bad_entry("the residuals", &self.current.residuals)
                }
                f if f.is_finite() => "f is not finite on another rank".into(),
                f => format!("f is {f}"),
            }));
        }
        self.evaluator.gradient(&mut self.current).await?;
        let square = self.space().dot(&self.current.g, &self.current.g);
        self.current.has_g &= !self.is_distributed();
        let [square] = self.sum([square]).await?;
        self.gradient = self.measure_gradient(false, square).await?;
        self.current.has_g = true;
        if !self.gradient.norm.is_finite() {
            return Err(self.bad_start(self.first_bad_entry("the gradient", &self.current.g)));
        }
        self.start_gradient = self.gradient.reported;
        self.judge = Judge::new(self.current.f, self.gradient.norm, self.x_norm);
        Ok(())
    }

    fn first_bad_entry(&self, name: &str, v: &[f64]) -> String {
        let whose = if self.is_distributed() { "this rank's slice of " } else { "" };
        match v.iter().position(|value| !value.is_finite()) {
            Some(i) => format!("entry {} (counting from 1) of {whose}{name} is {}", i + 1, v[i]),
            None if self.is_distributed() => format!("an entry of {name} is not finite on another rank"),
            None => format!("the norm of {name} overflows"),
        }
    }

    fn bad_start(&mut self, note: String) -> Halt {
        self.note = note;
        Halt::End(Status::BadStart)
    }

    /// The size of the current gradient or of the other one, given the sum of its squares.
    pub(super) async fn measure_gradient(&mut self, of_other: bool, square: f64) -> Outcome<GradientSize> {
        let g = if of_other { &mut self.other.g } else { &mut self.current.g };
        let evaluator = &mut self.evaluator;
        let mut norm = square.sqrt();
        if !is_safe_square(square) && !square.is_nan() {
            norm = evaluator.channel.norm(&evaluator.space, g).await?;
        }
        let mut unscaled = Ok(norm);
        if evaluator.magnitudes.is_some() && norm.is_finite() {
            evaluator.shrink(g, 1.0);
            unscaled = evaluator.channel.norm(&evaluator.space, g).await;
            evaluator.stretch(g, 1.0);
        }
        let error = evaluator.differences.map_or(0.0, |differences| differences.error_bound());
        let reported = unscaled? / evaluator.f_scale;
        // It must be finite in the caller's units too.
        Ok(GradientSize { norm: if reported.is_finite() { norm } else { reported }, reported, error })
    }

    /// The bound of the gradient test, in the caller's units.
    pub fn tolerance(&self) -> f64 {
        self.limits.gradient_tolerance.max(self.limits.relative_gradient_tolerance * self.start_gradient)
    }

    /// About the same bound, in the solver's units.
    pub fn working_tolerance(&self) -> f64 {
        let GradientSize { norm, reported, .. } = self.gradient;
        self.tolerance() * if reported > 0.0 { norm / reported } else { self.evaluator.f_scale }
    }

    pub fn passes_gradient_test(&self) -> bool {
        self.gradient.reported + self.gradient.error <= self.tolerance()
    }

    /// How far the gradient has come, for a run whose tolerance asks for all that arithmetic can give.
    pub(super) fn depth(&self) -> Depth {
        let (unit, reached) = (self.start_gradient.min(1.0), self.gradient.reported);
        match self.tolerance() < 1e-14 * unit {
            true if reached <= 1e-25 * unit => Depth::Exhausted,
            true if reached <= 1e-8 * unit => Depth::Deep,
            _ => Depth::Ordinary,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.judge.is_idle(self.depth(), self.total_n)
    }

    pub fn needs_finer_differences(&self) -> bool {
        let f = self.current.f / self.evaluator.f_scale;
        self.evaluator
            .differences
            .is_some_and(|scheme| scheme.is_too_coarse(self.gradient.reported, self.tolerance(), f))
    }

    /// Estimates the current gradient again by a finer scheme. False if there is none.
    pub async fn refine_differences(&mut self) -> Outcome<bool> {
        let before = self.evaluator.differences;
        if !self.evaluator.differences.as_mut().is_some_and(Differences::refine) {
            return Ok(false);
        }
        self.other.x.copy_from_slice(&self.current.x);
        (self.other.f, self.other.has_f, self.other.has_g, self.trial) = (self.current.f, true, false, None);
        self.evaluator
            .gradient(&mut self.other)
            .await
            .inspect_err(|_| self.evaluator.differences = before)?;
        let size = self.measure_gradient(true, self.space().dot(&self.other.g, &self.other.g)).await?;
        if size.norm.is_finite() {
            std::mem::swap(&mut self.current.g, &mut self.other.g);
            self.gradient = size;
        }
        Ok(true)
    }

    /// Changes the units of f if ‖g‖ is out of range, and says whether it did.
    pub fn keep_in_range(&mut self) -> bool {
        let norm = self.gradient.norm;
        if norm == 0.0 || (1.0 / GRADIENT_RANGE..GRADIENT_RANGE).contains(&norm) {
            return false;
        }
        let scale = self.evaluator.f_scale;
        let headroom = (1e250 / self.judge.start_f.abs().max(self.current.f.abs())).max(1.0);
        let wanted = (1.0 / norm).min(headroom).max(1e-290 / scale).min(1e290 / scale.max(1.0));
        let root = nearest_power_of_two(wanted.sqrt());
        let factor = root * root;
        if (1e-10..1e10).contains(&factor) {
            return false;
        }
        let (space, point) = (&self.evaluator.space, &mut self.current);
        space.scale(&mut point.g, factor);
        space.scale(&mut point.residuals, root);
        space.scale(&mut point.jacobian, root);
        point.f *= factor;
        self.gradient.norm *= factor;
        self.evaluator.f_scale *= factor;
        self.judge.rescale(factor);
        true
    }

    /// Brings the preconditioner's output to the size of its input, whatever units of f it was made for.
    pub async fn rescale_preconditioner(&mut self) -> Outcome<()> {
        let (mut v, mut out) = (std::mem::take(&mut self.other.x), std::mem::take(&mut self.other.g));
        v.copy_from_slice(&self.current.g);
        let mut size = self.precondition(&mut v, &mut out).await.map(|()| 0.0);
        if size.is_ok() {
            size = self.norm(&out).await;
        }
        (self.other.x, self.other.g) = (v, out);
        let ratio = self.gradient.norm / size?;
        if ratio.is_normal() {
            self.evaluator.preconditioner_scale *= nearest_power_of_two(ratio);
        }
        Ok(())
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        let Self { evaluator, current, gradient, .. } = self;
        for vector in [&mut current.x, &mut current.g, &mut current.residuals, &mut current.jacobian] {
            archive.reals(vector);
        }
        archive.each_real(&mut [
            &mut current.f,
            &mut gradient.norm,
            &mut gradient.reported,
            &mut gradient.error,
        ]);
        archive.each_real(&mut [&mut self.start_gradient, &mut self.x_norm, &mut self.last_step]);
        archive.each_real(&mut [&mut evaluator.f_scale, &mut evaluator.preconditioner_scale]);
        archive.flag(&mut current.has_f);
        archive.flag(&mut current.has_g);
        for count in [&mut current.label, &mut evaluator.labels, &mut self.iterations] {
            archive.count(count);
        }
        if let Some(differences) = &mut evaluator.differences {
            differences.visit(archive);
        }
        archive.real(&mut self.difference_width);
        self.audit.visit(archive, &mut self.other.x);
        self.judge.visit(archive);
    }
}
