! A run that is saved and loaded from Fortran equals the uninterrupted one, bit for bit.
program checkpoints
  use valley
  implicit none
  character(80), parameter :: PATH = 'checkpoint from Fortran.bin'
  integer :: method

  do method = 1, size(METHODS)
    call resume(METHODS(method))
  end do
  call missing_file()
  call finish()

contains

  subroutine prepare(solver, name)
    type(solver_t), intent(out) :: solver
    character(*), intent(in) :: name
    call solver%init(N, name)
    call solver%set('report_iterates', .true.)
  end subroutine prepare

  subroutine run_to_end(solver, run)
    type(solver_t), intent(in) :: solver
    type(run_t), intent(inout) :: run
    do while (run%status > 0)
      call solve(solver, run)
    end do
  end subroutine run_to_end

  subroutine resume(name)
    character(*), intent(in) :: name
    type(solver_t) :: first, second
    type(run_t) :: whole, resumed, called
    integer :: iterate
    call prepare(first, name)
    do iterate = 1, 4
      call solve(first, whole)
    end do
    call first%save(PATH)
    call run_to_end(first, whole)
    call expect_solved(first, whole, name//'around a save')

    call prepare(second, name)
    call second%load(PATH)
    resumed%x = 99
    call run_to_end(second, resumed)
    call expect_solved(second, resumed, name//'after a load')
    call check(same_bits([resumed%x, resumed%f, resumed%g], [whole%x, whole%f, whole%g]), name//'resumes')
    call check(count_of(second, 'g_evaluations') == count_of(first, 'g_evaluations'), name//'keeps its counts')
    call check(sum(resumed%requests) < sum(whole%requests), name//'does not start again')

    call prepare(second, name)
    call second%load(PATH)
    called%x = 99
    called%status = second%minimize(called%x, called%f, valley_value, valley_gradient)
    call check(same_bits(called%x, whole%x), name//'resumes in minimize')
    call remove_file(PATH)
  end subroutine resume

  subroutine missing_file()
    type(solver_t) :: solver
    integer :: status
    call solver%init(N)
    call solver%load(PATH, status)
    call expect(solver, status, SOLVER_ERROR_FILE, 'a missing checkpoint', trim(PATH))
    call expect_solves(solver, 'after a failed load')
  end subroutine missing_file

end program checkpoints
