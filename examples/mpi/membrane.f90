! The problem of membrane.c, from values and gradients alone: membrane [METHOD [SIDE]]
!
! Minimizes the integral of |grad u|^2/2 + u^4/4 - 100 x y^2 u over the unit square, with u = 0 on the edge, on
! SIDE by SIDE inner grid points. Each rank holds a band of the grid's columns, u(:, first:last), perhaps none.
program membrane
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use arcline
  use mpi_f08
  implicit none

  character(32) :: method
  integer :: side, rank, ranks, first, last, left, right, request
  real(dp) :: energy, peak(1)
  real(dp), allocatable :: u(:), g(:)
  real(dp), allocatable :: padded(:, :)  ! the band, bordered by the neighbours' columns or the edge's zeros
  real(dp), pointer, contiguous :: partial(:)
  type(solver_t) :: solver

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  call read_arguments()
  call share_columns()
  allocate (u(side*(last - first + 1)), g(side*(last - first + 1)), source=0.0_dp)
  allocate (padded(0:side + 1, first - 1:last + 1), source=0.0_dp)
  energy = 0

  call solver%init(size(u), method)
  call solver%set('gradient_tolerance', 1e-7_dp)
  call solver%set('joint_fg', .true.)
  call solver%use_distributed(side*side)
  do
    request = solver%step(u, energy, g)
    if (request <= 0) exit
    partial => solver%output()
    if (request == SOLVER_EVAL_FG) call evaluate(u, energy, g)
    if (request == SOLVER_REDUCE_SUM) call all_reduce(partial, MPI_SUM)
    if (request == SOLVER_REDUCE_MAX) call all_reduce(partial, MPI_MAX)
  end do

  peak = maxval(u)
  call all_reduce(peak, MPI_MAX)
  if (rank == 0) then
    print '(a)', solver%message()
    print '(a, i0, /, a, f0.12, /, a, f0.8)', 'ranks = ', ranks, 'energy = ', energy, 'peak = ', peak
  end if
  call MPI_Finalize()
  if (request /= SOLVER_CONVERGED) stop 1

contains

  subroutine read_arguments()
    character(32) :: text
    integer :: failure
    call get_command_argument(1, method)  ! blank means auto
    text = '100'
    if (command_argument_count() > 1) call get_command_argument(2, text)
    read (text, *, iostat=failure) side
    if (failure /= 0) side = 0
    if (side >= 1) return
    if (rank == 0) print '(a)', 'usage: membrane [METHOD [SIDE]], with SIDE at least 1'
    call MPI_Finalize()
    stop 2
  end subroutine read_arguments

  subroutine share_columns()
    first = rank*(side/ranks) + min(rank, mod(side, ranks)) + 1
    last = (rank + 1)*(side/ranks) + min(rank + 1, mod(side, ranks))
    left = merge(rank - 1, MPI_PROC_NULL, first > 1 .and. first <= last)
    right = merge(rank + 1, MPI_PROC_NULL, last < side)
  end subroutine share_columns

  subroutine all_reduce(values, operation)
    real(dp), intent(inout), contiguous :: values(:)
    type(MPI_Op), intent(in) :: operation
    call MPI_Allreduce(MPI_IN_PLACE, values, size(values), MPI_DOUBLE_PRECISION, operation, MPI_COMM_WORLD)
  end subroutine all_reduce

  ! Sends one column to the neighbour on one side, and fills the halo from the neighbour on the other.
  subroutine shift(column, destination, halo, source)
    integer, intent(in) :: column, destination, halo, source
    call MPI_Sendrecv(padded(:, column), side + 2, MPI_DOUBLE_PRECISION, destination, 0, &
                      padded(:, halo), side + 2, MPI_DOUBLE_PRECISION, source, 0, &
                      MPI_COMM_WORLD, MPI_STATUS_IGNORE)
  end subroutine shift

  ! The gradient is this rank's slice, but the energy is the whole membrane's.
  subroutine evaluate(band, total, gradient)
    real(dp), intent(in) :: band(side, first:last)
    real(dp), intent(out) :: total, gradient(side, first:last)
    real(dp) :: h, stencil, load, share(1)
    integer :: i, j
    padded(1:side, first:last) = band
    call shift(last, right, first - 1, left)
    call shift(first, left, last + 1, right)
    h = 1.0_dp/(side + 1)
    share = 0
    do j = first, last
      do i = 1, side
        stencil = 4*band(i, j) - padded(i - 1, j) - padded(i + 1, j) - padded(i, j - 1) - padded(i, j + 1)
        load = 100*(i*h)*(j*h)**2
        share = share + band(i, j)*(stencil/2 + h**2*(band(i, j)**3/4 - load))
        gradient(i, j) = stencil + h**2*(band(i, j)**3 - load)
      end do
    end do
    call all_reduce(share, MPI_SUM)
    total = share(1)
  end subroutine evaluate

end program membrane
