//! Smooth unconstrained minimization by reverse communication.
