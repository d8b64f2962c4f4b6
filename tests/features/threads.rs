//! The `threads` option.

use crate::support::*;

/// Above the size at which the kernels share out their work, and not a multiple of any block.
const LARGE: usize = 210_011;

#[test]
fn the_matrix_free_methods_give_the_same_bits_at_any_thread_count() {
    let bowl = Polynomial::chain(LARGE, 1.0);
    let from_gradients = pairs(["lbfgs", "multipoint", "auto", "tr"], [Source::Gradients]);
    let from_products = pairs(["auto", "arc-q", "ls-arc", "arc-en"], [Source::Products]);
    for_each([from_gradients, from_products].concat(), |(method, source)| {
        let [one, two, three] = ["1", "2", "3"].map(|threads| {
            Run::new(&bowl, method, source, &[("threads", threads), ("memory", "2")]).advance(4).snapshot()
        });
        assert!(one == two && one == three);
    });
}

#[test]
fn a_run_resumes_bit_for_bit_on_another_thread_count() {
    let (bowl, scratch) = (Polynomial::chain(LARGE, 1.0), Scratch::new());
    let new = |threads| Run::new(&bowl, "lbfgs", Source::Gradients, &[("threads", threads), ("memory", "2")]);
    let mut run = new("1");
    run.advance(3).solver.save(scratch.file("run")).unwrap();
    assert!(new("2").resumed(&scratch.file("run")).advance(2).snapshot() == run.advance(2).snapshot());
}

#[test]
fn threaded_factorizations_reach_the_same_minimum() {
    let (bowl, indefinite) = (Polynomial::chain(300, 1.0), named("DIXMAANF-300"));
    let cases = [
        ("arc-q", Source::Dense),
        ("arc-q", Source::Sparse),
        ("tr-en", Source::Dense),
        ("ldl-tr", Source::Gradients),
    ];
    for_each(cases, |(method, source)| {
        for objective in [&bowl as &dyn Objective, &indefinite] {
            let [one, two] = ["1", "2"]
                .map(|threads| Run::new(objective, method, source, &[("threads", threads)]).converge().f);
            assert_near(&[two], &[one], 1e-6);
        }
    });
}

/// In a process of its own, since the other tests start threads.
#[cfg(target_os = "linux")]
#[test]
fn no_thread_is_started_by_default_or_for_a_small_problem() {
    if child_argument().is_none() {
        return assert!(child("", "".as_ref()).output().unwrap().status.success());
    }
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let (before, large, indefinite) = (threads(), Polynomial::chain(LARGE, 1.0), named("NONCVXUN-300"));
    let small = named("ROSENBROCK");
    let runs: [(&dyn Objective, &str, Source, Options); 7] = [
        (&large, "lbfgs", Source::Gradients, &[]),
        (&large, "arc-q", Source::Sparse, &[]),
        (&indefinite, "arc-q", Source::Sparse, &[("factorization", "ldl")]),
        (&indefinite, "arc-q", Source::Dense, &[("factorization", "ldl")]),
        (&indefinite, "tr", Source::Dense, &[("factorization", "spectral")]),
        (&small, "lbfgs", Source::Gradients, &[("threads", "2")]),
        (&small, "auto", Source::Dense, &[("threads", "2")]),
    ];
    for (objective, method, source, options) in runs {
        let mut run = Run::new(objective, method, source, options);
        run.advance(2);
        assert_eq!(threads(), before, "{method}, {source:?}, {options:?}");
    }
    let mut run = Run::new(&large, "lbfgs", Source::Gradients, &[("threads", "2")]);
    run.advance(1);
    assert!((before + 1..=before + 2).contains(&threads()));
}
