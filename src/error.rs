//! Errors: a kind for programs, a message for people.

use std::fmt;

/// What sort of thing went wrong. The values are the C error codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(i32)]
pub enum ErrorKind {
    /// An argument, a declaration or a reply makes no sense.
    Argument = -100,
    /// An unknown option, a value out of range, or options that contradict each other.
    Option = -101,
    /// The call is not allowed at this point of the run.
    CallOrder = -102,
    /// The memory needed cannot be had.
    Memory = -103,
    /// A file cannot be read, written or used.
    File = -104,
    /// A fault in Arcline itself.
    Internal = -105,
}

/// A failed call. Its `Display` names the cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns early with an error of the given kind and a formatted message.
macro_rules! fail {
    ($kind:ident, $($text:tt)*) => {
        return Err($crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($text)*)).into())
    };
}
pub(crate) use fail;
