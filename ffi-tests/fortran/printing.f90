! The solver's lines reach a Fortran unit in order with the program's own.
program printing
  use, intrinsic :: iso_fortran_env, only: output_unit
  use valley
  implicit none
  character(*), parameter :: PATH = 'printing from Fortran.txt'
  integer :: unit

  call bad_units()
  call finish()
  open (newunit=unit, file=PATH, status='replace')
  call interleave(unit)
  ! The default unit, sent to a file so that it is buffered and can be read back.
  open (output_unit, file=PATH, status='replace')
  call interleave(int(output_unit))

contains

  subroutine interleave(unit)
    integer, intent(in) :: unit
    type(solver_t) :: solver
    type(run_t) :: run
    character(400) :: line
    integer :: failure, number, last_row, last_own, in_order
    call solver%init(N, 'lbfgs')
    if (unit /= output_unit) call solver%set_output(unit)
    call solver%set('print_level', 2)
    call solver%set('report_iterates', .true.)
    write (unit, '(a)') 'own first'
    do
      call solve(solver, run)
      if (run%status <= 0) exit
      number = count_of(solver, 'iterations')
      write (unit, '(a, i0)') 'own ', number
    end do
    write (unit, '(a)') 'own last'

    ! A row of the table starts with its iteration, and must come just before the program's line for it.
    rewind (unit)
    read (unit, '(a)') line
    if (line /= 'own first') error stop 'the first line is out of order'
    last_row = -1
    in_order = 0
    do
      read (unit, '(a)') line
      if (line == 'own last') exit
      if (line(:4) == 'own ') then
        read (line(5:), *) last_own
        if (last_own /= last_row) error stop 'a row of the table is out of order'
        in_order = in_order + 1
      else if (verify(line(:index(line, '.') - 1), ' -0123456789') == 0) then
        read (line, *, iostat=failure) number
        if (failure == 0) last_row = number
      end if
    end do
    read (unit, '(a)', iostat=failure) line
    if (failure == 0) error stop 'the summary is out of order'
    if (in_order < 10 .or. run%status /= SOLVER_CONVERGED) error stop 'the run was cut short'
    close (unit, status='delete')
  end subroutine interleave

  subroutine bad_units()
    type(solver_t) :: solver
    integer :: status
    logical :: exists
    call solver%init(N)
    call solver%set('print_level', 2)
    call solver%set_output(77, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a unit that is not open', 'not open')
    open (77, status='scratch', form='unformatted')
    call solver%set_output(77, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'an unformatted unit', 'formatted')
    close (77)
    open (77, status='scratch')
    call solver%set_output(77)
    close (77)
    call expect_solves(solver, 'printing to a unit that has been closed')
    inquire (file='fort.77', exist=exists)
    call check(.not. exists, 'no stray file is made')
  end subroutine bad_units

end program printing
