//! Leaves a point that passes the gradient test but has negative curvature. This serves every method.

use crate::oracle::{Halt, Outcome, Problem};
use crate::subproblem::Model;

/// Quartering the step this often reaches a millionth of a millionth of the first.
const MOST_TRIALS: usize = 20;

/// Takes a step along negative curvature, if there is any and f falls along it. With `may_move` off, only
/// says whether there is any.
pub async fn escape(
    problem: &mut Problem,
    (model, v): (&mut Model, &mut Vec<f64>),
    may_move: bool,
) -> Outcome<bool> {
    let Some(ray) = model.negative_curvature(problem, v).await? else { return Ok(false) };
    if !may_move {
        return Ok(true);
    }
    problem.begin_iteration();
    let downhill = if ray.slope > 0.0 { -1.0 } else { 1.0 };
    let mut t = downhill * (problem.first_length() / ray.length).min(problem.longest_multiple(v).await?);
    for _ in 0..MOST_TRIALS {
        let predicted = ray.at(t, 0.0).decrease();
        let trial = match problem.try_step(v, t).await {
            Err(Halt::NoProgress) => break,
            trial => trial?,
        };
        // Only f itself can justify leaving a point that has passed the test.
        let (decrease, doubt) = (problem.current.f - trial.f, problem.judge.doubt(problem.current.f));
        let rounding = crate::oracle::judge::Judge::rounding(problem.current.f);
        if decrease >= 0.1 * predicted && decrease > rounding && problem.accept_if_sound(decrease).await? {
            return Ok(true);
        }
        if predicted <= doubt {
            break;
        }
        t *= 0.25;
    }
    Ok(false)
}
