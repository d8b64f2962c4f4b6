//! The functions of bench/native/problem.h, through which the benchmark loads one problem a process.
//!
//! Safety, for all of them: `problem_open` has succeeded, and each pointer is to as many values as that
//! header implies. The benchmark's meter is the only caller.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::slice;
use std::sync::OnceLock;

use crate::{Point, Problem, catalog};

static PROBLEM: OnceLock<Problem> = OnceLock::new();

thread_local! {
    /// Products come many at a time at one point.
    static LAST: RefCell<Option<(Vec<f64>, Point<'static>)>> = const { RefCell::new(None) };
}

fn problem() -> &'static Problem {
    PROBLEM.get().expect("problem_open must come first")
}

unsafe fn vector<'a>(values: *const f64) -> &'a [f64] {
    // SAFETY: the caller passes n values.
    unsafe { slice::from_raw_parts(values, problem().n()) }
}

unsafe fn write<T: Copy>(values: &[T], target: *mut T) {
    // SAFETY: the caller has made room for the answer.
    unsafe { target.copy_from_nonoverlapping(values.as_ptr(), values.len()) }
}

fn at<T>(x: &[f64], read: impl FnOnce(&Point) -> T) -> T {
    LAST.with_borrow_mut(|last| {
        last.take_if(|(known, _)| known != x);
        read(&last.get_or_insert_with(|| (x.to_vec(), problem().at(x))).1)
    })
}

/// One line of name, n and family for each instance.
#[unsafe(no_mangle)]
extern "C" fn problem_catalog() -> *const c_char {
    static TEXT: OnceLock<CString> = OnceLock::new();
    let lines = catalog().into_iter().map(|entry| format!("{} {} {}\n", entry.name, entry.n, entry.family));
    TEXT.get_or_init(|| CString::new(lines.collect::<String>()).unwrap_or_default()).as_ptr()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn problem_open(name: *const c_char) -> i64 {
    // SAFETY: the caller passes a C string.
    let name = unsafe { CStr::from_ptr(name) }.to_string_lossy();
    match Problem::named(&name).map(|opened| PROBLEM.set(opened).is_ok()) {
        Some(true) => return problem().n() as i64,
        Some(false) => eprintln!("a problem is already open"),
        None => eprintln!("no problem is called {name}"),
    }
    -1
}

#[unsafe(no_mangle)]
extern "C" fn problem_hessian_size() -> i64 {
    problem().hessian_pattern().len() as i64
}

#[unsafe(no_mangle)]
extern "C" fn problem_residual_count() -> i64 {
    problem().residual_count() as i64
}

macro_rules! exports {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)? $body:block)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $kind),*) $(-> $result)? {
            // SAFETY: the arrays have the lengths that problem.h implies.
            unsafe { $body }
        }
    )*};
}

exports! {
    fn problem_start(x: *mut f64) {
        write(problem().start(), x)
    }
    fn problem_value(x: *const f64) -> f64 {
        at(vector(x), |point| point.value())
    }
    fn problem_gradient(x: *const f64, g: *mut f64) {
        at(vector(x), |point| write(point.gradient(), g))
    }
    fn problem_value_gradient(x: *const f64, g: *mut f64) -> f64 {
        problem_gradient(x, g);
        problem_value(x)
    }
    fn problem_product(x: *const f64, v: *const f64, product: *mut f64) {
        at(vector(x), |point| write(&point.hessian_product(vector(v)), product))
    }
    fn problem_hessian_pattern(rows: *mut i32, columns: *mut i32) {
        let entries = problem().hessian_pattern().iter().map(|&(i, j)| (i as i32, j as i32));
        let (row_indices, column_indices): (Vec<_>, Vec<_>) = entries.unzip();
        write(&row_indices, rows);
        write(&column_indices, columns)
    }
    fn problem_hessian(x: *const f64, values: *mut f64) {
        at(vector(x), |point| write(&point.hessian(), values))
    }
    fn problem_residuals(x: *const f64, residuals: *mut f64) {
        at(vector(x), |point| write(&point.residuals(), residuals))
    }
    fn problem_jacobian(x: *const f64, jacobian: *mut f64) {
        at(vector(x), |point| write(&point.jacobian(), jacobian))
    }
}
