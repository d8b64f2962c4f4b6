//! When a difference in f can be believed, and when a run has stalled or run away. Scalars only.

use crate::archive::Archive;

/// Differences in f below this many units of its last place mean nothing.
const ROUNDING: f64 = 10.0 * f64::EPSILON;
/// Sums of squares lose about four more digits to cancellation, so up to here the gradient gets a say.
const DOUBT: f64 = 1e-12;
/// Noise this small relative to f is believed as soon as it is seen. Larger noise must stall the run first.
const PLAUSIBLE_NOISE: f64 = 1e-6;
/// f or x this many times beyond the scale of the start is taken for unbounded.
const RUNAWAY: f64 = 1e30;
/// Accepted steps without progress that are always allowed. A long run earns a quarter of its length more.
const PATIENCE: usize = 25;
/// Trials in a row that contradict the gradient by the same ratio, before the gradient is suspected.
const CONTRADICTIONS: usize = 3;

/// Where the least f is zero it can fall by a fraction for ever, so progress must mean more as a run goes deeper.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    Ordinary,
    /// Only halving f or ‖g‖ counts.
    Deep,
    /// Nothing counts.
    Exhausted,
}

#[derive(Clone, Default)]
pub struct Judge {
    pub start_f: f64,
    /// The decrease in f, and the size of x, that the start leads one to expect.
    f_reach: f64,
    x_reach: f64,
    lowest_f: f64,
    /// f and ‖g‖ when progress was last made.
    marked_f: f64,
    marked_gradient: f64,
    marked_iteration: usize,
    idle: usize,
    /// Remedies tried since then.
    pub remedies: usize,
    /// The noise in f that is allowed for, and that which has only been seen.
    noise: f64,
    seen_noise: f64,
    /// The previous trial's rise in f where no smooth function could explain it, or zero.
    last_jump: f64,
    /// The previous trial's change in f over the gradient's forecast, and its length.
    last_ratio: f64,
    last_length: f64,
    contradictions: usize,
    /// How many more of the recent steps were garbled than were not.
    garbled: usize,
}

impl Judge {
    pub fn new(f: f64, gradient_norm: f64, x_norm: f64) -> Self {
        let x_reach = x_norm.max(1.0);
        let f_reach = f.abs().max(gradient_norm * x_reach);
        Self {
            start_f: f,
            f_reach,
            x_reach,
            lowest_f: f,
            marked_f: f,
            marked_gradient: gradient_norm,
            ..Self::default()
        }
    }

    pub fn rounding(f: f64) -> f64 {
        ROUNDING * f.abs()
    }

    /// Changes in f up to this size may be noise.
    pub fn doubt(&self, f: f64) -> f64 {
        (DOUBT * f.abs()).max(self.noise)
    }

    /// Whether f cannot tell if a step that should gain `predicted` is good, so that gradients must.
    pub fn is_inconclusive(&self, f: f64, trial_f: f64, predicted: f64) -> bool {
        let (actual, doubt) = (f - trial_f, self.doubt(f));
        // Whatever the gradients say, f may not creep upward.
        let ceiling = (self.start_f + Self::rounding(self.start_f)).min(self.lowest_f + doubt);
        let in_doubt = predicted <= doubt && actual < 0.25 * predicted;
        trial_f <= ceiling && (actual.abs() <= Self::rounding(f) || in_doubt)
    }

    /// Learns from a trial at distance `length`, where the gradient forecast the change `slope`.
    pub fn observe_trial(&mut self, f: f64, trial_f: f64, slope: f64, length: f64) {
        let rise = trial_f - f;
        let is_shorter = length < 0.6 * self.last_length;
        // A smooth rise shrinks with the square of the step. Noise does not shrink at all.
        let jump = if rise.is_finite() && rise > 100.0 * slope.abs() { rise } else { 0.0 };
        if is_shorter && self.last_jump > 0.0 && jump > 0.5 * self.last_jump {
            self.seen_noise = jump.max(self.last_jump);
            if self.seen_noise <= PLAUSIBLE_NOISE * f.abs() {
                self.allow_for_noise();
            }
        }
        // With a wrong gradient, the ratio of truth to forecast settles on something other than one.
        if rise.abs() > 100.0 * Self::rounding(f) {
            let ratio = rise / slope;
            let repeats = is_shorter && ratio < 0.5 && (ratio - self.last_ratio).abs() <= 0.1 * ratio.abs();
            self.contradictions = if repeats { self.contradictions + 1 } else { 0 };
            self.last_ratio = ratio;
        }
        (self.last_jump, self.last_length) = (jump, length);
    }

    pub fn suspects_gradient(&self) -> bool {
        self.contradictions >= CONTRADICTIONS
    }

    /// Widens the doubt to cover the noise seen, and says whether that changed it.
    pub fn allow_for_noise(&mut self) -> bool {
        let wider = 10.0 * std::mem::take(&mut self.seen_noise);
        let widens = wider > self.noise;
        self.noise = self.noise.max(wider);
        widens
    }

    /// Notes an accepted step that gained `actual`, where its two gradients say `estimate`. If tiny steps keep
    /// disagreeing, the gradient is mostly noise, and what f gains is luck.
    pub fn observe_agreement(&mut self, actual: f64, estimate: f64, is_tiny: bool) {
        let is_garbled = is_tiny && (actual - estimate).abs() > 0.25 * actual.abs();
        self.garbled = if is_garbled { (self.garbled + 1).min(10) } else { self.garbled.saturating_sub(1) };
    }

    pub fn observe_iterate(&mut self, iteration: usize, f: f64, gradient_norm: f64, depth: Depth) {
        if iteration == 1 {
            // The start may be a saddle with f = 0, which gives no scale.
            self.f_reach = self.f_reach.max(self.start_f - f);
        }
        self.lowest_f = self.lowest_f.min(f);
        (self.last_length, self.contradictions) = (0.0, 0);
        let (f_fell, gradient_fell) = match depth {
            Depth::Ordinary if self.garbled >= 3 => (
                f < self.marked_f - (0.1 * f.abs()).max(self.noise),
                gradient_norm < 0.9 * self.marked_gradient,
            ),
            Depth::Ordinary => {
                (f < self.marked_f - self.doubt(f), gradient_norm < 0.9 * self.marked_gradient)
            }
            Depth::Deep => {
                (f < self.marked_f - f.abs().max(self.noise), gradient_norm < 0.5 * self.marked_gradient)
            }
            Depth::Exhausted => (false, false),
        };
        if self.garbled >= 3 && !f_fell {
            // Lucky gains must not add up to progress later.
            self.marked_f = self.lowest_f;
        }
        if f_fell || gradient_fell {
            let gradient_norm = if depth == Depth::Ordinary {
                gradient_norm
            } else {
                gradient_norm.min(self.marked_gradient)
            };
            (self.marked_f, self.marked_gradient, self.marked_iteration) =
                (self.lowest_f, gradient_norm, iteration);
            (self.idle, self.seen_noise) = (0, 0.0);
            if f_fell {
                self.remedies = 0;
            }
        } else {
            self.idle += 1;
        }
    }

    pub fn is_idle(&self, depth: Depth, n: usize) -> bool {
        let earned = self.marked_iteration / 4;
        self.idle > PATIENCE + if depth == Depth::Ordinary { earned } else { earned.min(n) }
    }

    /// Forgets the signs of a stall.
    pub fn start_again(&mut self) {
        (self.idle, self.last_length, self.contradictions) = (0, 0.0, 0);
    }

    pub fn start_remedy(&mut self) {
        self.start_again();
        self.remedies += 1;
    }

    pub fn has_run_away(&self, f: f64, x_norm: f64) -> bool {
        let fall = self.start_f - f;
        fall > 0.0 && (fall > RUNAWAY * self.f_reach || x_norm > RUNAWAY * self.x_reach)
    }

    /// Whether a stall is only the rounding of an x that is running away, down a slope that never flattened.
    pub fn has_outrun_precision(&self, f: f64, x_norm: f64, gradient_ratio: f64) -> bool {
        self.start_f - f > 1e8 * self.f_reach && x_norm > 1e8 * self.x_reach && gradient_ratio > 1e-3
    }

    /// Follows a change in the units of f.
    pub fn rescale(&mut self, factor: f64) {
        let Self { start_f, f_reach, lowest_f, marked_f, marked_gradient, noise, seen_noise, .. } = self;
        for value in [start_f, f_reach, lowest_f, marked_f, marked_gradient, noise, seen_noise] {
            *value *= factor;
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive) {
        archive.each_real(&mut [&mut self.start_f, &mut self.f_reach, &mut self.x_reach, &mut self.lowest_f]);
        archive.each_real(&mut [
            &mut self.marked_f,
            &mut self.marked_gradient,
            &mut self.noise,
            &mut self.seen_noise,
        ]);
        archive.each_real(&mut [&mut self.last_jump, &mut self.last_ratio, &mut self.last_length]);
        for count in [
            &mut self.marked_iteration,
            &mut self.idle,
            &mut self.remedies,
            &mut self.contradictions,
            &mut self.garbled,
        ] {
            archive.count(count);
        }
    }
}
