! The C functions under their C names, which `use arcline` also gives.
module raw_callbacks
  use, intrinsic :: iso_c_binding
  use valley, only: objective
  implicit none
contains
  real(c_double) function shifted_value(n, x, context) bind(c)
    integer(c_int64_t), value, intent(in) :: n
    real(c_double), intent(in) :: x(n)
    type(c_ptr), value, intent(in) :: context
    real(c_double), pointer :: shift
    call c_f_pointer(context, shift)
    shifted_value = objective(x - shift)
  end function shifted_value
end module raw_callbacks

program raw
  use raw_callbacks
  use valley
  implicit none
  type(c_ptr) :: s
  type(solver_t) :: solver
  real(c_double) :: x(N), f, g(N), tolerance
  real(c_double), target :: shift
  real(c_double), pointer :: h(:, :)
  integer(c_int64_t) :: length, hessians, counted
  integer(c_int32_t) :: request

  call check(solver_init(s, int(N, c_int64_t), 'tr   '//c_null_char) == SOLVER_OK, 'solver_init')
  call check(solver_use_dense_hessian(s, SOLVER_DENSE_FULL) == SOLVER_OK, 'solver_use_dense_hessian')
  call check(solver_set_real(s, 'gradient_tolerance'//c_null_char, 1e-9_dp) == SOLVER_OK, 'solver_set_real')
  x = START
  hessians = 0
  do
    request = solver_step(s, x, f, g)
    if (request <= 0) exit
    if (request == SOLVER_EVAL_F) f = objective(x)
    if (request == SOLVER_EVAL_G) g = gradient(x)
    if (request /= SOLVER_EVAL_HESSIAN) cycle
    call c_f_pointer(solver_output(s, length), h, [N, N])
    call check(length == N*N, 'the length of the output')
    h = hessian(x)
    hessians = hessians + 1
  end do
  call check(request == SOLVER_CONVERGED .and. norm2(gradient(x)) <= 1e-9_dp, 'the loop converges')
  request = solver_get_integer(s, 'hessian_evaluations'//c_null_char, counted)
  call check(hessians > 0 .and. counted == hessians, 'solver_get_integer')
  call solver_free(s)

  shift = 2
  x = START + shift
  request = solver_minimize(c_null_ptr, int(N, c_int64_t), x, f, c_funloc(shifted_value), c_null_funptr, &
                            c_loc(shift))
  call check(request == SOLVER_CONVERGED .and. maxval(abs(x - 3)) < 1e-3_dp, 'solver_minimize')

  call solver%init(N)
  call solver%set('gradient_tolerance', 0.25_dp)
  request = solver_get_real(solver%handle(), 'gradient_tolerance'//c_null_char, tolerance)
  call check(same_bits([tolerance], [0.25_dp]), 'a solver_t gives its handle to the C functions')
  call finish()
end program raw
