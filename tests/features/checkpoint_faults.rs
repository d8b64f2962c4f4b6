//! Damaged checkpoints, and saves that fail.

use crate::support::*;
use arcline::ErrorKind;
use std::io::{BufRead, BufReader};
use std::path::Path;

/// Tries to load each file in the middle of a run, which must then end as if nothing had happened.
fn assert_refused(files: impl FnOnce(Vec<u8>) -> Vec<(Vec<u8>, &'static [&'static str])>) {
    let (problem, scratch) = (named("WOOD"), Scratch::new());
    let new = || Run::new(&problem, "lbfgs", Source::Gradients, &[("memory", "2")]);
    new().advance(5).solver.save(scratch.file("whole")).unwrap();
    let mut run = new();
    let arcline::Step::Request(pending) = run.advance(2).step().unwrap() else { panic!("the run has ended") };
    for (index, (bytes, causes)) in
        files(std::fs::read(scratch.file("whole")).unwrap()).into_iter().enumerate()
    {
        let error = run.solver.load(scratch.write("damaged", bytes)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::File);
        assert!(causes.iter().any(|cause| error.to_string().contains(cause)), "file {index}: {error}");
    }
    run.answer(pending);
    assert_eq!(run.converge().snapshot(), new().converge().snapshot());
}

#[test]
fn a_file_cut_at_any_byte_is_called_truncated() {
    assert_refused(|whole| {
        (0..whole.len()).map(|length| (whole[..length].to_vec(), &["truncated"][..])).collect()
    });
}

#[test]
fn a_flipped_bit_in_any_byte_is_called_corrupt() {
    assert_refused(|whole| {
        let flip = |at: usize| {
            let mut bytes = whole.clone();
            bytes[at] ^= 1 << (at % 8);
            // A damaged version or length in the header cannot be told from a true one.
            (bytes, if at < 32 { &["corrupt", "newer", "truncated"][..] } else { &["corrupt"] })
        };
        (0..whole.len()).map(flip).chain([([&whole[..], b"\n"].concat(), &["corrupt"][..])]).collect()
    });
}

#[test]
fn a_newer_file_and_a_foreign_one_are_called_so() {
    assert_refused(|mut newer| {
        newer[8] += 1;
        vec![(newer, &["newer"]), (b"memory = 5\n".repeat(20), &["not an Arcline checkpoint"])]
    });
}

#[test]
fn a_mismatch_is_named_and_leaves_the_solver_unchanged() {
    let (problem, other, scratch) = (named("ROSENBROCK-6"), named("ROSENBROCK-8"), Scratch::new());
    let (path, tridiagonal) = (scratch.file("saved"), named("TRIDIA-6"));
    Run::new(&problem, "auto", Source::Sparse, &[]).advance(3).solver.save(&path).unwrap();
    let mismatches: [(&str, &dyn Objective, &str, Source, Options); 7] = [
        ("method", &problem, "arc-q", Source::Sparse, &[]),
        ("n = 6", &other, "auto", Source::Sparse, &[]),
        ("hessian", &problem, "auto", Source::Dense, &[]),
        ("pattern", &tridiagonal, "auto", Source::Sparse, &[]),
        ("products", &problem, "auto", Source::SparseAndProducts, &[]),
        ("memory", &problem, "auto", Source::Sparse, &[("memory", "4")]),
        ("preset", &problem, "auto", Source::Sparse, &[("preset", "paper")]),
    ];
    for (cause, objective, method, source, options) in mismatches {
        let new = || Run::new(objective, method, source, options);
        let mut run = new();
        let error = run.advance(1).solver.load(&path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::File);
        assert_mentions(error, &["does not match", cause]);
        assert_eq!(run.converge().snapshot(), new().converge().snapshot());
    }
}

#[test]
fn a_path_that_cannot_be_used_is_named() {
    let (problem, scratch) = (named("WOOD"), Scratch::new());
    let mut run = Run::new(&problem, "auto", Source::Dense, &[]);
    for path in [scratch.file("missing/run"), scratch.0.clone()] {
        for error in [run.advance(1).solver.save(&path).unwrap_err(), run.solver.load(&path).unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::File);
            assert_mentions(error, &[path.to_str().unwrap()]);
        }
    }
    run.converge();
    assert!(scratch.names().is_empty());
}

fn large_run(bowl: &Polynomial) -> Run<'_> {
    Run::new(bowl, "lbfgs", Source::Gradients, &[])
}

fn assert_whole(bowl: &Polynomial, path: &Path) {
    assert!(large_run(bowl).resumed(path).converge().snapshot() == large_run(bowl).converge().snapshot());
}

/// A limit on the size of files stands for the full disk. Its signal kills a process that does not ignore it.
#[test]
fn a_full_disk_or_a_kill_in_the_middle_of_a_save_leaves_the_last_checkpoint() {
    let bowl = Polynomial::chain(5000, 1.0);
    if let Some(path) = child_argument() {
        let mut run = large_run(&bowl).resumed(&path);
        let error = run.advance(1).solver.save(&path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::File);
        assert_mentions(error, &["cannot be written"]);
        run.converge();
        return;
    }
    for_each(pairs([0, 1, 100], [true, false]), |(blocks, survives)| {
        let scratch = Scratch::new();
        let path = scratch.file("run");
        large_run(&bowl).advance(3).solver.save(&path).unwrap();
        let before = std::fs::read(&path).unwrap();
        let preamble =
            format!("ulimit -c 0; ulimit -f {blocks}; trap '{}' XFSZ", if survives { "" } else { "-" });
        let status = child(&preamble, &path).output().unwrap().status;
        assert_eq!(status.code(), survives.then_some(0));
        assert!(std::fs::read(&path).unwrap() == before);
        assert_whole(&bowl, &path);
        if !survives {
            large_run(&bowl).advance(4).solver.save(&path).unwrap();
        }
        assert_eq!(scratch.names(), ["run"]);
    });
}

#[test]
fn a_process_killed_while_it_saves_again_and_again_leaves_a_whole_checkpoint() {
    let bowl = Polynomial::chain(5000, 1.0);
    if let Some(path) = child_argument() {
        let mut run = large_run(&bowl);
        run.advance(3);
        for _ in 0..10_000 {
            run.solver.save(&path).unwrap();
            println!("saved");
        }
        return;
    }
    for saves in 0..5 {
        let scratch = Scratch::new();
        let mut saver = child("", &scratch.file("run")).spawn().unwrap();
        let mut lines = BufReader::new(saver.stdout.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.by_ref().filter(|line| line.ends_with("saved")).nth(saves).is_some());
        saver.kill().unwrap();
        saver.wait().unwrap();
        assert_whole(&bowl, &scratch.file("run"));
    }
}
