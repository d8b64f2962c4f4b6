! A chain of Rosenbrock valleys as least squares, with its minimum at ones, and a loop that answers any request.
module valley
  use checks
  implicit none

  integer, parameter :: N = 3, M = 2*(N - 1)
  real(dp), parameter :: START(N) = [-1.2_dp, 1.0_dp, 0.8_dp]

  type :: run_t
    real(dp) :: x(N) = START, f = 0, g(N) = 0
    integer :: status = 1
    integer :: requests(13) = 0
    ! The matrix entries that the output holds, in order. A row of 0 marks one that must not be read.
    integer, allocatable :: rows(:), columns(:)
  end type run_t

contains

  pure function residuals(x) result(r)
    real(dp), intent(in) :: x(N)
    real(dp) :: r(M)
    r(1::2) = 10*(x(2:) - x(:N - 1)**2)
    r(2::2) = 1 - x(:N - 1)
  end function residuals

  pure function jacobian(x) result(j)
    real(dp), intent(in) :: x(N)
    real(dp) :: j(M, N)
    integer :: i
    j = 0
    do i = 1, N - 1
      j(2*i - 1, i:i + 1) = [-20*x(i), 10.0_dp]
      j(2*i, i) = -1
    end do
  end function jacobian

  pure real(dp) function objective(x)
    real(dp), intent(in) :: x(N)
    objective = sum(residuals(x)**2)/2
  end function objective

  pure function gradient(x) result(g)
    real(dp), intent(in) :: x(N)
    real(dp) :: g(N), r(M), j(M, N)
    r = residuals(x)
    j = jacobian(x)
    g = matmul(r, j)
  end function gradient

  pure function hessian(x) result(h)
    real(dp), intent(in) :: x(N)
    real(dp) :: h(N, N), r(M), j(M, N)
    integer :: i
    r = residuals(x)
    j = jacobian(x)
    h = matmul(transpose(j), j)
    do i = 1, N - 1
      h(i, i) = h(i, i) - 20*r(2*i - 1)
    end do
  end function hessian

  ! Callbacks for minimize. An integer context counts the calls.
  function valley_value(x, context) result(f)
    real(dp), intent(in) :: x(:)
    class(*), intent(inout) :: context
    real(dp) :: f
    call count_call(context)
    f = objective(x)
  end function valley_value

  subroutine valley_gradient(x, g, context)
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: g(:)
    class(*), intent(inout) :: context
    call count_call(context)
    g = gradient(x)
  end subroutine valley_gradient

  subroutine count_call(context)
    class(*), intent(inout) :: context
    select type (context)
    type is (integer)
      context = context + 1
    end select
  end subroutine count_call

  ! Steps to the end of the run, or to the next new iterate.
  subroutine solve(solver, run)
    type(solver_t), intent(in) :: solver
    type(run_t), intent(inout) :: run
    do
      run%status = solver%step(run%x, run%f, run%g)
      if (run%status <= 0) return
      run%requests(run%status) = run%requests(run%status) + 1
      if (run%status == SOLVER_NEW_ITERATE) return
      call answer(run, solver%input(), solver%output())
    end do
  end subroutine solve

  subroutine answer(run, input, output)
    type(run_t), intent(inout) :: run
    real(dp), intent(in) :: input(:)
    real(dp), pointer, contiguous, intent(in) :: output(:)
    real(dp) :: h(N, N), j(M, N)
    h = hessian(run%x)
    j = jacobian(run%x)
    if (any(run%status == [SOLVER_EVAL_F, SOLVER_EVAL_FG])) run%f = objective(run%x)
    if (any(run%status == [SOLVER_EVAL_G, SOLVER_EVAL_FG])) run%g = gradient(run%x)
    if (run%status == SOLVER_EVAL_HESSIAN) call fill(entries(h, run))
    if (run%status == SOLVER_EVAL_HESSIAN_PRODUCT) call fill(matmul(h, input))
    if (run%status == SOLVER_APPLY_PRECONDITIONER) call fill(input/[400, 500, 100])
    if (run%status == SOLVER_EVAL_RESIDUALS) call fill(residuals(run%x))
    if (run%status == SOLVER_EVAL_JACOBIAN) call fill(entries(j, run))
    if (run%status == SOLVER_EVAL_JACOBIAN_PRODUCT) call fill(matmul(j, input))
    if (run%status == SOLVER_EVAL_JACOBIAN_TRANSPOSE_PRODUCT) call fill(matmul(input, j))
  contains
    subroutine fill(values)
      real(dp), intent(in) :: values(:)
      if (size(values) /= size(output)) error stop 'the output has the wrong length'
      output = values
    end subroutine fill
  end subroutine answer

  function entries(matrix, run) result(values)
    real(dp), intent(in) :: matrix(:, :)
    type(run_t), intent(in) :: run
    real(dp), allocatable :: values(:)
    integer :: k
    if (.not. allocated(run%rows)) then
      allocate (values(size(matrix)), source=[matrix])
      return
    end if
    allocate (values(size(run%rows)), source=huge(1.0_dp))
    do k = 1, size(values)
      if (run%rows(k) > 0) values(k) = matrix(run%rows(k), run%columns(k))
    end do
  end function entries

  subroutine expect_solved(solver, run, what)
    type(solver_t), intent(in) :: solver
    type(run_t), intent(in) :: run
    character(*), intent(in) :: what
    call expect(solver, run%status, SOLVER_CONVERGED, what)
    call check(norm2(gradient(run%x)) <= 1e-5_dp, what//': the gradient is small')
    call check(maxval(abs(run%x - 1)) < 1e-3_dp, what//': x is the minimizer')
    call check(abs(run%f - objective(run%x)) <= 1e-12_dp*run%f, what//': f belongs to x')
  end subroutine expect_solved

  subroutine expect_solves(solver, what)
    type(solver_t), intent(in) :: solver
    character(*), intent(in) :: what
    type(run_t) :: run
    call solve(solver, run)
    call expect_solved(solver, run, what)
  end subroutine expect_solves

end module valley
