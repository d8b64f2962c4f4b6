//! A family of sums of squares, r_k = √scale·(x_k − 1 + bend·x_{k+1}²) with indices that wrap around.
//! With a bend they are not convex, and have saddles.

#[derive(Clone, Copy, Debug)]
pub struct Objective {
    pub bend: f64,
    pub scale: f64,
}

impl Objective {
    /// Beyond the n residuals of the formula, any more are zero.
    pub fn residual(&self, x: &[f64], k: usize) -> f64 {
        x.get(k).map_or(0.0, |own| self.scale.sqrt() * (own - 1.0 + self.bend * x[(k + 1) % x.len()].powi(2)))
    }

    pub fn jacobian(&self, x: &[f64], k: usize, i: usize) -> f64 {
        let next = if k < x.len() && i == (k + 1) % x.len() { 2.0 * self.bend * x[i] } else { 0.0 };
        self.scale.sqrt() * (f64::from(i == k) + next)
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        (0..x.len()).map(|k| 0.5 * self.residual(x, k).powi(2)).sum()
    }

    /// The residuals that depend on x_i.
    fn users(x: &[f64], i: usize) -> impl Iterator<Item = usize> {
        [i, (i + x.len() - 1) % x.len()].into_iter().take(x.len())
    }

    pub fn gradient(&self, x: &[f64], i: usize) -> f64 {
        Self::users(x, i).map(|k| self.residual(x, k) * self.jacobian(x, k, i)).sum()
    }

    pub fn hessian(&self, x: &[f64], i: usize, j: usize) -> f64 {
        let bending = 2.0 * self.bend * self.scale.sqrt() * self.residual(x, (i + x.len() - 1) % x.len());
        let outer: f64 = Self::users(x, i).map(|k| self.jacobian(x, k, i) * self.jacobian(x, k, j)).sum();
        if i == j { outer + bending } else { outer }
    }
}
