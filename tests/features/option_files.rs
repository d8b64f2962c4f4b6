//! Option files, as people really save them.

use crate::support::*;
use arcline::{Error, ErrorKind, Solver};
use std::path::Path;

fn read(path: &Path) -> Result<Solver, Error> {
    let mut solver = Solver::new(2, "auto").unwrap();
    let before = solver.list_options();
    solver
        .read_options(path)
        .inspect_err(|_| assert_eq!(solver.list_options(), before, "a bad file changed an option"))?;
    Ok(solver)
}

fn read_bytes(contents: impl AsRef<[u8]>) -> Result<Solver, Error> {
    read(&Scratch::new().write("options", contents))
}

/// What every fixture says.
fn expected() -> String {
    let mut solver = Solver::new(2, "auto").unwrap();
    solver.set_real("gradient_tolerance", 1e-8).unwrap();
    solver.set_integer("max_iterations", 500).unwrap();
    solver.set_real("max_step", 2.5).unwrap();
    solver.set_integer("second_order", 1).unwrap();
    solver.set_string("preset", "paper").unwrap();
    solver.set_string("history_file", "runs/été 1.csv").unwrap();
    solver.list_options()
}

fn encode(text: &str, encoding: &str) -> Vec<u8> {
    match encoding {
        "UTF-16LE" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "UTF-16BE" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    }
}

#[test]
fn each_syntax_reads_alike_however_it_is_saved() {
    let encodings = pairs(["UTF-8", "UTF-16LE", "UTF-16BE"], ["", "\u{feff}"]);
    let files = std::fs::read_dir(fixture("options")).unwrap().map(|entry| entry.unwrap().path());
    for_each(pairs(files, pairs(encodings, ["\n", "\r\n", "\r"])), |(path, ((encoding, mark), ending))| {
        let text = mark.to_string() + &std::fs::read_to_string(path).unwrap().replace('\n', ending);
        for text in [&text, text.trim_end()] {
            assert_eq!(read_bytes(encode(text, encoding)).unwrap().list_options(), expected());
        }
    });
}

#[test]
fn the_manuals_examples_are_read() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/options.md")).unwrap();
    for_each(manual.split("```text\n").skip(1), |example| {
        let solver = read_bytes(example.split_once("```").unwrap().0).unwrap();
        assert_eq!(solver.get_real("gradient_tolerance").unwrap(), 1e-8);
    });
}

#[test]
fn values_are_read_as_c_and_fortran_write_them() {
    let tolerances =
        ["1e-8", "1.0D-8", "1.d-08", "+1.0E-008", ".00000001", "1.0e-8_dp", "'1e-8'", "1e-8,", "1e-8;"];
    for_each(tolerances, |text| {
        assert_eq!(
            read_bytes(format!("gradient_tolerance = {text}"))
                .unwrap()
                .get_real("gradient_tolerance")
                .unwrap(),
            1e-8
        );
    });
    let switches = [
        pairs([".true.", ".TRUE.", "T", ".t.", "on", "Yes", "1"], [1]),
        pairs([".false.", "F", "off", "no", "0"], [0]),
    ];
    for_each(switches.concat(), |(text, value)| {
        let solver = read_bytes(format!("second_order {}\nsecond_order {text}", 1 - value)).unwrap();
        assert_eq!(solver.get_integer("second_order").unwrap(), value);
    });
    assert_eq!(read_bytes("max_iterations = 1e4").unwrap().get_integer("max_iterations").unwrap(), 10_000);
    assert_eq!(read_bytes(b"# r\xe9glages\nmemory = 4").unwrap().get_integer("memory").unwrap(), 4);
}

#[test]
fn a_fault_gives_its_line_and_its_cause_and_changes_nothing() {
    let faults = [
        ("gradient_tolerence = 1e-3", "mean gradient_tolerance?"),
        ("max_step = 1,5", "1,5"),
        ("max_iterations = 1,000", "1,000"),
        ("max_iterations = 10 000", "000"),
        ("max_step = 1, 5", "5"),
        ("&arcline max_step = 1,5 /", "1,5"),
        ("&arcline max_step = 1/2 /", "1/2"),
        ("max_step = 1/2", "1/2"),
        ("max_step = -1", "max_step"),
        ("max_step", "no value"),
        ("max_step = # none", "no value"),
        ("preset = 'paper", "not closed"),
        ("preset = papr", "mean paper?"),
        ("joint_fg = on", "joint_fg"),
        ("report_iterates = on", "report_iterates"),
        ("estimate_gradient = on", "estimate_gradient"),
        ("estimate_hessian = on", "estimate_hessian"),
        ("iterations = 5", "result"),
        ("method = lbfgs", "solver_init"),
    ];
    for_each(pairs(faults, ["\n", "\r\n"]), |((line, cause), ending)| {
        let error =
            read_bytes(["memory = 3", "", "# a comment", line, "threads = 2"].join(ending)).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Option);
        assert_mentions(error, &["line 4", cause]);
    });
}

#[test]
fn a_name_in_a_legacy_code_page_is_not_guessed() {
    assert_mentions(read_bytes(b"history_file = \xe9t\xe9.csv").err().unwrap(), &["line 1", "UTF-8"]);
}

#[test]
fn a_file_of_one_mebibyte_is_read_and_a_larger_one_refused() {
    let mut text = format!("memory = 3\n#{}", " ".repeat((1 << 20) - 12));
    assert_eq!(read_bytes(&text).unwrap().get_integer("memory").unwrap(), 3);
    text.push(' ');
    let error = read_bytes(&text).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::File);
    assert_mentions(error, &["1 MiB"]);
}

#[test]
fn what_is_not_a_text_file_is_refused_by_name() {
    let scratch = Scratch::new();
    for path in [scratch.file("missing %s"), scratch.0.clone(), fixture("checkpoints-v1/lbfgs.ckpt")] {
        let error = read(&path).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::File);
        assert_mentions(error, &[path.to_str().unwrap()]);
    }
    assert_eq!(read_bytes("").unwrap().list_options(), Solver::new(2, "auto").unwrap().list_options());
}
