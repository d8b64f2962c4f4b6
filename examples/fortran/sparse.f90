! Solves -laplacian(u) + exp(u) = b on the unit square, with u = 0 on the edge, by minimizing its energy.
! The grid has 90,000 unknowns, and the Hessian's lower triangle is given by compressed rows.
! b is made from a known u, so that the error can be shown.
program sparse
  use, intrinsic :: iso_fortran_env, only: real64
  use arcline
  implicit none
  integer, parameter :: side = 300, n = side**2
  real(real64), parameter :: h = 1/real(side + 1, real64)
  type(solver_t) :: solver
  integer, allocatable :: starts(:), columns(:)
  real(real64), allocatable :: stiffness(:), known(:), b(:), u(:), g(:)
  real(real64), pointer :: hessian(:)
  real(real64) :: f, error
  integer :: request, nnz

  allocate (known(n), b(n), u(n), g(n))
  call assemble()
  b(:) = minus_laplacian(known) + exp(known)
  u(:) = 0
  print '(a, i0, a, i0, a)', 'A nonlinear Poisson problem: ', n, ' variables, ', nnz, ' Hessian entries'

  call solver%init(n, 'arc-q')
  call solver%use_sparse_hessian('csr', starts, columns(:nnz), SOLVER_LOWER)
  call solver%set('print_level', 2)
  do
    request = solver%step(u, f, g)
    select case (request)
    case (SOLVER_EVAL_F)
      f = sum(u*minus_laplacian(u)/2 + exp(u) - b*u)
    case (SOLVER_EVAL_G)
      g(:) = minus_laplacian(u) + exp(u) - b
    case (SOLVER_EVAL_HESSIAN)
      hessian => solver%output()
      hessian = stiffness(:nnz)
      hessian(starts(2:) - 1) = 4/h**2 + exp(u)  ! the diagonal ends each row
    case default
      exit
    end select
  end do

  if (request /= SOLVER_CONVERGED) then
    print '(a)', solver%message()
    error stop 1
  end if
  error = maxval(abs(u - known))
  print '(a, es8.1)', 'Largest error against the known solution: ', error
  if (error > 1e-6_real64) error stop 2

contains

  ! The lower triangle of the five-point stencil, and the known solution.
  subroutine assemble()
    real(real64), parameter :: pi = acos(-1.0_real64)
    integer :: i, j, k
    allocate (starts(n + 1), columns(3*n), stiffness(3*n))
    nnz = 0
    do j = 1, side
      do i = 1, side
        k = i + (j - 1)*side
        known(k) = 4*sin(pi*i*h)*sin(2*pi*j*h)
        starts(k) = nnz + 1
        if (j > 1) call add_entry(k - side, -1/h**2)
        if (i > 1) call add_entry(k - 1, -1/h**2)
        call add_entry(k, 4/h**2)
      end do
    end do
    starts(n + 1) = nnz + 1
  end subroutine assemble

  subroutine add_entry(column, value)
    integer, intent(in) :: column
    real(real64), intent(in) :: value
    nnz = nnz + 1
    columns(nnz) = column
    stiffness(nnz) = value
  end subroutine add_entry

  function minus_laplacian(v) result(w)
    real(real64), intent(in) :: v(n)
    real(real64), allocatable :: w(:)
    integer :: row, k
    allocate (w(n), source=0.0_real64)
    do row = 1, n
      do k = starts(row), starts(row + 1) - 1
        w(row) = w(row) + stiffness(k)*v(columns(k))
        if (columns(k) /= row) w(columns(k)) = w(columns(k)) + stiffness(k)*v(row)
      end do
    end do
  end function minus_laplacian

end program sparse
