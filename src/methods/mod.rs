//! One file for each algorithm, and the switch between them.

mod arc_q;
mod auto;
mod control;
mod energy;
mod lbfgs;
mod ldl_tr;
mod ls_arc;
mod multipoint;
mod race;
pub mod saddle;
mod workspace;

use crate::archive::Archive;
use crate::linalg::memory::Shortage;
use crate::oracle::declaration::Declaration;
use crate::oracle::{Outcome, Problem};
use crate::settings::{MethodName, Shape};
use {arc_q::ArcQ, auto::Auto, energy::Energy, lbfgs::Lbfgs, ldl_tr::LdlTr, ls_arc::LsArc};

pub use workspace::Workspace;

/// A method's whole state between iterations.
pub enum Method {
    Auto(Auto),
    ArcQ(ArcQ),
    LsArc(LsArc),
    Energy(Energy),
    LdlTr(Box<LdlTr>),
    Lbfgs(Lbfgs),
}

impl Method {
    /// Reserves what the method needs to begin.
    pub fn new(
        problem: &Problem,
        workspace: &mut Workspace,
        declared: &Declaration,
        shape: &Shape,
    ) -> Result<Self, Shortage> {
        use MethodName as Name;
        let method = match shape.method {
            Name::Auto => return Ok(Self::Auto(Auto::new(problem, workspace, declared, shape)?)),
            Name::LdlTr => return Ok(Self::LdlTr(Box::new(LdlTr::new(problem, shape)?))),
            Name::Multipoint | Name::Lbfgs => {
                return Ok(Self::Lbfgs(Lbfgs::new(problem, shape, shape.memory as usize)?));
            }
            Name::ArcQ | Name::Tr | Name::Arc => Self::ArcQ(ArcQ::new(shape.method, shape.is_paper())),
            Name::LsArc | Name::LsTr | Name::LsArmijo => Self::LsArc(LsArc::new(shape)),
            Name::ArcEn | Name::TrEn => Self::Energy(Energy::new(shape)),
        };
        workspace.model().reserve(problem)?;
        Ok(method)
    }

    /// Takes one accepted step, or halts.
    pub async fn iterate(&mut self, problem: &mut Problem, workspace: &mut Workspace) -> Outcome<()> {
        problem.begin_iteration();
        match self {
            Self::Auto(method) => method.iterate(problem, workspace).await,
            Self::ArcQ(method) => method.iterate(problem, workspace.with_model()).await,
            Self::LsArc(method) => method.iterate(problem, workspace.with_model()).await,
            Self::Energy(method) => method.iterate(problem, workspace.with_model()).await,
            Self::LdlTr(method) => method.iterate(problem).await,
            Self::Lbfgs(method) => method.iterate(problem, &mut workspace.step).await,
        }
    }

    /// Forgets all that was learnt, for a new run or for new units of f.
    pub fn restart(&mut self, is_new_run: bool) {
        match self {
            Self::Auto(method) => method.restart(is_new_run),
            Self::ArcQ(method) => method.control.restart(),
            Self::LsArc(method) => method.restart(),
            Self::Energy(method) => method.restart(is_new_run),
            Self::LdlTr(method) => method.restart(),
            Self::Lbfgs(method) => method.restart(),
        }
    }

    /// Goes on from a point or a gradient that the method did not reach itself, keeping its curvature.
    pub fn resume(&mut self) {
        match self {
            Self::Auto(method) => method.resume(),
            Self::LdlTr(method) => method.resume(),
            Self::Lbfgs(method) => method.resume(),
            _ => self.restart(false),
        }
    }

    /// Changes something after a stall, and says whether there was anything left to change.
    pub fn remedy(&mut self, problem: &Problem, workspace: &mut Workspace) -> bool {
        match self {
            Self::Auto(method) => return method.remedy(problem, workspace),
            _ if problem.judge.remedies > 0 => return false,
            Self::LdlTr(method) => method.remedy(),
            Self::Lbfgs(method) => method.remedy(),
            _ => {
                workspace.change_norm(problem);
                self.restart(false);
            }
        }
        true
    }

    /// Whether the method leaves, unasked, a saddle point that a factorization shows it.
    pub fn watches_for_saddles(&self) -> bool {
        matches!(self, Self::Auto(_) | Self::ArcQ(_))
    }

    /// `v` ← H·`v` for the quasi-Newton estimate H of the inverse Hessian. False if there is none.
    pub async fn apply_inverse_hessian(&mut self, problem: &mut Problem, v: &mut Vec<f64>) -> Outcome<bool> {
        match self {
            Self::LdlTr(method) => Ok(method.apply_inverse_hessian(problem, v)),
            Self::Lbfgs(method) | Self::Auto(Auto { quasi_newton: Some(method), .. }) => {
                method.apply_inverse_hessian(problem, v).await
            }
            _ => Ok(false),
        }
    }

    /// What has been used, in words.
    pub fn describe(&self, name: MethodName, workspace: &Workspace) -> String {
        match self {
            Self::Auto(method) => method.describe(workspace),
            Self::LdlTr(_) | Self::Lbfgs(_) => name.text().into(),
            Self::Energy(Energy { modified: count @ 1.., .. }) => format!(
                "{} with {}; B was not positive definite at {count} points, and was shifted or its solve truncated",
                name.text(),
                workspace.route_name(false)
            ),
            _ => format!("{} with {}", name.text(), workspace.route_name(false)),
        }
    }

    pub fn visit(&mut self, archive: &mut dyn Archive, problem: &Problem) -> Result<(), Shortage> {
        match self {
            Self::Auto(method) => method.visit(archive, problem)?,
            Self::ArcQ(method) => method.control.visit(archive),
            Self::LsArc(method) => method.visit(archive),
            Self::Energy(method) => method.visit(archive),
            Self::LdlTr(method) => method.visit(archive),
            Self::Lbfgs(method) => method.visit(archive),
        }
        Ok(())
    }
}
