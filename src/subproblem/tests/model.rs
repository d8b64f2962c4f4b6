//! Whatever route and norm a model takes, it describes its step in the caller's variables.

use super::caller::Caller;
use super::cases::{Case, EVERY_KIND, cases};
use super::dense::{Matrix, assert_near, dot};
use crate::codes::Request;
use crate::oracle::declaration::{Declaration, DenseLayout, HessianFormat};
use crate::settings::{Factorization, MethodName, Settings, Shape};
use crate::subproblem::Model;
use proptest::prelude::*;
use proptest::sample::select;

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn a_steps_slope_and_curvature_are_true_in_either_norm(
        case in cases(1..=8, EVERY_KIND),
        factorization in select(Factorization::ALL),
        euclidean: bool,
    ) {
        let n = case.g.len();
        let mixed_units: Vec<_> = (0..n).map(|i| [1.0, 8.0, 0.25][i % 3]).collect();
        let case = Case { scale: 1.0, ..case.in_basis(&Matrix::diagonal(&mixed_units)) };
        let hessian = Some(HessianFormat::Dense(DenseLayout::Full));
        let declared = Declaration { n, hessian, ..Default::default() };
        let (mut caller, mut problem) = Caller::start(&declared, |parcel| match parcel.request {
            Request::EvalF => parcel.f = 0.0,
            Request::EvalG => parcel.output = case.g.clone(),
            Request::EvalHessian => parcel.output = case.b.entries(),
            other => panic!("{other:?} was not declared"),
        });
        let shape = Shape { factorization, ..Settings::new(MethodName::LsArc).shape };
        let mut model = Model::new(&declared, &shape);
        let mut s = vec![f64::NAN; n];
        for _ in 0..2 {
            let proposal = caller.serve(model.step(&mut problem, case.restraint, euclidean, &mut s));
            assert_near("the slope", proposal.slope, dot(&case.g, &s), case.slack(&s));
            assert_near("the curvature", proposal.curvature, dot(&s, &case.b.times(&s)), case.slack(&s));
            model.change_norm(&problem);
        }
    }
}
