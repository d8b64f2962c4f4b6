//! Reads choices from arbitrary bytes. Past their end, every choice is the first.

const ODD_REALS: [f64; 16] = [
    0.0,
    -0.0,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::MAX,
    f64::MIN,
    f64::MIN_POSITIVE,
    5e-324,
    1e154,
    -1e154,
    1e-162,
    1e-8,
    1e16,
    1.0,
    -1.0,
];

pub struct Tape<'a>(pub &'a [u8]);

impl<'a> Tape<'a> {
    pub fn bytes(&mut self, most: usize) -> &'a [u8] {
        self.0.split_off(..most.min(self.0.len())).unwrap()
    }

    pub fn byte(&mut self) -> u8 {
        self.bytes(1).first().copied().unwrap_or(0)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        let high = if bound > 256 { usize::from(self.byte()) } else { 0 };
        (high << 8 | usize::from(self.byte())) % bound.max(1)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn real(&mut self) -> f64 {
        let modest = f64::from(self.byte() as i8) / 16.0;
        match self.below(4) {
            0 | 1 => modest,
            2 => self.pick(&ODD_REALS),
            _ => modest * 2f64.powi(8 * i32::from(self.byte() as i8)),
        }
    }

    pub fn integer(&mut self) -> i64 {
        if self.one_in(8) {
            self.pick(&[-1, 1000, 1 << 32, i64::MAX, i64::MIN])
        } else {
            self.below(24) as i64
        }
    }
}
