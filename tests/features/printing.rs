//! The iteration table, the summary, and the history file.

use crate::support::*;
use arcline::{ErrorKind, Request, Status};
use std::path::Path;
use std::sync::mpsc::{Receiver, channel};

fn listen(run: &mut Run) -> Receiver<String> {
    let (sender, receiver) = channel();
    run.solver.set_printer(move |line| sender.send(line.into()).unwrap());
    receiver
}

/// The columns of the history file, but for the seconds, as the caller sees them.
fn observe(run: &mut Run) -> Vec<Vec<f64>> {
    let (mut rows, mut last) = (Vec::new(), run.x.clone());
    run.converge_with(&mut |run, request| {
        if request == Request::NewIterate {
            let counts = ["f_evaluations", "g_evaluations", "hessian_evaluations", "hessian_products"];
            let point = [rows.len() as f64 + 1.0, run.f, norm(&run.g), norm(&difference(&run.x, &last))];
            rows.push([point, counts.map(|name| run.count(name) as f64)].concat());
            last.clone_from(&run.x);
        }
    });
    rows
}

fn assert_rows(found: &[Vec<f64>], expected: &[Vec<f64>], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * b.abs() + 1e-15);
        assert!(is_near, "{found:?} is not {expected:?}");
    }
}

fn history(path: &Path) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(path).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    assert_eq!(
        header,
        "iteration,f,gradient_norm,step,f_evaluations,g_evaluations,hessian_evaluations,hessian_products,seconds"
    );
    rows.lines().map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}

#[test]
fn level_0_is_silent_and_level_1_is_a_summary() {
    let problem = named("ROSENBROCK");
    let mut silent = Run::new(&problem, "auto", Source::Dense, &[]);
    let lines = listen(&mut silent);
    silent.converge();
    assert_eq!(lines.try_iter().count(), 0);

    let mut run = Run::new(&problem, "auto", Source::Dense, &[("print_level", "1")]);
    let lines = listen(&mut run);
    run.converge_with(&mut |_, _| assert!(lines.try_recv().is_err()));
    let summary: Vec<String> = lines.try_iter().collect();
    assert_mentions(&summary[0], &[run.solver.message()]);
    assert_mentions(summary.concat(), &["in the solver", "in the caller"]);
    for (label, name) in
        [("iterations", "iterations"), ("of f", "f_evaluations"), ("Hessians", "hessian_evaluations")]
    {
        let line = summary[1..].iter().find(|line| line.contains(label)).unwrap();
        assert!(line.ends_with(&format!(" {}", run.count(name))), "{line}");
    }
    assert_eq!(run.converge().snapshot(), silent.snapshot());
    assert_eq!(lines.try_iter().count(), 0, "a step after the end printed again");
}

#[test]
fn level_2_is_an_aligned_table_of_the_iterates() {
    let problem = named("ROSENBROCK");
    for_each(METHODS, |method| {
        let mut run = Run::new(&problem, method, Source::Dense, &[("print_level", "2")]);
        let lines = listen(&mut run);
        let expected = observe(&mut run);
        let table: Vec<String> = lines.try_iter().take(expected.len() + 2).collect();
        assert!(table.iter().all(|line| line.len() == table[0].len()), "{table:#?}");
        let cells = |line: &String| line.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
        assert_rows(&table[2..].iter().map(cells).collect::<Vec<_>>(), &expected, 1e-2);
    });
}

#[test]
fn the_history_has_the_start_and_every_iterate_in_the_callers_units() {
    let (problem, scratch) = (named("ROSENBROCK"), Scratch::new());
    let path = scratch.file("a history %n.csv");
    for_each(pairs(METHODS, [[1.0, 1.0], [8.0, 0.5]]), |(method, magnitudes)| {
        let mut run =
            Run::new(&problem, method, Source::Products, &[("history_file", path.to_str().unwrap())]);
        run.solver.use_typical_magnitudes(&magnitudes).unwrap();
        let (expected, rows) = (observe(&mut run), history(&path));
        assert_eq!(rows[0][..2], [0.0, problem.value(problem.start())]);
        assert_rows(&rows[1..], &expected, 1e-6);
        assert!(rows.is_sorted_by_key(|row| row[8]));
    });
}

#[test]
fn a_resumed_run_adds_to_its_history() {
    let (problem, scratch) = (named("ROSENBROCK"), Scratch::new());
    let path = scratch.file("history.csv");
    let new = || Run::new(&problem, "lbfgs", Source::Gradients, &[("history_file", path.to_str().unwrap())]);
    let mut first = new();
    first.set("max_iterations", 4);
    assert_eq!(first.finish(), Status::IterationLimit);
    first.solver.save(scratch.file("run")).unwrap();
    let iterations = new().resumed(&scratch.file("run")).converge().count("iterations");
    assert!(history(&path).iter().map(|row| row[0] as i64).eq(0..=iterations));
}

#[test]
fn a_history_that_cannot_be_written_is_an_error_that_can_be_mended() {
    let (problem, scratch) = (named("ROSENBROCK"), Scratch::new());
    let mut run = Run::new(&problem, "auto", Source::Dense, &[]);
    run.set("history_file", scratch.file("missing/history.csv").display());
    let error = run.step().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::File);
    assert_mentions(error, &["missing/history.csv"]);
    run.set("history_file", scratch.file("history.csv").display());
    assert_eq!(run.converge().count("iterations") + 1, history(&scratch.file("history.csv")).len() as i64);
}

#[test]
fn a_stall_at_the_edge_of_the_domain_is_called_so() {
    for_each(METHODS, |method| {
        let value = |x: &[f64]| if x[0] < 0.0 { f64::NAN } else { x[0] + x[1] * x[1] };
        let gradient = |x: &[f64], g: &mut [f64]| g.copy_from_slice(&[1.0, 2.0 * x[1]]);
        let minimum =
            arcline::Solver::new(2, method).unwrap().minimize(&mut [1.0, 1.0], value, gradient).unwrap();
        assert_mentions(minimum.message, &["stalled", "edge of their domain"]);
    });
}
