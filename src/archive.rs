//! One walk over a piece of state serves to save it and to load it.

/// A checkpoint being written or read. Writing leaves the values alone; reading overwrites them.
///
/// A failure is remembered and reported when the walk ends, so a walk has no error handling.
/// Changing what any walk visits changes the checkpoint format, and needs a new format version.
pub trait Archive {
    fn reals(&mut self, values: &mut [f64]);

    /// An integer that, when read, is never set above `most`.
    fn bounded(&mut self, value: &mut usize, most: usize);

    fn real(&mut self, value: &mut f64) {
        self.reals(std::slice::from_mut(value));
    }

    fn each_real(&mut self, values: &mut [&mut f64]) {
        for value in values {
            self.real(value);
        }
    }

    /// A counter, bounded so that adding to it cannot overflow.
    fn count(&mut self, value: &mut usize) {
        self.bounded(value, usize::MAX / 4);
    }

    fn flag(&mut self, value: &mut bool) {
        let mut number = usize::from(*value);
        self.bounded(&mut number, 1);
        *value = number == 1;
    }
}
