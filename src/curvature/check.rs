//! Checks the caller's derivatives against differences, at the start and through ordinary requests.
//!
//! Each derivative is the Jacobian A of some function F. A·v is compared with differences of F along
//! a direction that moves a block of the variables. A block that fails is halved until one variable is
//! left, so the cost grows with log n. A difference counts only if it exceeds the differences' own
//! error, which is measured.

use super::operator::Operator;
use super::source::Curvature;
use crate::codes::Status;
use crate::linalg::memory::{Shortage, zeros};
use crate::linalg::space::scatter;
use crate::oracle::{Halt, Outcome, Problem};

/// Blocks to begin with. Fewer variables in a block let a smaller error show.
const BLOCKS: usize = 32;
const NAMED: usize = 3;
/// Disagreement below this fraction is never reported.
const RELATIVE_SLACK: f64 = 1e-4;
/// Relative widths. The narrow ones serve variables that are much smaller than their given magnitude.
const WIDTHS: [f64; 3] = [1e-4, 1e-6, 1e-9];

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Gradient,
    Hessian,
    HessianProducts,
    Jacobian,
}

/// One component of A·v that disagrees.
#[derive(Clone, Copy)]
struct Fault {
    row: usize,
    given: f64,
    estimated: f64,
    /// The disagreement over what is tolerated.
    excess: f64,
}

struct Checker<'a> {
    problem: &'a mut Problem,
    curvature: &'a mut Curvature,
    subject: Subject,
    /// Whether the direction moves a variable that may be in tiny units.
    may_overshoot: bool,
    v: Vec<f64>,
    given: Vec<f64>,
    /// F(x + kh·v) − F(x) for k = −2, −1, 1, 2.
    rises: [Vec<f64>; 4],
}

/// Ends the run with `BadDerivative` at the first derivative that is wrong.
pub async fn check_derivatives(
    problem: &mut Problem,
    curvature: &mut Curvature,
    has_hessian: bool,
) -> Outcome<()> {
    let least_squares = problem.evaluator.least_squares;
    let subjects = [
        (Subject::Gradient, !least_squares && problem.evaluator.differences.is_none()),
        (Subject::Jacobian, least_squares),
        (Subject::Hessian, has_hessian),
        (Subject::HessianProducts, curvature.best_operator() == Operator::Caller),
    ];
    for (subject, _) in subjects.into_iter().filter(|&(_, declared)| declared) {
        if subject == Subject::Hessian {
            curvature.reserve_matrix(problem)?;
            if !curvature.load_matrix(problem).await? {
                continue;
            }
        }
        let report = Checker::new(problem, curvature, subject)?.run().await?;
        if let Some(report) = report {
            problem.note = report;
            return Err(Halt::End(Status::BadDerivative));
        }
    }
    Ok(())
}

impl<'a> Checker<'a> {
    fn new(
        problem: &'a mut Problem,
        curvature: &'a mut Curvature,
        subject: Subject,
    ) -> Result<Self, Shortage> {
        let rows = match subject {
            Subject::Gradient => 1,
            Subject::Jacobian => problem.current.residuals.len(),
            Subject::Hessian | Subject::HessianProducts => problem.n(),
        };
        let rises = [zeros(rows)?, zeros(rows)?, zeros(rows)?, zeros(rows)?];
        Ok(Self {
            v: zeros(problem.n())?,
            given: zeros(rows)?,
            rises,
            problem,
            curvature,
            subject,
            may_overshoot: false,
        })
    }

    async fn run(&mut self) -> Outcome<Option<String>> {
        let n = self.problem.n();
        let name = ["gradient", "Hessian", "Hessian product", "Jacobian"][self.subject as usize];
        let mut faults = Vec::new();
        if self.problem.is_distributed() {
            if self.test(0..n).await?.is_some() {
                return Ok(Some(format!(
                    "the {name} disagrees with differences; a run on one process names the entries"
                )));
            }
        } else {
            let size = n.div_ceil(BLOCKS).max(1);
            for first in (0..n).step_by(size) {
                let block = first..n.min(first + size);
                faults.extend(self.test(block.clone()).await?.map(|fault| (block, fault)));
            }
        }
        if faults.is_empty() {
            return if self.subject == Subject::Jacobian { self.check_transpose().await } else { Ok(None) };
        }
        faults.sort_by(|a, b| b.1.excess.total_cmp(&a.1.excess));
        let mut named = Vec::new();
        for (mut block, mut fault) in faults.into_iter().take(NAMED) {
            while block.len() > 1 {
                let middle = block.start + block.len() / 2;
                let mut halves = Vec::new();
                for half in [block.start..middle, middle..block.end] {
                    halves.extend(self.test(half.clone()).await?.map(|fault| (half, fault)));
                }
                let Some(worse) = halves.into_iter().max_by(|a, b| a.1.excess.total_cmp(&b.1.excess)) else {
                    break;
                };
                (block, fault) = worse;
            }
            named.push(self.describe(block, fault));
        }
        Ok(Some(format!("the {name} disagrees with differences. Counting from 1, {}", named.join("; "))))
    }

    fn describe(&self, block: std::ops::Range<usize>, fault: Fault) -> String {
        let (j, evaluator) = (block.start, &self.problem.evaluator);
        if block.len() > 1 {
            return format!("the fault is spread over variables {} to {}", j + 1, block.end);
        }
        let magnitude = |i: usize| evaluator.magnitudes.as_ref().map_or(1.0, |sizes| sizes[i]);
        let (entry, unit) = match self.subject {
            Subject::Gradient => (format!("{}", j + 1), evaluator.f_scale),
            Subject::Jacobian => (format!("({}, {})", fault.row + 1, j + 1), evaluator.f_scale.sqrt()),
            _ => (format!("({}, {})", fault.row + 1, j + 1), evaluator.f_scale * magnitude(fault.row)),
        };
        let unit = unit * magnitude(j) * self.component(j);
        format!(
            "entry {entry} is {:.6e} where differences give {:.6e}",
            fault.given / unit,
            fault.estimated / unit
        )
    }

    /// The direction's entry for a variable: about its size, and irregular so that errors do not cancel.
    fn component(&self, i: usize) -> f64 {
        let irregular = scatter(self.problem.first_index + i);
        self.problem.current.x[i].abs().max(1.0) * (0.5 + 0.5 * irregular.abs()).copysign(irregular)
    }

    /// The worst fault along a direction that moves `block`, if the sharpest differences confirm it.
    async fn test(&mut self, block: std::ops::Range<usize>) -> Outcome<Option<Fault>> {
        let is_small = self.problem.current.x[block.clone()].iter().any(|&x| x != 0.0 && x.abs() < 1e-2);
        self.may_overshoot = self.problem.sum([f64::from(u8::from(is_small))]).await? != [0.0];
        self.point_along(block).await?;
        let mut confirmed: Option<Fault> = None;
        for width in WIDTHS {
            if !self.sample(width).await? {
                continue;
            }
            let rows = confirmed
                .map_or(0..self.given.len(), |fault| fault.row..(fault.row + 1).min(self.given.len()));
            let (mut worst, mut is_sharp) = (None::<Fault>, true);
            for row in rows {
                let (fault, error) = self.compare(row, width);
                // Narrower differences are worth having while their truncation hides a small fault.
                is_sharp &=
                    error <= RELATIVE_SLACK * fault.given.abs().max(fault.estimated.abs()) || error == 0.0;
                // They clear an earlier fault only if they are sharp enough to have seen it.
                let is_blunt =
                    confirmed.is_some_and(|earlier| 2.0 * error > (earlier.given - earlier.estimated).abs());
                if fault.excess > 1.0 || is_blunt {
                    worst = worst.filter(|worst| worst.excess > fault.excess).or(confirmed).or(Some(fault));
                }
            }
            let news = [f64::from(u8::from(worst.is_some())), f64::from(u8::from(!is_sharp))];
            let [any_fault, any_blunt] = self.problem.evaluator.channel.max(news).await?;
            if any_fault == 0.0 && (any_blunt == 0.0 || confirmed.is_some()) {
                return Ok(None);
            }
            let elsewhere = Fault { row: usize::MAX - 1, given: 0.0, estimated: 0.0, excess: 1.0 };
            confirmed = worst.or((any_fault > 0.0).then_some(elsewhere));
        }
        Ok(confirmed)
    }

    /// A row's comparison, and the error bound of its differences.
    fn compare(&self, row: usize, h: f64) -> (Fault, f64) {
        let [far_left, left, right, far_right] = self.rises.each_ref().map(|rise| rise[row]);
        let (near, far) = ((right - left) / (2.0 * h), (far_right - far_left) / (4.0 * h));
        let base = self.values(false)[row].abs() * (self.problem.total_n as f64).sqrt();
        let roughness = (far_left + far_right - 4.0 * (left + right)).abs();
        let noise = (f64::EPSILON * base).max(roughness);
        let (given, estimated) = (self.given[row], (4.0 * near - far) / 3.0);
        // Rounding x + h·v moves the step itself. A function that did not move at all shows nothing.
        let is_unmoved = [far_left, left, right, far_right].contains(&0.0) && h < WIDTHS[0];
        // Nor do probes that jump over whole oscillations of it.
        let is_unresolved = self.may_overshoot && roughness > 1e-3 * left.abs().max(right.abs());
        let unseen = if is_unmoved || is_unresolved { given.abs() } else { 0.0 };
        let spread = f64::EPSILON / h * self.problem.total_n as f64 * given.abs();
        let error = 10.0 * ((near - far).abs() + noise / h + spread) + unseen;
        let tolerated = error + RELATIVE_SLACK * given.abs().max(estimated.abs()) + self.floor(row);
        (Fault { row, given, estimated, excess: (given - estimated).abs() / tolerated }, error)
    }

    /// What cancellation can leave in a derivative that is truly zero, judged by the differences' own size.
    fn floor(&self, row: usize) -> f64 {
        let bend = (self.rises[1][row] + self.rises[2][row]).abs();
        (1e-6 * bend / WIDTHS[0]).max(f64::MIN_POSITIVE)
    }

    /// F at the current point, or at the probe.
    fn values(&self, at_probe: bool) -> &[f64] {
        let point = if at_probe { &self.problem.other } else { &self.problem.current };
        match self.subject {
            Subject::Gradient => std::slice::from_ref(&point.f),
            Subject::Jacobian => &point.residuals,
            Subject::Hessian | Subject::HessianProducts => &point.g,
        }
    }

    /// Fills `rises`. False if F is undefined somewhere in the stencil.
    async fn sample(&mut self, h: f64) -> Outcome<bool> {
        let mut failure = 0.0;
        for (k, multiple) in [-2.0, -1.0, 1.0, 2.0].into_iter().enumerate() {
            self.problem.place_probe(&self.v, multiple * h);
            let Problem { evaluator, other, .. } = &mut *self.problem;
            match self.subject {
                Subject::Gradient | Subject::Jacobian => evaluator.value(other).await?,
                Subject::Hessian | Subject::HessianProducts => evaluator.gradient(other).await?,
            }
            let mut rise = std::mem::take(&mut self.rises[k]);
            self.problem.space().update(
                &mut rise,
                [self.values(true), self.values(false)],
                |_, [there, here]| there - here,
            );
            failure += rise.iter().map(|rise| rise * 0.0).sum::<f64>();
            self.rises[k] = rise;
        }
        Ok(self.problem.sum([failure]).await? == [0.0])
    }

    /// Sets v to move `block`, and `given` to A·v by the caller's derivative.
    async fn point_along(&mut self, block: std::ops::Range<usize>) -> Outcome<()> {
        self.v.fill(0.0);
        block.for_each(|i| self.v[i] = self.component(i));
        let Problem { evaluator, current, .. } = &mut *self.problem;
        let (v, given) = (&mut self.v, &mut self.given);
        match (self.subject, self.curvature.matrix()) {
            (Subject::Gradient, _) => {
                [given[0]] = evaluator.channel.sum([evaluator.space.dot(&current.g, v)]).await?
            }
            (Subject::Hessian, Some(matrix)) => matrix.multiply(&evaluator.space, v, given),
            (Subject::Hessian | Subject::HessianProducts, _) => {
                evaluator.hessian_product(current, v, given).await?
            }
            (Subject::Jacobian, _) => {
                evaluator
                    .jacobian_product((&mut current.x, current.label), &current.jacobian, v, given)
                    .await?;
            }
        }
        Ok(())
    }

    /// The adjoint test: wᵀ(Jv) must equal (Jᵀw)ᵀv. Halving v finds an entry of Jᵀw that is wrong.
    async fn check_transpose(&mut self) -> Outcome<Option<String>> {
        let (Problem { evaluator, current, other, .. }, w) = (&mut *self.problem, &mut self.rises[0]);
        w.iter_mut().enumerate().for_each(|(i, w)| *w = scatter(i));
        evaluator
            .jacobian_transpose_product((&mut current.x, current.label), &current.jacobian, w, &mut other.g)
            .await?;
        let mut block = 0..self.v.len();
        let Some(mut sides) = self.adjoint_sides(block.clone()).await? else { return Ok(None) };
        while block.len() > 1 && !self.problem.is_distributed() {
            let middle = block.start + block.len() / 2;
            block = if self.adjoint_sides(block.start..middle).await?.is_some() {
                block.start..middle
            } else {
                middle..block.end
            };
        }
        let mut place = String::new();
        if let (false, Some(alone)) =
            (self.problem.is_distributed(), self.adjoint_sides(block.clone()).await?)
        {
            (sides, place) = (alone, format!(" in entry {} (counting from 1)", block.start + 1));
        }
        Ok(Some(format!(
            "the transposed Jacobian product is wrong{place}: w'(Jv) is {:.8e} but (J'w)'v is {:.8e}",
            sides[0], sides[1]
        )))
    }

    /// The two sides of the adjoint test for a v that moves `block`, if they differ.
    async fn adjoint_sides(&mut self, block: std::ops::Range<usize>) -> Outcome<Option<[f64; 2]>> {
        self.point_along(block).await?;
        let with_size = |a: &[f64], b: &[f64]| {
            self.problem.space().sweep([], [a, b], |[], [a, b]| [a * b, (a * b).abs()])
        };
        let ([forward, size], [backward, other_size]) =
            (with_size(&self.rises[0], &self.given), with_size(&self.problem.other.g, &self.v));
        let [forward, backward, size] = self.problem.sum([forward, backward, size + other_size]).await?;
        Ok(((forward - backward).abs() > 1e-8 * size).then_some([forward, backward]))
    }
}
