//! One file for each rank, and a kill that falls between two ranks' saves.

use crate::support::*;
use arcline::{ErrorKind, Request, Status, Step};

const SHARES: [usize; 3] = [2, 0, 4];

/// Takes an accepted step, after which the first `savers` ranks save.
fn step_and_save(ranks: &mut Ranks, scratch: &Scratch, savers: usize) {
    loop {
        match ranks.step().unwrap() {
            Step::Request(Request::NewIterate) => break,
            Step::Request(request) => ranks.answer(request),
            Step::Done(status) => panic!("the run has ended: {status:?}"),
        }
    }
    (0..savers).for_each(|rank| ranks.ranks[rank].solver.save(scratch.file(rank)).unwrap());
}

fn loaded<'a>(mut ranks: Ranks<'a>, scratch: &Scratch) -> Ranks<'a> {
    for (index, rank) in ranks.ranks.iter_mut().enumerate() {
        rank.x.fill(f64::NAN);
        rank.solver.load(scratch.file(index)).unwrap();
    }
    ranks
}

#[test]
fn the_ranks_resume_bit_for_bit_from_the_newest_generation_that_all_hold() {
    let problem = named("ROSENBROCK-6");
    let setups =
        pairs(methods_but("ldl-tr"), [Source::Gradients, Source::Products, Source::JacobianProducts]);
    for_each(pairs(setups, 0..=3), |((method, source), last_savers)| {
        let new = || Ranks::new(&problem, &SHARES, method, source, &[]);
        let (scratch, mut killed) = (Scratch::new(), new());
        [3, 3, 3, last_savers].into_iter().for_each(|savers| step_and_save(&mut killed, &scratch, savers));
        let mut ranks = loaded(new(), &scratch);
        step_and_save(&mut ranks, &scratch, 0);
        assert_eq!(ranks.count("iterations"), if last_savers == 3 { 5 } else { 4 });
        assert_eq!(ranks.converge().snapshots(), new().converge().snapshots());
    });
}

#[test]
fn repeated_kills_between_saves_never_lose_the_common_generation() {
    let problem = named("ROSENBROCK-6");
    let new = || Ranks::new(&problem, &SHARES, "lbfgs", Source::Gradients, &[]);
    for_each(pairs(1..=3, pairs(1..=3, 1..=3)), |(first, (second, third))| {
        let scratch = Scratch::new();
        step_and_save(&mut new(), &scratch, 3);
        for savers in [first, second, third] {
            step_and_save(&mut loaded(new(), &scratch), &scratch, savers);
        }
        assert_eq!(loaded(new(), &scratch).converge().snapshots(), new().converge().snapshots());
    });
}

#[test]
fn a_kill_between_a_saves_two_renames_leaves_the_previous_generation() {
    let (problem, scratch) = (named("ROSENBROCK-6"), Scratch::new());
    let new = || Ranks::new(&problem, &SHARES, "lbfgs", Source::Gradients, &[]);
    let mut killed = new();
    [3, 3, 2].into_iter().for_each(|savers| step_and_save(&mut killed, &scratch, savers));
    std::fs::rename(scratch.file(2), scratch.file("2.previous")).unwrap();
    assert_eq!(loaded(new(), &scratch).converge().snapshots(), new().converge().snapshots());
}

/// The new run's saves are numbered below the files that the old run left.
#[test]
fn a_new_run_over_an_old_runs_files_survives_a_kill() {
    let problem = named("ROSENBROCK-6");
    let new = || Ranks::new(&problem, &SHARES, "lbfgs", Source::Gradients, &[]);
    for_each(pairs([1, 2, 6], 0..3), |(old_saves, last_savers)| {
        let (scratch, mut old, mut killed) = (Scratch::new(), new(), new());
        old.ranks[0].x[0] = 3.0;
        (0..old_saves).for_each(|_| step_and_save(&mut old, &scratch, 3));
        [3, last_savers].into_iter().for_each(|savers| step_and_save(&mut killed, &scratch, savers));
        assert_eq!(loaded(new(), &scratch).converge().snapshots(), new().converge().snapshots());
    });
}

fn assert_all_fail(mut ranks: Ranks) {
    for error in ranks.try_finish(&mut |_, _| {}).unwrap_err() {
        assert_eq!(error.kind(), ErrorKind::File, "{error}");
        assert_mentions(error, &["in common"]);
    }
}

#[test]
fn ranks_with_no_generation_in_common_all_get_an_error() {
    let problem = named("ROSENBROCK-6");
    let new = || Ranks::new(&problem, &SHARES, "lbfgs", Source::Gradients, &[]);
    let (scratch, mut behind) = (Scratch::new(), new());
    [3, 2, 2].into_iter().for_each(|savers| step_and_save(&mut behind, &scratch, savers));
    assert_all_fail(loaded(new(), &scratch));

    let mut one_loaded = new();
    one_loaded.ranks[0].solver.load(scratch.file(0)).unwrap();
    assert_all_fail(one_loaded);

    let (scratch, mut other_run) = (Scratch::new(), new());
    other_run.ranks[0].x[0] = 3.0;
    step_and_save(&mut new(), &scratch, 3);
    step_and_save(&mut other_run, &scratch, 1);
    assert_all_fail(loaded(new(), &scratch));
}

#[test]
fn first_index_keeps_a_rank_from_loading_anothers_file() {
    let (problem, scratch) = (named("GENROSE-6"), Scratch::new());
    let new = || {
        let mut ranks = Ranks::new(&problem, &[3, 3], "lbfgs", Source::Gradients, &[]);
        ranks.ranks[1].solver.set_integer("first_index", 3).unwrap();
        ranks
    };
    step_and_save(&mut new(), &scratch, 2);
    assert_mentions(
        new().ranks[0].solver.load(scratch.file(1)).unwrap_err(),
        &["does not match", "first_index"],
    );
}

#[test]
fn ranks_that_ended_at_a_limit_save_and_go_on() {
    let problem = named("ROSENBROCK-6");
    for_each(pairs(methods_but("ldl-tr"), 1..8), |(method, budget)| {
        let new = || Ranks::new(&problem, &SHARES, method, Source::Products, &[]);
        let (scratch, mut ranks) = (Scratch::new(), new());
        ranks.each(|solver| solver.set_integer("max_evaluations", budget));
        assert_eq!(ranks.try_finish(&mut |_, _| {}).unwrap(), Status::EvaluationLimit);
        (0..3).for_each(|rank| ranks.ranks[rank].solver.save(scratch.file(rank)).unwrap());
        ranks.each(|solver| solver.set_integer("max_evaluations", 100_000));
        assert_eq!(loaded(new(), &scratch).converge().snapshots(), ranks.converge().snapshots());
    });
}
