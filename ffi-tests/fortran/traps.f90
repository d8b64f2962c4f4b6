! The hard problems with invalid, zero and overflow trapped and rounding toward zero. No signal may come, each
! step must leave masks, flags and rounding as they were, and the run must equal one in the default environment.
program traps
  use, intrinsic :: ieee_arithmetic
  use checks
  use hard_problems
  implicit none
  character(10), parameter :: SOURCES(5) = [character(10) :: 'f and g', 'f alone', 'dense', 'sparse', 'products']
  logical :: can_trap
  integer :: problem, method, source

  can_trap = ieee_support_halting(ieee_invalid)
  call set_environment(hostile=.false.)
  do problem = 1, size(PROBLEMS)
    do method = 1, size(METHODS)
      do source = 1, size(SOURCES)
        call compare(PROBLEMS(problem), METHODS(method), SOURCES(source))
      end do
    end do
  end do
  call bad_input()
  call finish()

contains

  subroutine compare(problem, method, source)
    character(*), intent(in) :: problem, method, source
    real(dp), allocatable :: calm(:), hostile(:)
    integer :: calm_status, hostile_status
    call run(problem, method, source, .false., calm, calm_status)
    call run(problem, method, source, .true., hostile, hostile_status)
    call check(calm_status == hostile_status .and. same_bits(calm, hostile), problem//method//source//' differs')
    call check((calm_status == SOLVER_BAD_START) .eqv. (problem(:5) == 'start') .or. &
               (problem == 'start NaN gradient' .and. source == 'f alone'), problem//method//source//' start')
  end subroutine compare

  subroutine run(problem, method, source, hostile, x, request)
    character(*), intent(in) :: problem, method, source
    logical, intent(in) :: hostile
    real(dp), allocatable, intent(out) :: x(:)
    integer, intent(out) :: request
    type(solver_t) :: solver
    real(dp), allocatable :: g(:)
    real(dp) :: f
    character(200) :: ending
    integer :: i, j, n
    call set_up(problem, method, solver, x)
    n = size(x)
    allocate (g(n))
    if (source == 'f alone') call solver%set('estimate_gradient', .true.)
    if (source == 'dense') call solver%use_dense_hessian(SOLVER_DENSE_FULL)
    if (source == 'products') call solver%use_hessian_products()
    if (source == 'sparse') then
      call solver%use_sparse_hessian('coo', [((i, i=1, n), j=1, n)], [((j, i=1, n), j=1, n)], SOLVER_BOTH)
    end if
    do
      if (hostile) call set_environment(hostile=.true.)
      request = solver%step(x, f, g)
      if (request <= 0) ending = solver%message()
      if (hostile) call check(is_untouched(), problem//method//source//' changes the environment')
      if (hostile) call set_environment(hostile=.false.)
      if (request <= 0) exit
      if (request == SOLVER_EVAL_F .or. request == SOLVER_EVAL_G) then
        call evaluate(problem, x, f, g)
        if (problem == 'trial rejected' .and. x(1) <= 0) call solver%reject()
      else
        call answer_curvature(problem, x, solver)
      end if
    end do
    call check(request > SOLVER_ERROR_ARGUMENT, problem//method//source//ending)
  end subroutine run

  ! Differences of gradients are a good enough Hessian here.
  subroutine answer_curvature(problem, x, solver)
    character(*), intent(in) :: problem
    real(dp), intent(in) :: x(:)
    type(solver_t), intent(in) :: solver
    real(dp) :: h(size(x), size(x)), moved(size(x)), g(size(x)), f
    real(dp), pointer :: input(:), output(:)
    integer :: j
    call evaluate(problem, x, f, g)
    do j = 1, size(x)
      moved = x
      moved(j) = x(j) + 1e-7_dp*max(1.0_dp, abs(x(j)))
      call evaluate(problem, moved, f, h(:, j))
      h(:, j) = (h(:, j) - g)/(moved(j) - x(j))
    end do
    h = h/2 + transpose(h)/2
    if (problem == 'NaN curvature') h = ieee_value(f, ieee_signaling_nan)
    input => solver%input()
    output => solver%output()
    if (size(input) > 0) then
      output = matmul(h, input)
    else
      output = [h]
    end if
  end subroutine answer_curvature

  ! Checking and converting these would trap, if the library did it in the caller's environment.
  subroutine bad_input()
    type(solver_t) :: solver
    real(dp) :: nan, value
    integer :: status(6)
    nan = ieee_value(nan, ieee_signaling_nan)
    call set_environment(hostile=.true.)
    call solver%init(2_c_int64_t**62, 'ldl-tr')
    call solver%init(2)
    call solver%set('max_step', nan, status(1))
    call solver%set('max_iterations', 1e300_dp, status(2))
    call solver%use_typical_magnitudes([nan, 0.0_dp], status(3))
    call solver%set('gradient_tolerance', '1D-400', status(4))
    call solver%set('max_step', '0.1', status(5))
    call solver%get('max_step', value, status(6))
    call check(len(solver%list_options()) > 0, 'the list of options')
    call solver%free()
    call check(is_untouched(), 'bad input changes the environment')
    call set_environment(hostile=.false.)
    call check(status(1) == SOLVER_ERROR_OPTION .and. status(3) == SOLVER_ERROR_ARGUMENT, 'NaN is refused')
    call check(same_bits([value], [0.1_dp]), 'text is read with rounding to nearest')
  end subroutine bad_input

  ! Of the flags, the hostile environment has underflow alone raised.
  subroutine set_environment(hostile)
    logical, intent(in) :: hostile
    call ieee_set_flag(ieee_all, .false.)
    if (can_trap) call ieee_set_halting_mode(ieee_usual, hostile)
    call ieee_set_flag(ieee_underflow, hostile)
    call ieee_set_rounding_mode(merge(ieee_to_zero, ieee_nearest, hostile))
  end subroutine set_environment

  logical function is_untouched()
    logical :: halts(3), usual(3), underflow, inexact
    type(ieee_round_type) :: rounding
    call ieee_get_flag(ieee_usual, usual)
    call ieee_get_flag(ieee_underflow, underflow)
    call ieee_get_flag(ieee_inexact, inexact)
    call ieee_get_halting_mode(ieee_usual, halts)
    call ieee_get_rounding_mode(rounding)
    is_untouched = all(halts .eqv. can_trap) .and. rounding == ieee_to_zero .and. &
                   underflow .and. .not. (inexact .or. any(usual))
  end function is_untouched

end program traps
