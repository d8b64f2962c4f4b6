! The hard problems with invalid, zero and overflow trapped and rounding toward zero. No signal may come, each
! step must leave masks, flags and rounding as they were, and the run must equal one in the default environment.
program traps
  use, intrinsic :: ieee_arithmetic
  use checks
  use hard_problems
  implicit none
  character(10), parameter :: SOURCES(5) = [character(10) :: 'f and g', 'f alone', 'dense', 'sparse', 'products']
  integer :: problem, method, source

  ! The problems themselves divide by zero and overflow.
  if (ieee_support_halting(ieee_invalid)) call ieee_set_halting_mode(ieee_usual, .false.)
  do problem = 1, size(PROBLEMS)
    do method = 1, size(METHODS)
      do source = 1, size(SOURCES)
        call compare(PROBLEMS(problem), METHODS(method), SOURCES(source))
      end do
    end do
  end do
  call check(survives_traps(), 'bad input changes the environment')
  call finish()

contains

  subroutine compare(problem, method, source)
    character(*), intent(in) :: problem, method, source
    real(dp), allocatable :: calm(:), hostile(:)
    integer :: calm_status, hostile_status
    logical :: bad_start
    call run(problem, method, source, .false., calm, calm_status)
    call run(problem, method, source, .true., hostile, hostile_status)
    call check(calm_status == hostile_status .and. same_bits(calm, hostile), problem//method//source//' differs')
    ! A gradient that is never asked for cannot spoil the start.
    bad_start = problem(:5) == 'start' .and. (problem /= 'start NaN gradient' .or. source /= 'f alone')
    call check((calm_status == SOLVER_BAD_START) .eqv. bad_start, problem//method//source//' start')
  end subroutine compare

  subroutine run(problem, method, source, hostile, x, request)
    character(*), intent(in) :: problem, method, source
    logical, intent(in) :: hostile
    real(dp), allocatable, intent(out) :: x(:)
    integer, intent(out) :: request
    type(solver_t) :: solver
    real(dp), allocatable :: g(:)
    real(dp) :: f
    logical :: untouched
    integer :: i, j, n
    call set_up(problem, method, solver, x)
    n = size(x)
    allocate (g(n))
    untouched = .true.
    if (source == 'f alone') call solver%set('estimate_gradient', .true.)
    if (source == 'dense') call solver%use_dense_hessian(SOLVER_DENSE_FULL)
    if (source == 'products') call solver%use_hessian_products()
    if (source == 'sparse') then
      call solver%use_sparse_hessian('coo', [((i, i=1, n), j=1, n)], [((j, i=1, n), j=1, n)], SOLVER_BOTH)
    end if
    do
      if (hostile) then
        if (.not. survives_traps(solver, x, f, g, request)) untouched = .false.
      else
        request = solver%step(x, f, g)
      end if
      if (request <= 0) exit
      if (request == SOLVER_EVAL_F .or. request == SOLVER_EVAL_G) then
        call evaluate(problem, x, f, g)
        if (problem == 'trial rejected' .and. x(1) <= 0) call solver%reject()
      else
        call answer_curvature(problem, x, solver)
      end if
    end do
    call check(request > SOLVER_ERROR_ARGUMENT, problem//method//source//solver%message())
    call check(untouched, problem//method//source//' changes the environment')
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

  ! Takes a step, or without arguments gives bad input, in the hostile environment; true if that is intact after.
  ! It is set and read in one procedure, since Fortran restores it on return.
  logical function survives_traps(solver, x, f, g, request)
    type(solver_t), intent(in), optional :: solver
    real(dp), intent(inout), optional :: x(:), f, g(:)
    integer, intent(out), optional :: request
    logical :: can_trap, halts(3), usual(3), underflow, inexact
    type(ieee_round_type) :: rounding
    can_trap = ieee_support_halting(ieee_invalid)
    call ieee_set_flag(ieee_all, .false.)
    if (can_trap) call ieee_set_halting_mode(ieee_usual, .true.)
    call ieee_set_flag(ieee_underflow, .true.)
    call ieee_set_rounding_mode(ieee_to_zero)

    if (present(solver)) then
      request = solver%step(x, f, g)
      if (request <= 0) call check(len(solver%message()) > 0, 'the ending has a message')
    else
      call bad_input()
    end if

    call ieee_get_flag(ieee_usual, usual)
    call ieee_get_flag(ieee_underflow, underflow)
    call ieee_get_flag(ieee_inexact, inexact)
    call ieee_get_halting_mode(ieee_usual, halts)
    call ieee_get_rounding_mode(rounding)
    survives_traps = all(halts .eqv. can_trap) .and. rounding == ieee_to_zero .and. &
                     underflow .and. .not. (inexact .or. any(usual))
    if (can_trap) call ieee_set_halting_mode(ieee_usual, .false.)
    call ieee_set_rounding_mode(ieee_nearest)
  end function survives_traps

  ! Checking and converting these would trap, if the library did it in the caller's environment.
  subroutine bad_input()
    integer(c_int64_t), volatile :: nan_bits
    type(solver_t) :: solver
    real(dp) :: signaling_nan, value
    integer :: status
    nan_bits = int(z'7FF4000000000000', c_int64_t)
    signaling_nan = transfer(nan_bits, value)
    call solver%init(2_c_int64_t**62, 'ldl-tr', status)
    call expect(solver, status, SOLVER_ERROR_MEMORY, 'a huge n', 'bytes')
    call solver%init(2)
    call solver%set('max_step', signaling_nan, status)
    call expect(solver, status, SOLVER_ERROR_OPTION, 'NaN as an option')
    call solver%use_typical_magnitudes([signaling_nan, 0.0_dp], status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'NaN as a magnitude')
    call solver%set('memory', 1e300_dp, status)
    call expect(solver, status, SOLVER_ERROR_OPTION, 'a real beyond every integer')
    call solver%set('max_step', '0.1')
    call solver%get('max_step', value)
    call check(same_bits([value], [0.1_dp]), 'text is read with rounding to nearest')
    call check(index(solver%list_options(), '0.1') > 0, 'the list of options')
  end subroutine bad_input

end program traps
