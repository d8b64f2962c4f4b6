//! Setting, reading and listing options.

use crate::support::*;
use arcline::{ErrorKind, Solver};

fn fresh() -> Solver {
    Solver::new(2, "auto").unwrap()
}

/// The first two columns of a Markdown table.
fn names_and_values(table: &str) -> Vec<(String, String)> {
    let cell = |line: &str, column| line.split('|').nth(column).unwrap().trim().to_string();
    table
        .lines()
        .take_while(|line| line.starts_with('|'))
        .skip(2)
        .map(|line| (cell(line, 1), cell(line, 2)))
        .collect()
}

fn manual() -> String {
    std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/options.md")).unwrap()
}

#[test]
fn the_manual_has_the_listing_of_a_fresh_solver() {
    assert!(
        manual().contains(&fresh().list_options()),
        "docs/options.md lacks this table:\n{}",
        fresh().list_options()
    );
}

#[test]
fn every_result_in_the_manual_can_be_read_and_not_set() {
    let manual = manual();
    for_each(names_and_values(&manual[manual.find("| Result").unwrap()..]), |(name, kind)| {
        let (mut solver, name) = (fresh(), name.trim_matches('`'));
        solver.get_string(name).unwrap();
        assert_eq!(solver.get_integer(name).is_ok(), kind == "integer");
        assert_eq!(solver.get_real(name).is_ok(), kind != "text");
        assert_mentions(solver.set_integer(name, 1).unwrap_err(), &[name, "result"]);
    });
}

#[test]
fn every_listed_value_reads_back_and_can_be_set_again() {
    let mut solver = fresh();
    solver.set_real("gradient_tolerance", 0.1 + 0.2).and(solver.set_string("preset", "paper")).unwrap();
    let (listing, mut copy) = (solver.list_options(), fresh());
    assert_ne!(listing, copy.list_options());
    for (name, value) in names_and_values(&listing) {
        assert_eq!(solver.get_string(&name).unwrap(), value);
        copy.set_string(&name, &value).unwrap();
    }
    assert_eq!(copy.list_options(), listing);
    assert_eq!(copy.get_real("gradient_tolerance").unwrap(), 0.1 + 0.2);
}

#[test]
fn the_defaults_are_the_contracts() {
    let defaults = [
        ("gradient_tolerance", 1e-5),
        ("relative_gradient_tolerance", 0.0),
        ("max_iterations", 1e5),
        ("threads", 1.0),
        ("print_level", 0.0),
    ];
    for_each(defaults, |(name, value)| assert_eq!(fresh().get_real(name).unwrap(), value));
    for_each(["max_evaluations", "max_seconds", "max_step"], |name| {
        assert_eq!(fresh().get_string(name).unwrap(), "inf")
    });
}

#[test]
fn names_ignore_case_trailing_blanks_and_hyphens() {
    let mut solver = Solver::new(2, "LS_ARC  ").unwrap();
    solver.set_integer("Max-Iterations   ", 7).and(solver.set_string("PRESET", "Paper  ")).unwrap();
    assert_eq!(solver.get_integer("MAX_ITERATIONS ").unwrap(), 7);
    assert_eq!(solver.get_string("preset").unwrap(), "paper");
    assert_eq!(solver.get_integer("F-Evaluations  ").unwrap(), 0);
}

#[test]
fn a_bad_value_is_named_and_changes_nothing() {
    let bad = [
        pairs(["gradient_tolerance", "s_rule"], ["-1", "nan", "inf", "", "small", "1,5", "1e-5x", "1e999"]),
        pairs(["max_iterations", "memory"], ["-1", "2.5", "nan", "1,000", "1 000", "ten", "-inf"]),
        pairs(["max_step", "threads"], ["0", "-2"]),
        pairs(["second_order"], ["2", "maybe", "0.5"]),
        pairs(["preset", "factorization", "line_search", "update"], ["1", "best"]),
    ];
    for_each(bad.concat(), |(name, value)| {
        let mut solver = fresh();
        let error = solver.set_string(name, value).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Option);
        assert_mentions(error, &[name, value]);
        assert!(value.parse().map_or(true, |number| solver.set_real(name, number).is_err()));
        assert_eq!(solver.list_options(), fresh().list_options());
    });
}

#[test]
fn a_misspelt_name_gets_the_nearest_right_one() {
    for_each(names_and_values(&fresh().list_options()), |(name, _)| {
        for at in 0..name.len() {
            let (dropped, doubled) =
                ([&name[..at], &name[at + 1..]].concat(), [&name[..=at], &name[at..]].concat());
            for typed in [dropped, doubled] {
                assert_mentions(fresh().set_integer(&typed, 1).unwrap_err(), &[&format!("mean {name}?")]);
            }
        }
    });
    let habits = [
        ("maxiter", "max_iterations"),
        ("max_iter", "max_iterations"),
        ("maxit", "max_iterations"),
        ("gtol", "gradient_tolerance"),
        ("tol", "gradient_tolerance"),
        ("tolerance", "gradient_tolerance"),
        ("max_time", "max_seconds"),
        ("num_threads", "threads"),
        ("iprint", "print_level"),
        ("max iterations", "max_iterations"),
    ];
    for_each(habits, |(typed, name)| {
        assert_mentions(fresh().set_integer(typed, 1).unwrap_err(), &[&format!("mean {name}?")])
    });
    assert_mentions(fresh().get_integer("f_evals").unwrap_err(), &["mean f_evaluations?"]);
    assert_mentions(fresh().set_string("factorization", "spectrl").unwrap_err(), &["mean spectral?"]);
    assert_mentions(Solver::new(2, "l-bfgs").err().unwrap(), &["mean lbfgs?"]);
}

#[test]
fn during_a_run_limits_may_change_and_its_shape_may_not() {
    let problem = named("ROSENBROCK");
    let mut run = Run::new(&problem, "lbfgs", Source::Gradients, &[]);
    run.advance(2).set("gradient_tolerance", 1e-10);
    for (name, value) in [("memory", "3"), ("joint_fg", "on"), ("preset", "paper")] {
        let error = run.solver.set_string(name, value).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::CallOrder);
        assert_mentions(error, &[name, "reset"]);
    }
    assert_eq!(run.solver.use_hessian_products().unwrap_err().kind(), ErrorKind::CallOrder);
    run.converge().solver.reset();
    run.set("memory", 3);
    run.x = problem.start().to_vec();
    let mut new =
        Run::new(&problem, "lbfgs", Source::Gradients, &[("memory", "3"), ("gradient_tolerance", "1e-10")]);
    assert_eq!(run.converge().snapshot(), new.converge().snapshot());
}
