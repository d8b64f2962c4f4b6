//! The model's problems, solved from products alone.
//!
//! The restrained step is that of GLTR and GLRT (Gould, Lucidi, Roma and Toint; Cartis, Gould and
//! Toint). Where they regenerate a basis that is too large to keep, this freezes the shift and goes on
//! by conjugate gradients, so no product is formed twice.

use super::conjugate::{Conjugate, Ending};
use super::lanczos::{Failure, Lanczos, Stop};
use super::minres;
use super::model::Direction;
use super::secular::{Proposal, Ray, Restraint};
use super::tridiagonal::{Record, Tridiagonal};
use crate::curvature::Curvature;
use crate::linalg::columns::Columns;
use crate::linalg::memory::{Shortage, ensure_available, zeros};
use crate::linalg::space::{norm, scatter};
use crate::oracle::{Outcome, Problem};

/// Up to this size, keeping the basis orthogonal costs less than the steps that it saves.
const REORTHOGONALIZED: usize = 500;

/// Nash's test: a bounded solve stops when a step gains less than this fraction of the average step's gain.
const LEVELLED: f64 = 0.02;

/// How far the record has come at this point.
#[derive(PartialEq)]
enum Stage {
    Empty,
    /// By MINRES. A restrained step can go on from there.
    Begun,
    Finished,
}

pub struct Krylov {
    lanczos: Lanczos,
    record: Record,
    directions: [Vec<f64>; 2],
    stage: Stage,
    /// The last step, if it went beyond the basis. It is still in the caller's vector.
    beyond: Option<Ray>,
}

impl Krylov {
    /// `capacity` is the most Lanczos vectors to keep, or zero to choose.
    pub fn new(problem: &Problem, capacity: usize) -> Result<Self, Shortage> {
        let n = problem.n();
        // About 32 MB for the basis, within limits.
        let chosen =
            if capacity > 0 { capacity } else { (4_000_000 / problem.total_n.max(1)).clamp(16, 200) };
        let capacity = chosen.min(problem.total_n + 1);
        ensure_available((capacity as f64 + 7.0) * n as f64)?;
        Ok(Self {
            lanczos: Lanczos::new(n, problem.preconditioned)?,
            record: Record { basis: Columns::new(n, capacity)?, model: Tridiagonal::new(capacity)? },
            directions: [zeros(n)?, zeros(n)?],
            stage: Stage::Empty,
            beyond: None,
        })
    }

    pub fn move_on(&mut self, problem: &Problem) {
        (self.stage, self.lanczos.preconditioned) = (Stage::Empty, problem.preconditioned);
    }

    /// After a failure, drops what failed, and says whether to try again.
    pub fn should_retry(&mut self, curvature: &mut Curvature) -> bool {
        if self.lanczos.failure.is_some() {
            self.stage = Stage::Empty;
        }
        match self.lanczos.failure.take() {
            Some(Failure::Preconditioner) => std::mem::take(&mut self.lanczos.preconditioned),
            Some(Failure::Product) => curvature.degrade(),
            None => false,
        }
    }

    /// The restrained step. After a rejection it comes from the same basis, with no new product.
    pub async fn step(
        &mut self,
        (problem, curvature): (&mut Problem, &mut Curvature),
        restraint: Restraint,
        stop: Stop<'_>,
        s: &mut [f64],
    ) -> Outcome<Option<Proposal>> {
        if self.stage == Stage::Empty {
            let Some(start) = self.lanczos.start_from_gradient(problem).await? else { return Ok(None) };
            self.record.restart(start);
        } else if self.stage == Stage::Finished || self.lanczos.steps > self.record.basis.count() {
            return Ok(self.shorter_step(problem, restraint, s));
        }
        self.stage = Stage::Empty;
        let reorthogonalize =
            problem.total_n <= REORTHOGONALIZED && !problem.is_distributed() && !self.lanczos.preconditioned;
        let mut proposal = Proposal::default();
        let is_solved = loop {
            let Record { basis, model } = &mut self.record;
            let steps = self.lanczos.steps;
            if steps > 0 {
                let before = proposal.decrease();
                let Some(better) = model.minimize(restraint, proposal.shift) else { return Ok(None) };
                proposal = better;
                // On the boundary the residual can stay large long after the model has stopped falling.
                let is_bounded = proposal.length > 0.999 * restraint.radius || proposal.curvature < 0.0;
                let has_levelled =
                    is_bounded && steps as f64 * (1.0 - before / proposal.decrease()) < LEVELLED;
                let is_exhausted = steps >= stop.most_steps || (reorthogonalize && steps >= problem.n());
                // Below the rounding in λs, further vectors would be noise that is parallel to the basis.
                let allowed = (stop.relative * model.gradient).max(1e-14 * proposal.shift * proposal.length);
                let is_solved = model.residual() <= allowed || has_levelled || is_exhausted;
                if is_solved || basis.is_full() {
                    break is_solved;
                }
            }
            basis.push(problem.space(), self.lanczos.upcoming());
            let overlaps = &mut self.directions[1][..basis.count().min(problem.n())];
            let against = reorthogonalize.then_some((&*basis, overlaps));
            let Some(alpha) = self.lanczos.advance(problem, curvature, against).await? else {
                return Ok(None);
            };
            model.push(alpha, self.lanczos.coupling);
        };
        self.record.basis.combine(problem.space(), s, 0.0, &self.record.model.step, &mut []);
        (self.stage, self.beyond) = (Stage::Finished, None);
        if is_solved {
            return Ok(Some(proposal));
        }
        let mut conjugate = self.hand_over(problem, proposal);
        // The shift that a cubic model would go on to choose grows with the length, so some bound must stand in.
        let radius = if restraint.radius.is_finite() { restraint.radius } else { 100.0 * proposal.length };
        let engine = (&mut *problem, curvature, &mut self.lanczos);
        conjugate.run(engine, (s, &mut self.directions[0]), stop, radius).await?;
        self.lanczos.failure = None;
        let further = conjugate.proposal();
        self.beyond = Some(further.ray());
        // Conjugate gradients do not see the cubic term, and may go far past the point where it takes over.
        let [gain, before] = [further, proposal].map(|step| step.cubic_decrease(restraint.weight));
        if gain < before * (1.0 - 1e-10) {
            return Ok(self.shorter_step(problem, restraint, s));
        }
        Ok(Some(further))
    }

    /// The conjugate-gradient state that has reached the basis's step.
    fn hand_over(&mut self, problem: &Problem, proposal: Proposal) -> Conjugate {
        let pivot = self.record.model.last_direction();
        let Tridiagonal { step, work: direction, gradient, .. } = &self.record.model;
        self.record.basis.combine(problem.space(), &mut self.directions[0], 0.0, direction, &mut []);
        let ss = proposal.length * proposal.length;
        Conjugate {
            shift: proposal.shift,
            start: *gradient,
            pivot,
            multiple: step[step.len() - 1],
            slope: proposal.slope,
            energy: proposal.curvature + proposal.shift * ss,
            ss,
            sp: step.iter().zip(direction).map(|(s, p)| s * p).sum(),
            pp: norm(direction).powi(2),
        }
    }

    /// The better of the basis's step and a part of the rejected one.
    fn shorter_step(&mut self, problem: &Problem, restraint: Restraint, s: &mut [f64]) -> Option<Proposal> {
        let within = self.record.model.minimize(restraint, 0.0)?;
        let gain = |proposal: &Proposal| proposal.cubic_decrease(restraint.weight);
        let along = self
            .beyond
            .take()
            .map(|ray| ray.minimize(restraint))
            .filter(|(_, along)| gain(along) > gain(&within));
        let Some((t, along)) = along else {
            self.record.basis.combine(problem.space(), s, 0.0, &self.record.model.step, &mut []);
            return Some(within);
        };
        problem.space().scale(s, t);
        self.beyond = Some(along.ray());
        Some(along)
    }

    /// A solution of Bd = −g by MINRES. With `convex_only`, None if B shows negative curvature.
    pub async fn stationary_point(
        &mut self,
        (problem, curvature): (&mut Problem, &mut Curvature),
        stop: Stop<'_>,
        convex_only: bool,
        d: &mut Vec<f64>,
    ) -> Outcome<Option<Direction>> {
        self.stage = Stage::Empty;
        let Some(start) = self.lanczos.start_from_gradient(problem).await? else { return Ok(None) };
        let engine = (&mut *problem, &mut *curvature, &mut self.lanczos);
        self.record.restart(start);
        let findings =
            minres::solve(engine, &mut self.record, (d, &mut self.directions), stop, convex_only).await?;
        if findings.ending != Ending::Failed {
            (self.stage, self.beyond) = (Stage::Begun, None);
        }
        if findings.ending != Ending::Solved {
            return Ok(None);
        }
        let Some(Ray { slope, length, .. }) = measure(problem, d).await? else { return Ok(None) };
        // A truncated iterate does not satisfy dᵀBd = −gᵀd.
        let curvature = curvature.along(problem, d, length, self.lanczos.seed()).await?;
        let gradient_curvature = (!self.lanczos.preconditioned).then_some(findings.first_curvature);
        Ok(curvature.is_finite().then_some(Direction {
            ray: Ray { slope, curvature, length },
            gradient_curvature,
            is_modified: false,
        }))
    }

    /// A descent direction by conjugate gradients, truncated where B shows negative curvature.
    pub async fn convex_minimizer(
        &mut self,
        (problem, curvature): (&mut Problem, &mut Curvature),
        stop: Stop<'_>,
        d: &mut [f64],
    ) -> Outcome<Option<Direction>> {
        self.stage = Stage::Empty;
        let Some(start) = self.lanczos.start_from_gradient(problem).await? else { return Ok(None) };
        let mut conjugate = Conjugate::from_zero(0.0, start);
        let p = &mut self.directions[0];
        d.fill(0.0);
        p.fill(0.0);
        let ending =
            conjugate.run((problem, curvature, &mut self.lanczos), (d, p), stop, f64::INFINITY).await?;
        if ending == Ending::Failed {
            return Ok(None);
        }
        if ending == Ending::NotConvex {
            // The direction of negative curvature goes on downhill, so it is added with that curvature's sign turned.
            let pull = problem.sum([problem.space().dot(p, &problem.current.g)]).await?[0];
            let t = -pull / conjugate.pivot.abs().max(1e-8 * start / problem.first_length());
            problem.space().add(d, t, p);
        }
        let ray = measure(problem, d).await?;
        Ok(ray.map(|ray| Direction {
            ray,
            gradient_curvature: None,
            is_modified: ending == Ending::NotConvex,
        }))
    }

    /// Looks for a direction `v` with curvature below −`threshold(‖B‖)`, by conjugate gradients from an
    /// irregular vector. While they converge, the shifted B is positive definite as far as they can see.
    /// Returns vᵀBv.
    pub async fn negative_curvature(
        &mut self,
        (problem, curvature): (&mut Problem, &mut Curvature),
        threshold: impl Fn(f64) -> f64,
        most_steps: usize,
        v: &mut [f64],
    ) -> Outcome<Option<f64>> {
        (self.stage, self.lanczos.preconditioned) = (Stage::Empty, false);
        let [s, product] = &mut self.directions;
        s.iter_mut().enumerate().for_each(|(i, s)| *s = scatter(problem.first_index + i));
        let length = problem.norm(s).await?;
        curvature.product(problem, s, length, product).await?;
        let size = problem.norm(product).await? / length;
        if !size.is_finite() {
            self.lanczos.failure = Some(Failure::Product);
            return Ok(None);
        }
        // A different vector, so that no request is repeated.
        let first = problem.first_index + problem.total_n;
        self.lanczos.seed().iter_mut().enumerate().for_each(|(i, seed)| *seed = scatter(first + i));
        let Some(start) = self.lanczos.start(problem).await? else { return Ok(None) };
        v.fill(0.0);
        let stop = Stop { relative: 1e-8, most_steps, s_rule: None };
        let mut conjugate = Conjugate::from_zero(threshold(size), start);
        let ending =
            conjugate.run((problem, curvature, &mut self.lanczos), (s, v), stop, f64::INFINITY).await?;
        Ok((ending == Ending::NotConvex).then_some(conjugate.pivot - conjugate.shift * conjugate.pp))
    }
}

/// The slope and Euclidean length of a direction that solves Bd = −g, if it is usable.
pub async fn measure(problem: &mut Problem, d: &[f64]) -> Outcome<Option<Ray>> {
    let parts = problem.space().sweep([], [d, &problem.current.g], |[], [d, g]| [g * d, d * d]);
    let [slope, square] = problem.sum(parts).await?;
    Ok((square.is_normal() && slope.is_finite()).then_some(Ray {
        slope,
        curvature: -slope,
        length: square.sqrt(),
    }))
}
