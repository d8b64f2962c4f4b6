//! Each way of ending, in plain words.

use super::run::Run;
use crate::codes::Status;
use crate::oracle::ledger::Counts;
use crate::settings::Limits;

pub fn ending(status: Status, run: &Run, limits: &Limits, counts: &Counts) -> String {
    let problem = &run.problem;
    let (f, gradient, tolerance) =
        (problem.current.f / problem.evaluator.f_scale, problem.gradient.reported, problem.tolerance());
    let iterations = counts.iterations;
    let estimate = match problem.gradient.error {
        0.0 => String::new(),
        f64::INFINITY => " (estimated by differences)".into(),
        error => format!(" (estimated by differences, to within {error:.1e})"),
    };
    let state = match problem.has_started() {
        true => format!(
            "after {iterations} iterations, f = {f:.10e} and the gradient norm is {gradient:.3e}{estimate}, against a tolerance of {tolerance:.3e}"
        ),
        false => "the start has not been fully evaluated".into(),
    };
    let limit = |what: String, name: &str| {
        format!("the limit of {what} was reached: {state}. Raise {name} and step again to go on")
    };
    let text = match status {
        Status::Converged => format!("converged: {state}"),
        Status::IterationLimit => limit(format!("{} iterations", limits.max_iterations), "max_iterations"),
        Status::EvaluationLimit => {
            limit(format!("{} evaluations", limits.max_evaluations), "max_evaluations")
        }
        Status::TimeLimit => limit(format!("{} seconds", limits.max_seconds), "max_seconds"),
        Status::Stopped => format!("stopped at the caller's request: {state}"),
        Status::Stalled => format!("stalled: {state}. {}", stall_advice(run)),
        Status::Unbounded => format!(
            "f appears to be unbounded below: it has fallen to {f:.3e} after {iterations} iterations, where x has norm {:.3e}. \
             Check the sign of f, and whether the problem needs bounds or regularization",
            problem.x_norm
        ),
        Status::BadStart => {
            format!("bad start: {}. Start from a point where x, f and the gradient are finite", problem.note)
        }
        Status::BadDerivative => format!("check_derivatives: {}", problem.note),
    };
    match status {
        Status::BadStart | Status::BadDerivative => text,
        _ => format!("{text}. Method: {}", run.method.describe(run.shape.method, &run.workspace)),
    }
}

fn stall_advice(run: &Run) -> String {
    let problem = &run.problem;
    let reached = problem.gradient.reported + problem.gradient.error;
    if problem.evaluator.differences.is_some() {
        "Differences of f give the gradient no more accurately: loosen gradient_tolerance, or provide the gradient".into()
    } else if problem.audit.has_refuted {
        "The gradient passes the test, but f still has a slope there, so the gradient is wrong: set check_derivatives".into()
    } else if problem.judge.suspects_gradient() {
        "f rises where the gradient says it should fall, so the gradient is probably wrong: set check_derivatives".into()
    } else if problem.has_failed_trial() {
        "f or the gradient could not be evaluated at the nearest points tried: x may be at the edge of their domain".into()
    } else {
        format!(
            "No step makes progress. Either {reached:.1e} is the accuracy that rounding or noise in f and g allows, so loosen \
             gradient_tolerance, or the gradient is wrong, which check_derivatives would show"
        )
    }
}
