! What Fortran programmers do: padded names, literals of any kind, sections, wrong lengths, no status checks.
! It is also built with 8-byte default integers and reals.
program habits
  use valley
  implicit none

  call padded_names()
  call literals()
  call sections()
  call wrong_lengths()
  call unchecked_errors()
  call failed_init()
  call namelist_file()
  call finish()

contains

  subroutine padded_names()
    character(40) :: method, name, text
    character(3) :: short
    type(solver_t) :: solver
    integer :: status
    method = 'LS-ARC'
    name = 'Preset'
    text = 'paper'
    call solver%init(N, method)
    call solver%set(name, text)
    text = repeat('x', len(text))
    call solver%get(name, text)
    call check(text == 'paper', 'a text comes back padded: '//text)
    call solver%get(name, short, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a text that does not fit', 'paper')
    call check(index(solver%list_options(), 'gradient_tolerance') > 0, 'the list of options')
    call expect_solves(solver, 'padded names')
    method = ''
    call solver%init(N, method)
    call expect_solves(solver, 'a blank method')
  end subroutine padded_names

  subroutine literals()
    type(solver_t) :: solver
    real(dp) :: single, double, whole
    integer(c_int64_t) :: wide
    integer(c_int32_t) :: narrow
    integer :: status
    logical :: joint
    call solver%init(int(N, c_int64_t))
    call solver%set('max_step', 0.5)
    call solver%get('max_step', single)
    call solver%set('max_step', 1d-1)
    call solver%get('max_step', double)
    call solver%set('max_step', 7)
    call solver%get('max_step', whole)
    call check(same_bits([single, double, whole], [0.5_dp, 0.1_dp, 7.0_dp]), 'numbers of each kind')
    call solver%set('joint_fg', .true.)
    call solver%get('joint_fg', joint)
    call check(joint, 'a logical')
    call solver%set('max_iterations', 5000000000_c_int64_t)
    call solver%get('max_iterations', wide)
    call check(wide == 5000000000_c_int64_t, 'a 64-bit integer')
    call solver%get('max_iterations', narrow, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a 64-bit value in 32', 'does not fit')
    call solver%set('max_step', (1.0, 2.0), status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a complex value', 'max_step')
    call expect_solves(solver, 'after setting options')
  end subroutine literals

  subroutine sections()
    type(solver_t) :: solver
    type(run_t) :: plain
    real(dp) :: x(2*N), f, both(2, N)
    integer :: request
    call solver%init(N)
    call solve(solver, plain)
    call solver%reset()
    x = -7
    x(1::2) = START
    both = -7
    do
      request = solver%step(x(1::2), f, both(2, :))
      if (request <= 0) exit
      f = objective(x(1::2))
      both(2, :) = gradient(x(1::2))
    end do
    call check(same_bits([x(1::2), both(2, :)], [plain%x, plain%g]), 'sections give the same run')
    call check(all(nint([x(2::2), both(1, :)]) == -7), 'what lies between is untouched')
    x(2*N:1:-2) = START
    request = solver%minimize(x(2*N:1:-2), f, valley_value, valley_gradient)
    call check(same_bits(x(2*N:1:-2), plain%x), 'minimize on a reversed section')
  end subroutine sections

  subroutine wrong_lengths()
    type(solver_t) :: solver
    real(dp) :: right(N), short(N - 1), long(N + 1), f
    integer :: status
    right = 0
    short = 0
    long = 1
    call solver%init(N)
    status = solver%step(short, f, right)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a short x', 'x has 2 entries, but must have 3')
    status = solver%step(right, f, long)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a long g', 'g has 4 entries, but must have 3')
    status = solver%minimize(long, f, valley_value)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a long x for minimize', 'x has 4 entries')
    call solver%use_typical_magnitudes(long, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'too many magnitudes', 'typical has 4 entries')
    call check(size(solver%input()) + size(solver%output()) == 0, 'no request has no operand')
    call expect_solves(solver, 'after wrong lengths')
    call check(index(solver%message(), 'entries') == 0, 'the ending supersedes the error')
  end subroutine wrong_lengths

  subroutine unchecked_errors()
    type(solver_t) :: solver
    type(run_t) :: run
    call solver%init(N)
    call solver%set('max_iteratons', 5)
    call solver%set('memory', -1)
    call solver%set('memory', 4)
    call solve(solver, run)
    call expect(solver, run%status, SOLVER_ERROR_OPTION, 'the first unchecked error', 'max_iterations')
    call check(sum(run%requests) == 0, 'it comes before any request')
    call expect_solves(solver, 'once the error has been seen')
    call solver%set('max_iteratons', 5)
    run%status = solver%minimize(run%x, run%f, valley_value)
    call expect(solver, run%status, SOLVER_ERROR_OPTION, 'an unchecked error before minimize', 'max_iterations')
  end subroutine unchecked_errors

  subroutine failed_init()
    type(solver_t) :: solver
    type(run_t) :: run
    integer :: status, attempt
    call solve(solver, run)
    call expect(solver, run%status, SOLVER_ERROR_ARGUMENT, 'a step before init', 'call init')
    call solver%set('memory', 4, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'an option before init', 'call init')
    call solver%init(-1)
    do attempt = 1, 2
      call solve(solver, run)
      call expect(solver, run%status, SOLVER_ERROR_ARGUMENT, 'a negative n', 'n is -1')
    end do
    call solver%init(N, 'lbgfs', status)
    call check(status <= SOLVER_ERROR_ARGUMENT, 'a misspelt method')
    call solve(solver, run)
    call expect(solver, run%status, int(status, c_int32_t), 'a step after a misspelt method', 'lbfgs')
  end subroutine failed_init

  ! The file is as this compiler's own runtime writes it.
  subroutine namelist_file()
    character(60), parameter :: path = 'options of habits.nml'
    type(solver_t) :: solver
    real(dp) :: gradient_tolerance, tolerance
    integer :: memory, unit, status
    logical :: second_order
    character(12) :: preset
    namelist /options/ gradient_tolerance, memory, second_order, preset
    gradient_tolerance = 1e-8_dp
    memory = 7
    second_order = .true.
    preset = 'paper'
    open (newunit=unit, file=path, status='replace', delim='quote')
    write (unit, nml=options)
    close (unit)
    call solver%init(N)
    call solver%read_options(path, status)
    call remove_file(path)
    call expect(solver, status, SOLVER_OK, 'a namelist')
    call solver%get('gradient_tolerance', tolerance)
    call solver%get('second_order', second_order)
    call solver%get('preset', preset)
    call check(same_bits([tolerance], [gradient_tolerance]), 'the namelist sets a real')
    call check(count_of(solver, 'memory') == 7, 'the namelist sets an integer')
    call check(second_order .and. preset == 'paper', 'the namelist sets a logical and a text')
  end subroutine namelist_file

end program habits
