//! A caller's preconditioner.

use crate::support::*;
use arcline::{Request, Solver};

/// Its diagonal, which is the preconditioner, spans four decades.
fn stiff(n: usize) -> Polynomial {
    let mut stiff = Polynomial::chain(n, 0.1);
    (0..n).for_each(|i| stiff.diagonal[i] += 1e4_f64.powf(i as f64 / n as f64));
    stiff
}

#[test]
fn a_good_preconditioner_halves_the_work_of_every_method_that_takes_one() {
    let stiff = stiff(200);
    let cases = pairs(methods_but("ldl-tr"), pairs([Source::Products, Source::Gradients], PRESETS));
    for_each(cases, |(method, (source, preset))| {
        let new = || Run::new(&stiff, method, source, &[("preset", preset)]);
        let (mut run, mut applications) = (new().preconditioned(), 0);
        run.converge_with(&mut |_, request| {
            applications += i64::from(request == Request::ApplyPreconditioner)
        });
        assert_eq!(run.count("preconditioner_applications"), applications);
        let work =
            [&run, new().converge()].map(|run| run.count("hessian_products") + run.count("g_evaluations"));
        assert!(2 * work[0] <= work[1], "{work:?}");
    });
}

#[test]
fn a_preconditioner_serves_least_squares() {
    struct Jacobi(LinearFit);
    impl Jacobi {
        fn apply(&self, solver: &mut Solver) {
            let (input, output) = solver.input_output();
            (0..input.len()).for_each(|j| output[j] = input[j] / self.0.rows[j][j].powi(2));
        }
    }
    let entry =
        |i: usize, j: usize| if i == j { 1.15_f64.powi(i as i32) } else { 0.2 * f64::from(i == j + 1) };
    let rows = (0..40).map(|i| (0..40).map(|j| entry(i, j)).collect()).collect();
    let jacobi = Jacobi(LinearFit { rows, data: Random(3).vector(40) });
    for_each(NEWTON_METHODS, |method| {
        let new = || Run::new(&jacobi.0, method, Source::JacobianProducts, &[]);
        let mut run = new().preconditioned();
        run.converge_with(&mut |run, request| {
            if request == Request::ApplyPreconditioner {
                jacobi.apply(&mut run.solver);
            }
        });
        let products = [&run, new().converge()].map(|run| run.count("jacobian_products"));
        assert!(2 * products[0] <= products[1], "{products:?}");
    });
}

#[test]
fn a_preconditioner_does_no_harm_with_any_method_or_source() {
    let problem = named("ROSENBROCK-6");
    for_each(pairs(METHODS, Source::all()), |(method, source)| {
        assert_near(&Run::new(&problem, method, source, &[]).preconditioned().converge().x, &[1.0; 6], 1e-3);
    });
}

#[derive(Clone, Copy, Debug)]
enum Failure {
    Rejects,
    Times(f64),
}

#[test]
fn a_run_survives_a_failing_preconditioner() {
    let bowl = Polynomial::chain(20, 1.0);
    let scaled = [f64::NAN, f64::INFINITY, 0.0, -1.0].map(Failure::Times);
    let failures = pairs([&scaled[..], &[Failure::Rejects]].concat(), [1, 3]);
    for_each(pairs(methods_but("ldl-tr"), failures), |(method, (failure, period))| {
        let mut run = Run::new(&bowl, method, Source::Products, &[]).preconditioned();
        run.converge_with(&mut |run, request| {
            if request == Request::ApplyPreconditioner
                && run.count("preconditioner_applications") % period == 0
            {
                match failure {
                    Failure::Rejects => run.solver.reject().unwrap(),
                    Failure::Times(factor) => {
                        run.solver.output().iter_mut().for_each(|value| *value *= factor)
                    }
                }
            }
        });
        assert!(run.count("preconditioner_applications") >= period);
        assert!(run.count("iterations") < 500, "{} iterations", run.count("iterations"));
    });
}
