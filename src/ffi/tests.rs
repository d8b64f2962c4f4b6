//! What only Rust can test: a panic, and the borrows under re-entry. `ffi-tests/` covers the rest from C.

use std::ffi::{CStr, c_char, c_void};
use std::process::Command;
use std::ptr::{null, null_mut};

use super::constants::*;
use super::handle::{Handle, call};
use super::minimize::solver_minimize;
use super::options::{solver_get_integer, solver_set_integer, solver_set_printer};
use super::run::{solver_free, solver_init, solver_message, solver_reset, solver_step, solver_stop};
use super::sparse::solver_use_csr_hessian_64;

// SAFETY, for every block in this file: the tests keep the caller's contract.

fn new_handle(n: i64) -> *mut Handle {
    let mut s = null_mut();
    assert_eq!(unsafe { solver_init(&mut s, n, c"lbfgs".as_ptr()) }, SOLVER_OK);
    s
}

fn message(s: *const Handle) -> String {
    unsafe { CStr::from_ptr(solver_message(s)) }.to_string_lossy().into()
}

/// Minimizes a quartic in one variable, running `intrude` inside each evaluation of f.
fn minimize_with(s: *mut Handle, mut intrude: impl FnMut()) -> i32 {
    unsafe extern "C" fn value(_: i64, x: *const f64, context: *mut c_void) -> f64 {
        unsafe {
            (*context.cast::<&mut dyn FnMut()>())();
            (*x - 3.0).powi(4)
        }
    }
    unsafe extern "C" fn gradient(_: i64, x: *const f64, g: *mut f64, _: *mut c_void) {
        unsafe { *g = 4.0 * (*x - 3.0).powi(3) }
    }
    let mut intrude: &mut dyn FnMut() = &mut intrude;
    let (mut x, mut f) = (0.0, 0.0);
    unsafe { solver_minimize(s, 1, &mut x, &mut f, Some(value), Some(gradient), (&raw mut intrude).cast()) }
}

#[test]
fn a_panic_becomes_an_error_and_the_handle_survives() {
    let s = new_handle(1);
    assert_eq!(unsafe { call(s, |_| panic!("planted inside")) }, SOLVER_ERROR_INTERNAL);
    assert!(message(s).contains("planted inside") && message(s).contains(file!()), "{}", message(s));
    assert!(std::panic::catch_unwind(|| panic!("planted outside")).is_err());
    assert_eq!(minimize_with(s, || {}), SOLVER_CONVERGED);
    unsafe { solver_free(s) };
}

#[test]
fn only_the_hosts_own_panic_is_printed() -> std::io::Result<()> {
    let test = "ffi::tests::a_panic_becomes_an_error_and_the_handle_survives";
    let child = Command::new(std::env::current_exe()?).args(["--exact", test, "--nocapture"]).output()?;
    let printed = String::from_utf8_lossy(&child.stderr);
    assert!(child.status.success() && printed.contains("planted outside"), "{printed}");
    assert!(!printed.contains("planted inside"), "{printed}");
    Ok(())
}

#[test]
fn a_callback_may_read_and_stop_but_not_step() {
    let s = new_handle(1);
    let mut seen = Vec::new();
    let status = minimize_with(s, || unsafe {
        let (mut x, mut f, mut g, mut count) = (0.0, 0.0, 0.0, 0);
        let codes = [
            solver_step(s, &mut x, &mut f, &mut g),
            solver_reset(s),
            minimize_with(s, || {}),
            solver_get_integer(s, c"f_evaluations".as_ptr(), &mut count),
        ];
        seen.push((codes, count));
        if count == 2 {
            solver_stop(s);
        }
    });
    let codes = [SOLVER_ERROR_CALL_ORDER, SOLVER_ERROR_CALL_ORDER, SOLVER_ERROR_CALL_ORDER, SOLVER_OK];
    assert_eq!((status, seen), (SOLVER_STOPPED, vec![(codes, 1), (codes, 2)]));
    assert!(!message(s).contains("callback"), "the ending supersedes the errors: {}", message(s));
    unsafe { solver_free(s) };
}

#[test]
fn a_callback_that_frees_its_handle_ends_the_call() {
    let s = new_handle(1);
    let mut calls = 0;
    let status = minimize_with(s, || {
        calls += 1;
        unsafe { solver_free(s) };
    });
    assert_eq!((status, calls), (SOLVER_ERROR_CALL_ORDER, 1));

    unsafe extern "C" fn free_it(_: *const c_char, s: *mut c_void) {
        unsafe { solver_free(s.cast()) }
    }
    let s = new_handle(1);
    unsafe {
        solver_set_integer(s, c"print_level".as_ptr(), 2);
        solver_set_printer(s, Some(free_it), s.cast());
    }
    assert_eq!(minimize_with(s, || {}), SOLVER_ERROR_CALL_ORDER);
}

#[test]
fn overlapping_or_misaligned_vectors_are_refused() {
    let s = new_handle(2);
    let mut storage = [0.0_f64; 6];
    let at = storage.as_mut_ptr();
    let step = |x, f, g| unsafe { solver_step(s, at.add(x), at.add(f), at.add(g)) };
    for (x, f, g) in [(0, 5, 0), (0, 5, 1), (1, 5, 0), (0, 1, 2), (0, 3, 2)] {
        assert_eq!(step(x, f, g), SOLVER_ERROR_ARGUMENT);
        assert!(message(s).contains("overlap"), "{}", message(s));
    }
    assert_eq!(unsafe { solver_step(s, at.byte_add(1), at.add(3), at.add(4)) }, SOLVER_ERROR_ARGUMENT);
    assert!(message(s).contains("x is not aligned"), "{}", message(s));
    assert!(step(0, 2, 3) > 0, "neighbours do not overlap");
    unsafe { solver_free(s) };
}

#[test]
fn bad_pointers_are_named_before_any_index_is_read() {
    let s = new_handle(2);
    let one_index = [0_i64];
    for (pointers, indices, complaint) in [
        ([1, 2, 1 << 40], one_index.as_ptr(), "first pointer is 1"),
        ([0, 1 << 41, 1 << 40], one_index.as_ptr(), "pointer 3"),
        ([0, 1, i64::MIN], one_index.as_ptr(), "pointer 3"),
        ([0, 1, i64::MAX], one_index.as_ptr(), "more than memory can hold"),
        ([0, 1, 2], null(), "col is NULL"),
    ] {
        let code = unsafe { solver_use_csr_hessian_64(s, pointers.as_ptr(), indices, 0, SOLVER_LOWER) };
        assert_eq!(code, SOLVER_ERROR_ARGUMENT);
        assert!(message(s).contains(complaint), "{}", message(s));
    }
    unsafe { solver_free(s) };
}
