//! Residuals and Jacobians as the source of f, g and curvature.

use crate::support::*;
use arcline::{DenseLayout, ErrorKind, Order, Request, Solver, Status};

#[test]
fn f_and_g_are_formed_from_the_residuals_and_the_counters_are_the_callers() {
    let problem = named("BARD");
    for_each(pairs(METHODS, Source::JACOBIANS), |(method, source)| {
        let (mut run, mut requests) = (Run::new(&problem, method, source, &[]), Vec::new());
        let assert_formed = |run: &Run| {
            assert_near(&[run.f], &[problem.value(&run.x)], 1e-14 * run.f);
            assert_near(&run.g, &problem.gradient(&run.x), 1e-13);
        };
        assert_formed(run.converge_with(&mut |run, request| {
            requests.push(request);
            if request == Request::NewIterate {
                assert_formed(run);
            }
        }));
        let sent =
            |kinds: &[Request]| requests.iter().filter(|request| kinds.contains(request)).count() as i64;
        assert_eq!(run.count("f_evaluations"), sent(&[Request::EvalResiduals]));
        assert_eq!(run.count("g_evaluations"), sent(&[Request::EvalJacobian]));
        let products = sent(&[Request::EvalJacobianProduct, Request::EvalJacobianTransposeProduct]);
        assert_eq!(run.count("jacobian_products"), products);
    });
}

/// A polynomial of degree 14 through exact data on [0, 1]. QR leaves an error near 1e-7, and the normal
/// equations one near 1. At a lower degree, iterating would hide the difference.
#[test]
fn an_ill_conditioned_dense_fit_keeps_its_digits() {
    let rows: Vec<Vec<f64>> =
        (0..40).map(|i| (0..15).map(|j| (f64::from(i) / 39.0).powi(j)).collect()).collect();
    let coefficients = Random(1).vector(15);
    let fit = LinearFit { data: rows.iter().map(|row| dot(row, &coefficients)).collect(), rows };
    for_each([&NEWTON_METHODS[..], &["auto"]].concat(), |method| {
        let options = [("gradient_tolerance", "0"), ("max_iterations", "40")];
        let mut run = Run::new(&fit, method, Source::DenseJacobian, &options);
        run.finish();
        assert_near(&run.x, &coefficients, 1e-5);
    });
}

#[test]
fn rank_deficient_and_underdetermined_fits_converge() {
    let twin_columns = LinearFit {
        rows: vec![vec![1.0, 1.0, 0.0], vec![2.0, 2.0, 0.0], vec![3.0, 3.0, 0.0]],
        data: vec![1.0; 3],
    };
    let one_row = LinearFit { rows: vec![vec![1.0, 2.0, 3.0]], data: vec![6.0] };
    for_each(pairs(METHODS, pairs(Source::JACOBIANS, PRESETS)), |(method, (source, preset))| {
        for (fit, least) in [(&twin_columns, 3.0 / 14.0), (&one_row, 0.0)] {
            let mut run = Run::new(fit, method, source, &[("preset", preset)]);
            assert_near(&[run.converge().f], &[least], 1e-10);
            assert!(norm(&run.x) < 100.0, "{:?}", run.x);
        }
    });
}

#[test]
fn a_failed_reply_is_a_bad_start_or_a_shorter_step() {
    let problem = named("ROSENBROCK");
    for_each(
        pairs(pairs(METHODS, Source::JACOBIANS), pairs(1..12, [false, true])),
        |((method, source), (at, rejects))| {
            let (mut run, mut replies) = (Run::new(&problem, method, source, &[]), 0);
            let status = run.finish_with(&mut |run, request| {
                replies += i32::from(request != Request::NewIterate);
                match request != Request::NewIterate && replies == at {
                    true if rejects => run.solver.reject().unwrap(),
                    true => run.solver.output()[0] = f64::NAN,
                    false => {}
                }
            });
            let expected =
                if at <= 2 { (Status::BadStart, [-1.2, 1.0]) } else { (Status::Converged, [1.0, 1.0]) };
            assert_eq!(status, expected.0, "{}", run.solver.message());
            assert_near(&run.x, &expected.1, 1e-3);
        },
    );
}

#[test]
fn a_hessian_and_a_jacobian_are_not_declared_together() {
    let mut solver = Solver::new(2, "auto").unwrap();
    solver.use_dense_jacobian(3, Order::ColumnMajor).unwrap();
    let error = solver.use_dense_hessian(DenseLayout::Full).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Argument);
    assert_mentions(error, &["Hessian", "Jacobian"]);
}
