//! The gradient from values of f alone.

use super::channel::Outcome;
use super::evaluator::{Evaluator, Point};
use crate::archive::Archive;
use crate::codes::Request;

/// Each scheme costs twice the one before it, and takes over when that one is no longer accurate enough.
#[derive(Clone, Copy, Default, PartialEq)]
enum Scheme {
    #[default]
    Forward,
    Central,
    /// Central differences at two widths, whose disagreement bounds their error.
    Bounded,
}

#[derive(Clone, Copy, Default)]
pub struct Differences {
    scheme: Scheme,
    /// A bound on the error in the latest gradient, in the caller's units, once the scheme gives one.
    latest_error: f64,
}

/// The relative widths that balance truncation against rounding: √ε and ∛ε.
const FORWARD_WIDTH: f64 = 1.5e-8;
const CENTRAL_WIDTH: f64 = 6e-6;
/// Irregular multiples of a width, at which the stencil's quartic is put to the test.
const OFF_GRID: [f64; 2] = [-1.382, 0.577];
/// Widening by 8 five times reaches a fifth of the variable's own size.
const MOST_WIDENINGS: usize = 5;

impl Differences {
    pub fn error_bound(&self) -> f64 {
        if self.scheme == Scheme::Bounded { self.latest_error } else { f64::INFINITY }
    }

    /// Moves to the next scheme, if there is one.
    pub fn refine(&mut self) -> bool {
        let before = self.scheme;
        self.scheme = if before == Scheme::Forward { Scheme::Central } else { Scheme::Bounded };
        self.scheme != before
    }

    /// Whether a gradient of this size is too small for the present scheme.
    pub fn is_too_coarse(&self, gradient_norm: f64, tolerance: f64, f: f64) -> bool {
        match self.scheme {
            Scheme::Forward => gradient_norm <= 100.0 * tolerance.max(f64::EPSILON * f.abs() / FORWARD_WIDTH),
            Scheme::Central => gradient_norm <= tolerance,
            Scheme::Bounded => false,
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        let mut scheme = self.scheme as usize;
        archive.bounded(&mut scheme, 2);
        self.scheme = [Scheme::Forward, Scheme::Central, Scheme::Bounded][scheme];
    }
}

impl Evaluator {
    pub(super) async fn estimate_gradient(&mut self, point: &mut Point) -> Outcome<()> {
        let scheme = self.differences.unwrap_or_default().scheme;
        let mut error: f64 = 0.0;
        for i in 0..point.x.len() {
            let size = point.x[i].abs().max(1.0);
            let (slope, slope_error) = match scheme {
                Scheme::Forward => (self.one_sided(point, i, FORWARD_WIDTH * size).await?, 0.0),
                Scheme::Central => {
                    let h = representable(point.x[i], CENTRAL_WIDTH * size);
                    ((self.rise(point, i, h).await? - self.rise(point, i, -h).await?) / (2.0 * h), 0.0)
                }
                // A new width, so that no request is repeated.
                Scheme::Bounded => self.bounded_slope(point, i, 0.75 * CENTRAL_WIDTH * size).await?,
            };
            point.g[i] = slope;
            if !slope.is_finite() && scheme != Scheme::Forward {
                point.g[i] = self.one_sided(point, i, FORWARD_WIDTH * size).await?;
            }
            let unit = self.f_scale * self.magnitudes.as_ref().map_or(1.0, |sizes| sizes[i]);
            error = error.hypot(if slope.is_finite() { slope_error / unit } else { f64::INFINITY });
        }
        self.differences = Some(Differences { scheme, latest_error: error });
        Ok(())
    }

    /// f(x + h·eᵢ) − f(x).
    async fn rise(&mut self, point: &mut Point, i: usize, h: f64) -> Outcome<f64> {
        let kept = point.x[i];
        point.x[i] += h;
        self.labels += 1;
        let f = self.ask(Request::EvalF, (&mut point.x, self.labels), &mut Vec::new(), &mut Vec::new()).await;
        point.x[i] = kept;
        Ok(f? - point.f)
    }

    /// Forward, or backward where f is undefined ahead.
    async fn one_sided(&mut self, point: &mut Point, i: usize, width: f64) -> Outcome<f64> {
        let h = representable(point.x[i], width);
        let forward = self.rise(point, i, h).await? / h;
        if forward.is_finite() { Ok(forward) } else { Ok(self.rise(point, i, -h).await? / -h) }
    }

    /// A fourth-order slope and its error bound, at the width where that bound is least.
    async fn bounded_slope(&mut self, point: &mut Point, i: usize, mut width: f64) -> Outcome<(f64, f64)> {
        let mut best = (f64::NAN, f64::INFINITY);
        // Where f is flat at one width and not at the next, its first change is the size of its rounding.
        let (mut was_flat, mut quantum) = (false, 0.0);
        for _ in 0..=MOST_WIDENINGS {
            let h = representable(point.x[i], width);
            let mut rises = [-2.0 * h, -h, h, 2.0 * h];
            for rise in &mut rises {
                *rise = self.rise(point, i, *rise).await?;
            }
            let [far_left, left, right, far_right] = rises;
            let smallest = rises
                .iter()
                .filter(|&&rise| rise != 0.0)
                .fold(f64::INFINITY, |least, rise| least.min(rise.abs()));
            let is_flat = smallest.is_infinite();
            if !is_flat && (was_flat || rises.contains(&0.0)) {
                (quantum, best.1) = (smallest, f64::INFINITY);
            }
            was_flat = is_flat;
            let (near, far) = ((right - left) / (2.0 * h), (far_right - far_left) / (4.0 * h));
            let fourth_difference = far_left + far_right - 4.0 * (left + right);
            let mut noise = (f64::EPSILON * point.f.abs()).max(0.5 * fourth_difference.abs()).max(quantum);
            // A few quanta of f can fit a parabola by chance on an even grid, but not between its points too.
            for t in OFF_GRID.map(|t| representable(point.x[i], t * h) / h) {
                let odd = h * t * (near + (far - near) * (t * t - 1.0) / 3.0);
                let even = t * t * (0.5 * (left + right) + fourth_difference * (t * t - 1.0) / 24.0);
                noise = noise.max(4.0 * (self.rise(point, i, t * h).await? - odd - even).abs());
            }
            let (truncation, rounding) = ((near - far).abs(), 2.0 * noise / h);
            if !(truncation + rounding < best.1 || is_flat && best.1 == 0.0) {
                break;
            }
            best = ((4.0 * near - far) / 3.0, truncation + rounding);
            // A wider stencil pays only while rounding is most of the error, and is not far below the slope.
            if !is_flat && (truncation > rounding || rounding < 1e-3 * near.abs()) {
                break;
            }
            width *= 8.0;
        }
        Ok(best)
    }
}

/// A width near `width` that can be added to `x` exactly.
fn representable(x: f64, width: f64) -> f64 {
    (x + width) - x
}
