//! MINRES (Paige and Saunders) on Bd = −g, for a B that may be indefinite.

use super::conjugate::Ending;
use super::lanczos::{Lanczos, Stop};
use super::tridiagonal::Record;
use crate::curvature::Curvature;
use crate::oracle::{Outcome, Problem};

/// What the solve learnt of B on the way.
pub struct Findings {
    pub ending: Ending,
    /// The Rayleigh quotient of the first Lanczos vector.
    pub first_curvature: f64,
}

/// Solves into `d`, from a Lanczos process just started on g. The process is kept in `record` as far
/// as that goes, in case a Euclidean step is needed after all.
/// With `convex_only` it stops at the first sign of negative curvature.
pub async fn solve(
    (problem, curvature, lanczos): (&mut Problem, &mut Curvature, &mut Lanczos),
    record: &mut Record,
    (d, [latest, older]): (&mut [f64], &mut [Vec<f64>; 2]),
    stop: Stop<'_>,
    convex_only: bool,
) -> Outcome<Findings> {
    let mut findings = Findings { ending: Ending::Solved, first_curvature: 0.0 };
    for vector in [&mut *d, latest, older] {
        vector.fill(0.0);
    }
    // The last two Givens rotations of T's QR factorization, and the last pivot of its LDLᵀ.
    let ((mut cosine, mut sine), (mut older_cosine, mut older_sine)) = ((1.0, 0.0), (1.0, 0.0));
    let start = record.model.gradient;
    let (mut residual, mut pivot) = (-start, 1.0);
    while lanczos.steps < stop.most_steps {
        let beta = lanczos.coupling;
        let Some(alpha) = lanczos.advance(problem, curvature, None).await? else {
            return Ok(Findings { ending: Ending::Failed, ..findings });
        };
        if !record.basis.is_full() {
            record.basis.push(problem.space(), lanczos.latest());
            record.model.push(alpha, lanczos.coupling);
        }
        if lanczos.steps == 1 {
            findings.first_curvature = alpha;
        }
        pivot = alpha - beta / pivot * beta;
        if convex_only && pivot <= 0.0 {
            return Ok(Findings { ending: Ending::NotConvex, ..findings });
        }
        let (two_above, turned) = (older_sine * beta, older_cosine * beta);
        let (one_above, unturned) = (cosine * turned + sine * alpha, cosine * alpha - sine * turned);
        let diagonal = unturned.hypot(lanczos.coupling);
        if diagonal <= f64::EPSILON * alpha.hypot(beta) {
            break;
        }
        (older_cosine, older_sine) = (cosine, sine);
        (cosine, sine) = (unturned / diagonal, lanczos.coupling / diagonal);
        let (t, inverse) = (cosine * residual, 1.0 / diagonal);
        residual *= -sine;
        problem.space().sweep([&mut *d, older], [lanczos.latest(), latest], |[d, w], [v, latest]| {
            *w = (v - one_above * latest - two_above * *w) * inverse;
            *d += t * *w;
            []
        });
        std::mem::swap(latest, older);
        if !residual.is_normal() || stop.is_met(problem, lanczos, d, residual.abs(), start) {
            break;
        }
    }
    Ok(findings)
}
