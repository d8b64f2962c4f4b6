//! A number type that records the formula it is used in, so that no derivative is written by hand.

use std::cell::RefCell;
use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A function's value and its first two derivatives, from its argument and a parameter.
pub(crate) type Rule = fn(f64, f64) -> [f64; 3];

/// One operation; its operands are the indices of earlier ones.
#[derive(Clone, Copy)]
pub(crate) enum Node {
    Variable,
    Constant(f64),
    Affine { operand: usize, scale: f64, shift: f64 },
    Function { operand: usize, rule: Rule, parameter: f64 },
    Sum(usize, usize),
    Product(usize, usize),
}

thread_local! {
    static RECORDING: RefCell<Vec<Node>> = const { RefCell::new(Vec::new()) };
}

/// Runs `formula` on n variables, which become the first n nodes.
pub(crate) fn record<T>(n: usize, formula: impl FnOnce(&[Term]) -> T) -> (Vec<Node>, T) {
    RECORDING.set(vec![Node::Variable; n]);
    let result = formula(&(0..n).map(Term).collect::<Vec<_>>());
    (RECORDING.take(), result)
}

/// The index of a node in the formula that is being recorded.
#[derive(Clone, Copy)]
pub(crate) struct Term(pub(crate) usize);

impl Term {
    fn new(node: Node) -> Term {
        RECORDING.with_borrow_mut(|nodes| {
            nodes.push(node);
            Term(nodes.len() - 1)
        })
    }

    pub(crate) fn constant(value: f64) -> Term {
        Term::new(Node::Constant(value))
    }

    fn affine(self, scale: f64, shift: f64) -> Term {
        Term::new(Node::Affine { operand: self.0, scale, shift })
    }

    fn apply(self, rule: Rule) -> Term {
        Term::new(Node::Function { operand: self.0, rule, parameter: 0.0 })
    }

    pub(crate) fn square(self) -> Term {
        self.apply(|t, _| [t * t, 2.0 * t, 2.0])
    }

    pub(crate) fn powi(self, power: i32) -> Term {
        let rule: Rule = |t, k| {
            let lower = t.powi(k as i32 - 2);
            [lower * t * t, k * lower * t, k * (k - 1.0) * lower]
        };
        match power {
            1 => self,
            _ => Term::new(Node::Function { operand: self.0, rule, parameter: power.into() }),
        }
    }

    pub(crate) fn recip(self) -> Term {
        self.apply(|t, _| [1.0 / t, -1.0 / (t * t), 2.0 / (t * t * t)])
    }

    pub(crate) fn sqrt(self) -> Term {
        self.apply(|t, _| [t.sqrt(), 0.5 / t.sqrt(), -0.25 / (t * t.sqrt())])
    }

    pub(crate) fn exp(self) -> Term {
        self.apply(|t, _| [t.exp(); 3])
    }

    /// The logarithm of the absolute value.
    pub(crate) fn ln_abs(self) -> Term {
        self.apply(|t, _| [t.abs().ln(), 1.0 / t, -1.0 / (t * t)])
    }

    pub(crate) fn sin(self) -> Term {
        self.apply(|t, _| [t.sin(), t.cos(), -t.sin()])
    }

    pub(crate) fn cos(self) -> Term {
        self.apply(|t, _| [t.cos(), -t.sin(), -t.cos()])
    }

    pub(crate) fn atan(self) -> Term {
        self.apply(|t, _| [t.atan(), 1.0 / (1.0 + t * t), -2.0 * t / (1.0 + t * t).powi(2)])
    }

    /// 1 where the term is negative, and otherwise 0.
    pub(crate) fn negative_indicator(self) -> Term {
        self.apply(|t, _| [f64::from(t < 0.0), 0.0, 0.0])
    }
}

macro_rules! operators {
    ($($name:ident::$method:ident($a:ident: $left:ty, $b:ident: $right:ty) = $body:expr;)*) => {$(
        impl $name<$right> for $left {
            type Output = Term;
            #[allow(clippy::suspicious_arithmetic_impl)]
            fn $method(self, $b: $right) -> Term {
                let $a = self;
                $body
            }
        }
    )*};
}

operators! {
    Add::add(a: Term, b: Term) = Term::new(Node::Sum(a.0, b.0));
    Add::add(a: Term, b: f64) = a.affine(1.0, b);
    Add::add(a: f64, b: Term) = b.affine(1.0, a);
    Sub::sub(a: Term, b: Term) = a + -b;
    Sub::sub(a: Term, b: f64) = a.affine(1.0, -b);
    Sub::sub(a: f64, b: Term) = b.affine(-1.0, a);
    Mul::mul(a: Term, b: Term) = Term::new(Node::Product(a.0, b.0));
    Mul::mul(a: f64, b: Term) = b.affine(a, 0.0);
    Div::div(a: Term, b: Term) = a * b.recip();
    Div::div(a: Term, b: f64) = a.affine(1.0 / b, 0.0);
    Div::div(a: f64, b: Term) = a * b.recip();
}

impl Neg for Term {
    type Output = Term;
    fn neg(self) -> Term {
        self.affine(-1.0, 0.0)
    }
}

impl Sum for Term {
    /// Adds pairwise, which keeps the rounding error and the partial sums' supports small.
    fn sum<I: Iterator<Item = Term>>(terms: I) -> Term {
        fn pairwise(terms: &[Term]) -> Term {
            match terms {
                [] => Term::constant(0.0),
                [only] => *only,
                _ => pairwise(&terms[..terms.len() / 2]) + pairwise(&terms[terms.len() / 2..]),
            }
        }
        pairwise(&terms.collect::<Vec<_>>())
    }
}
