! Every method from Fortran, by the step loop with each source of curvature and by minimize.
program methods_test
  use valley
  implicit none
  character(8), parameter :: SOURCES(4) = [character(8) :: 'f and g', 'joint', 'Hessian', 'products']
  integer :: method, source

  do method = 1, size(METHODS)
    do source = 1, size(SOURCES)
      call by_steps(METHODS(method), SOURCES(source))
    end do
    call by_callbacks(METHODS(method))
  end do
  call with_no_setup()
  call inverse_hessian()
  call rejecting_and_stopping()
  call finish()

contains

  subroutine by_steps(name, source)
    character(*), intent(in) :: name, source
    type(solver_t) :: solver
    type(run_t) :: run
    call solver%init(N, name)
    if (source == 'joint') call solver%set('joint_fg', .true.)
    if (source == 'Hessian') call solver%use_dense_hessian(SOLVER_DENSE_FULL)
    if (source == 'products') call solver%use_hessian_products()
    call solve(solver, run)
    call expect_solved(solver, run, name//source)
    call check(count_of(solver, 'f_evaluations') == sum(run%requests([1, 3])), name//source//' counts f')
    call check(count_of(solver, 'g_evaluations') == sum(run%requests([2, 3])), name//source//' counts g')
    if (source == 'f and g') call check(all(run%requests(3:) == 0), name//'asks only for f and g')
    if (source == 'joint') call check(all(run%requests(:2) == 0), name//'asks only for both')
  end subroutine by_steps

  subroutine by_callbacks(name)
    character(*), intent(in) :: name
    type(solver_t) :: solver
    type(run_t) :: stepped, called, estimated
    integer :: calls
    call solver%init(N, name)
    call solve(solver, stepped)
    estimated%status = solver%minimize(estimated%x, estimated%f, valley_value)
    call expect_solved(solver, estimated, name//'minimize without a gradient')
    calls = 0
    called%status = solver%minimize(called%x, called%f, valley_value, valley_gradient, calls)
    call check(same_bits([called%x, called%f], [stepped%x, stepped%f]), name//'minimize equals the loop')
    call check(calls == sum(stepped%requests), name//'callbacks get the context')
  end subroutine by_callbacks

  subroutine with_no_setup()
    type(solver_t) :: solver
    type(run_t) :: run
    run%status = solver%minimize(run%x, run%f, valley_value, valley_gradient)
    call expect_solved(solver, run, 'minimize without init')

    call solver%init(N, 'arc-q')
    call solver%use_dense_hessian(SOLVER_DENSE_FULL)
    run%x = START
    run%status = solver%minimize(run%x, run%f, valley_value, valley_gradient)
    call expect(solver, run%status, SOLVER_ERROR_ARGUMENT, 'minimize with a Hessian declared', 'step loop')
  end subroutine with_no_setup

  subroutine inverse_hessian()
    real(dp), parameter :: u(N) = [1, 2, 3], v(N) = [1, -1, 2]
    type(solver_t) :: solver
    real(dp) :: hu(N), hv(N)
    integer :: status
    call solver%init(N, 'lbfgs')
    call expect_solves(solver, 'before the inverse Hessian')
    status = solver%apply_inverse_hessian(u, hu)
    call expect(solver, status, SOLVER_OK, 'the inverse Hessian')
    status = solver%apply_inverse_hessian(v, hv)
    call check(dot_product(u, hu) > 0, 'the inverse Hessian is positive')
    call check(abs(dot_product(v, hu) - dot_product(u, hv)) < 1e-9_dp*norm2(hu), 'it is symmetric')
    status = solver%apply_inverse_hessian(u, hu(:2))
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a short result', 'result has 2 entries')
  end subroutine inverse_hessian

  subroutine rejecting_and_stopping()
    type(solver_t) :: solver
    type(run_t) :: run
    call solver%init(N)
    call solver%set('report_iterates', .true.)
    run%status = solver%step(run%x, run%f, run%g)
    call solver%reject()
    call solve(solver, run)
    call expect(solver, run%status, SOLVER_BAD_START, 'rejecting the start')
    call solver%reset()
    call solve(solver, run)
    call expect(solver, run%status, SOLVER_NEW_ITERATE, 'after a reset')
    call solver%stop()
    call solve(solver, run)
    call expect(solver, run%status, SOLVER_STOPPED, 'stopping')
  end subroutine rejecting_and_stopping

end program methods_test
