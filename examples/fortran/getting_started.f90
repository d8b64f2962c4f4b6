! Minimizes Rosenbrock's function from its values and gradients.
program getting_started
  use, intrinsic :: iso_fortran_env, only: real64
  use arcline
  implicit none
  type(solver_t) :: solver
  real(real64) :: x(2), f, g(2)
  integer :: request

  x = [-1.2_real64, 1.0_real64]
  call solver%init(size(x))
  do
    request = solver%step(x, f, g)
    select case (request)
    case (SOLVER_EVAL_F)
      f = 100*(x(2) - x(1)**2)**2 + (1 - x(1))**2
    case (SOLVER_EVAL_G)
      g(1) = -400*x(1)*(x(2) - x(1)**2) - 2*(1 - x(1))
      g(2) = 200*(x(2) - x(1)**2)
    case default
      exit
    end select
  end do

  print '(a)', solver%message()
  print '(a, 2f10.6)', 'x =', x
  if (request /= SOLVER_CONVERGED) error stop 1
end program getting_started
