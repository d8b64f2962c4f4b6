! What the Fortran tests share: counting failures, and the list of methods.
module checks
  use, intrinsic :: iso_c_binding, only: dp => c_double, c_int32_t, c_int64_t
  use arcline
  implicit none

  ! Padded with blanks, as Fortran's names are.
  character(12), parameter :: METHODS(12) = [character(12) :: 'auto', 'arc-q', 'tr', 'arc', 'ls-arc', 'ls-tr', &
                                             'ls-armijo', 'arc-en', 'tr-en', 'ldl-tr', 'multipoint', 'lbfgs']
  integer, private :: failures = 0

contains

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    failures = failures + 1
    print '(2a)', 'FAILED: ', what
  end subroutine check

  ! Checks a status and, if given, some words of the message.
  subroutine expect(solver, status, wanted, what, words)
    type(solver_t), intent(in) :: solver
    integer, intent(in) :: status
    integer(c_int32_t), intent(in) :: wanted
    character(*), intent(in) :: what
    character(*), intent(in), optional :: words
    character(40) :: codes
    write (codes, '(a, i0, a, i0)') ': status ', status, ' for ', wanted
    call check(status == wanted, what//trim(codes)//': '//solver%message())
    if (present(words)) call check(index(solver%message(), words) > 0, what//': message: '//solver%message())
  end subroutine expect

  integer function count_of(solver, name)
    type(solver_t), intent(in) :: solver
    character(*), intent(in) :: name
    call solver%get(name, count_of)
  end function count_of

  logical function same_bits(a, b)
    real(dp), intent(in) :: a(:), b(:)
    same_bits = all(transfer(a, [0_c_int64_t]) == transfer(b, [0_c_int64_t]))
  end function same_bits

  subroutine remove_file(path)
    character(*), intent(in) :: path
    integer :: unit
    open (newunit=unit, file=path)
    close (unit, status='delete')
  end subroutine remove_file

  subroutine finish()
    if (failures > 0) error stop 1
  end subroutine finish

end module checks
