//! Minimizes Rosenbrock's function twice: in one call, then by answering the solver's requests.

use arcline::{DenseLayout, Request, Solver, Status, Step};

fn value(x: &[f64]) -> f64 {
    100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)
}

fn gradient(x: &[f64], g: &mut [f64]) {
    g[0] = -400.0 * (x[1] - x[0] * x[0]) * x[0] - 2.0 * (1.0 - x[0]);
    g[1] = 200.0 * (x[1] - x[0] * x[0]);
}

fn packed_hessian(x: &[f64]) -> [f64; 3] {
    [1200.0 * x[0] * x[0] - 400.0 * x[1] + 2.0, -400.0 * x[0], 200.0]
}

fn in_one_call() -> Result<(Status, [f64; 2]), arcline::Error> {
    let mut x = [-1.2, 1.0];
    let minimum = arcline::minimize(&mut x, value, gradient)?;
    println!("{}", minimum.message);
    Ok((minimum.status, x))
}

fn step_by_step() -> Result<(Status, [f64; 2]), arcline::Error> {
    let (mut x, mut f, mut g) = ([-1.2, 1.0], 0.0, [0.0; 2]);
    let mut solver = Solver::new(2, "arc-q")?;
    solver.use_dense_hessian(DenseLayout::PackedLower)?;
    let status = loop {
        match solver.step(&mut x, &mut f, &mut g)? {
            Step::Request(Request::EvalF) => f = value(&x),
            Step::Request(Request::EvalG) => gradient(&x, &mut g),
            Step::Request(Request::EvalHessian) => solver.output().copy_from_slice(&packed_hessian(&x)),
            Step::Request(other) => unreachable!("{other:?} was not declared"),
            Step::Done(status) => break status,
        }
    };
    println!("{}", solver.message());
    Ok((status, x))
}

fn main() -> Result<(), arcline::Error> {
    for (status, x) in [in_one_call()?, step_by_step()?] {
        println!("x = {x:.3?}");
        assert_eq!(status, Status::Converged);
        assert!(x.iter().all(|entry| (entry - 1.0).abs() < 1e-4));
    }
    Ok(())
}
