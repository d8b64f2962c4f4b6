! Finds the point with the least total distance to some sites, in one call.
module sites_problem
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none

  type :: sites_t
    real(real64), allocatable :: position(:, :)
  end type sites_t

contains

  function total_distance(x, context) result(f)
    real(real64), intent(in) :: x(:)
    class(*), intent(inout) :: context
    real(real64) :: f
    integer :: k
    f = 0
    select type (sites => context)
    type is (sites_t)
      do k = 1, size(sites%position, 2)
        f = f + norm2(x - sites%position(:, k))
      end do
    end select
  end function total_distance

end module sites_problem

program one_call
  use arcline
  use sites_problem
  implicit none
  type(solver_t) :: solver
  type(sites_t) :: sites
  real(real64) :: x(2), f
  integer :: status

  allocate (sites%position(2, 3))
  sites%position(:, :) = reshape([0, 0, 4, 0, 1, 3], [2, 3])
  x = 1
  status = solver%minimize(x, f, total_distance, context=sites)

  print '(a)', solver%message()
  print '(a, 2f10.6)', 'x =', x
  if (status /= SOLVER_CONVERGED) error stop 1
end program one_call
