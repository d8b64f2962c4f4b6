//! Suspends a method until the caller has answered a request.
//!
//! A method is a future that `step` polls. Its vectors travel to `step` and back by ownership, so
//! nothing is copied, allocated or borrowed across a suspension.

use crate::codes::{Request, Status};
use crate::error::Error;
use crate::linalg::memory::Shortage;
use crate::linalg::space::{Space, is_safe_square, largest};
use std::mem::take;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::Poll;

/// Why a method cannot go on.
#[derive(Debug)]
pub enum Halt {
    End(Status),
    /// Steps have become too short to change x, or to be judged.
    NoProgress,
    Failed(Box<Error>),
}

pub type Outcome<T> = Result<T, Halt>;

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(Box::new(error))
    }
}

impl From<Shortage> for Halt {
    fn from(shortage: Shortage) -> Self {
        Error::from(shortage).into()
    }
}

#[derive(Clone, Copy)]
pub enum Reply {
    Answered,
    Rejected,
    End(Status),
}

/// The last entries of every reduction. Each is positive if any rank has that news.
pub const FAILED_SIGNAL: usize = 3;
pub const STOP_SIGNAL: usize = 2;
pub const TIME_SIGNAL: usize = 1;

/// A request on its way out, or its answer on the way back.
pub struct Parcel {
    pub request: Request,
    pub x: Vec<f64>,
    pub input: Vec<f64>,
    /// The gradient, when that is asked for.
    pub output: Vec<f64>,
    pub f: f64,
    /// Tells points apart without comparing them, and so alike on every rank.
    pub point: usize,
    /// Successful factorizations since the last parcel.
    pub factorizations: usize,
    pub reply: Reply,
}

#[derive(Clone, Default)]
pub struct Mailbox(Arc<Mutex<Option<Parcel>>>);

impl Mailbox {
    #[inline]
    pub fn put(&self, parcel: Parcel) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(parcel);
    }

    #[inline]
    pub fn take(&self) -> Parcel {
        let parcel = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        parcel.expect("each suspension posts a parcel, and each resumption returns it")
    }
}

/// The method's end of the mailbox.
pub struct Channel {
    mailbox: Mailbox,
    pub distributed: bool,
    /// This rank failed to evaluate something, and the others have yet to hear of it.
    failed: bool,
    sums: Vec<f64>,
    pub factorizations: usize,
}

impl Channel {
    pub fn new(mailbox: Mailbox, distributed: bool) -> Self {
        Self { mailbox, distributed, failed: false, sums: Vec::new(), factorizations: 0 }
    }

    /// Lends the vectors to the caller, and returns its f. After a rejection that and the output are NaN.
    pub async fn ask(
        &mut self,
        request: Request,
        (x, point): (&mut Vec<f64>, usize),
        input: &mut Vec<f64>,
        output: &mut Vec<f64>,
    ) -> Outcome<f64> {
        self.mailbox.put(Parcel {
            request,
            x: take(x),
            input: take(input),
            output: take(output),
            f: f64::NAN,
            point,
            factorizations: take(&mut self.factorizations),
            reply: Reply::Answered,
        });
        let mut suspended = false;
        std::future::poll_fn(|_| {
            if std::mem::replace(&mut suspended, true) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        let parcel = self.mailbox.take();
        (*x, *input, *output) = (parcel.x, parcel.input, parcel.output);
        match parcel.reply {
            Reply::Answered => Ok(parcel.f),
            Reply::Rejected => {
                output.fill(f64::NAN);
                self.report_failure();
                Ok(f64::NAN)
            }
            Reply::End(status) => {
                self.failed = false;
                Err(Halt::End(status))
            }
        }
    }

    /// Makes the next reduction come out as NaN on every rank.
    pub fn report_failure(&mut self) {
        self.failed = self.distributed;
    }

    pub fn forget_failure(&mut self) {
        self.failed = false;
    }

    async fn reduce(&mut self, request: Request, first: &mut [f64], second: &mut [f64]) -> Outcome<()> {
        let mut sums = take(&mut self.sums);
        sums.clear();
        sums.extend(first.iter().chain(&*second));
        // What an MPI library makes of NaN in a maximum is not specified.
        let failed = take(&mut self.failed) || sums.iter().any(|sum| sum.is_nan());
        sums.iter_mut().filter(|sum| sum.is_nan()).for_each(|sum| *sum = 0.0);
        sums.extend([f64::from(u8::from(failed)), 0.0, 0.0]);
        let answer = self.ask(request, (&mut Vec::new(), 0), &mut Vec::new(), &mut sums).await;
        let failed = sums[sums.len() - FAILED_SIGNAL] != 0.0;
        for (local, &global) in first.iter_mut().chain(second).zip(&sums) {
            *local = if failed { f64::NAN } else { global };
        }
        self.sums = sums;
        answer.map(drop)
    }

    /// Turns this rank's partial sums into totals, all in one reduction.
    /// Every inner product over the variables comes through here.
    #[inline]
    pub async fn sum_both(&mut self, first: &mut [f64], second: &mut [f64]) -> Outcome<()> {
        if self.distributed { self.reduce(Request::ReduceSum, first, second).await } else { Ok(()) }
    }

    #[inline]
    pub async fn sum<const K: usize>(&mut self, mut parts: [f64; K]) -> Outcome<[f64; K]> {
        if self.distributed {
            self.reduce(Request::ReduceSum, &mut parts, &mut []).await?;
        }
        Ok(parts)
    }

    pub async fn max<const K: usize>(&mut self, mut parts: [f64; K]) -> Outcome<[f64; K]> {
        if self.distributed {
            self.reduce(Request::ReduceMax, &mut parts, &mut []).await?;
        }
        Ok(parts)
    }

    /// ‖v‖ at any scale, and not finite if v is not.
    pub async fn norm(&mut self, space: &Space, v: &[f64]) -> Outcome<f64> {
        let [square] = self.sum([space.dot(v, v)]).await?;
        if is_safe_square(square) || square.is_nan() {
            return Ok(square.sqrt());
        }
        let [scale] = self.max([largest(v)]).await?;
        if scale == 0.0 || !scale.is_finite() {
            return Ok(scale);
        }
        let [square] = self.sum(space.sweep([], [v], |[], [v]| [(v / scale) * (v / scale)])).await?;
        Ok(scale * square.sqrt())
    }
}
