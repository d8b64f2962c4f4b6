! Minimizes a convex function whose least value is at (1, 1).
program main
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use arcline
  implicit none
  type(solver_t) :: solver
  real(dp) :: x(2) = [-2, 3], f = 0, g(2) = 0
  integer :: request

  call solver%init(size(x))
  do
    request = solver%step(x, f, g)
    if (request <= 0) exit
    f = sum(cosh(x - 1))
    g = sinh(x - 1)
  end do
  print '(a, /, a, f5.3, a, f5.3, a)', solver%message(), 'x = (', x(1), ', ', x(2), ')'
  if (request /= SOLVER_CONVERGED) error stop 1
end program main
