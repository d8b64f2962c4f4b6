//! Every derivative against fourth-order differences, and each form of a matrix against its products.

use arcline_problems::{Point, Problem, catalog};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Values in [-1, 1] with no pattern that a formula could share.
fn scattered(n: usize, seed: f64) -> Vec<f64> {
    (1..=n).map(|i| (seed * (i * i) as f64).sin()).collect()
}

/// One problem near its start, with a direction that is scaled like its variables.
struct Case {
    name: String,
    problem: Problem,
    x: Vec<f64>,
    direction: Vec<f64>,
}

fn cases() -> impl Iterator<Item = Case> {
    catalog().into_iter().filter(|entry| entry.n <= 100).map(|entry| {
        let problem = Problem::named(&entry.name).unwrap();
        let scaled =
            |seed| problem.start().iter().zip(scattered(entry.n, seed)).map(|(x, u)| u * (x.abs() + 0.01));
        let x = problem.start().iter().zip(scaled(1.0)).map(|(x, offset)| x + 0.1 * offset).collect();
        let direction = scaled(2.0).collect();
        Case { name: entry.name, problem, x, direction }
    })
}

impl Case {
    fn difference(&self, read: impl Fn(&Point) -> Vec<f64>) -> Vec<f64> {
        const STEP: f64 = 1e-4;
        let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
            let moved: Vec<f64> =
                self.x.iter().zip(&self.direction).map(|(x, d)| x + steps * STEP * d).collect();
            read(&self.problem.at(&moved))
        });
        (0..a.len()).map(|i| (a[i] - d[i] + 8.0 * (c[i] - b[i])) / (12.0 * STEP)).collect()
    }

    fn assert_close(&self, what: &str, found: &[f64], expected: &[f64], tolerance: f64) {
        assert_eq!(found.len(), expected.len());
        let gap: Vec<f64> = found.iter().zip(expected).map(|(a, b)| a - b).collect();
        let error = (dot(&gap, &gap) / dot(expected, expected)).sqrt();
        assert!(error <= tolerance, "{}: the {what} is off by {error:e}", self.name);
    }
}

#[test]
fn gradients_and_hessian_products_match_differences() {
    for case in cases() {
        let point = case.problem.at(&case.x);
        let slope = [dot(point.gradient(), &case.direction)];
        case.assert_close("gradient", &slope, &case.difference(|point| vec![point.value()]), 1e-5);
        let change = case.difference(|point| point.gradient().to_vec());
        case.assert_close("product", &point.hessian_product(&case.direction), &change, 1e-5);
    }
}

#[test]
fn sparse_hessians_match_their_products() {
    for case in cases() {
        let (point, v) = (case.problem.at(&case.x), &case.direction);
        let mut product = vec![0.0; v.len()];
        for (&(i, j), value) in case.problem.hessian_pattern().iter().zip(point.hessian()) {
            assert!(i <= j);
            product[i] += value * v[j];
            product[j] += if i < j { value * v[i] } else { 0.0 };
        }
        case.assert_close("Hessian", &product, &point.hessian_product(v), 1e-12);
    }
}

#[test]
fn jacobians_match_differences_and_give_the_gradient() {
    for case in cases().filter(|case| case.problem.residual_count() > 0) {
        let (point, v) = (case.problem.at(&case.x), &case.direction);
        let (product, residuals, jacobian) = (point.jacobian_product(v), point.residuals(), point.jacobian());
        case.assert_close("Jacobian product", &product, &case.difference(|point| point.residuals()), 1e-5);
        case.assert_close("value", &[dot(&residuals, &residuals) / 2.0], &[point.value()], 1e-12);
        case.assert_close(
            "transpose",
            &point.jacobian_transpose_product(&residuals),
            point.gradient(),
            1e-12,
        );

        let mut within_pattern = vec![0.0; residuals.len()];
        for (i, j) in case.problem.jacobian_pattern() {
            within_pattern[i] += jacobian[i * v.len() + j] * v[j];
        }
        case.assert_close("Jacobian", &within_pattern, &product, 1e-12);
    }
}
