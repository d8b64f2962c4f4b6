! Each kind of declaration, with 1-based indices. Any storage of one matrix must give the same first steps.
program declarations
  use valley
  implicit none
  ! The Hessian's lower triangle by rows, which is also its upper triangle by columns.
  integer, parameter :: H_STARTS(4) = [1, 2, 4, 6], H_OUTER(5) = [1, 2, 2, 3, 3], H_INNER(5) = [1, 1, 2, 2, 3]
  ! The Jacobian's entries by rows, and the order that puts them by columns.
  integer, parameter :: J_ROWS(6) = [1, 1, 2, 3, 3, 4], J_COLUMNS(6) = [1, 2, 1, 2, 3, 2]
  integer, parameter :: J_BY_COLUMNS(6) = [1, 3, 2, 4, 6, 5]
  real(dp) :: reference(N)

  call dense(SOLVER_DENSE_FULL, [1, 2, 3, 1, 2, 3, 1, 2, 3], [1, 1, 1, 2, 2, 2, 3, 3, 3])
  call dense(SOLVER_DENSE_LOWER, [1, 2, 3, 0, 2, 3, 0, 0, 3], [1, 1, 1, 2, 2, 2, 3, 3, 3])
  call dense(SOLVER_DENSE_UPPER, [1, 0, 0, 1, 2, 0, 1, 2, 3], [1, 1, 1, 2, 2, 2, 3, 3, 3])
  call dense(SOLVER_DENSE_PACKED_LOWER, [1, 2, 3, 2, 3, 3], [1, 1, 1, 2, 2, 3])
  call dense(SOLVER_DENSE_PACKED_UPPER, [1, 1, 2, 1, 2, 3], [1, 2, 2, 3, 3, 3])
  call sparse('coo', H_OUTER, H_INNER, SOLVER_LOWER)
  call sparse('COO  ', H_INNER, H_OUTER, SOLVER_UPPER)
  call sparse('csr', H_STARTS, H_INNER, SOLVER_LOWER)
  call sparse('csc', H_STARTS, H_INNER, SOLVER_UPPER)

  call dense_jacobian()
  call sparse_jacobian('coo', J_ROWS, J_COLUMNS, [1, 2, 3, 4, 5, 6])
  call sparse_jacobian('csr', [1, 3, 4, 6, 7], J_COLUMNS, [1, 2, 3, 4, 5, 6])
  call sparse_jacobian('csc', [1, 3, 6, 7], J_ROWS(J_BY_COLUMNS), J_BY_COLUMNS)

  call the_rest()
  call refused('coo', [1, 2], [1], 'columns has 1 entries, but must have 2')
  call refused('csr', [1, 2, 3], [1, 2], 'starts has 3 entries, but must have 4')
  call refused('csr', [1, 2, 3, 1000000], [1, 2, 3], 'indices has 3 entries, but must have 999999')
  call refused('csc', [0, 1, 2, 1000000], [0, 1, 2], 'first pointer is 0')
  call refused('csr', [1, 9, 3, 4], [1, 2, 3], 'must not decrease')
  call refused('coo', [1, 7], [1, 1], '7')
  call refused('ell', [1], [1], 'coo, csr or csc')
  call finish()

contains

  ! Three steps, compared with those of the dense matrix, and then on to the minimizer.
  subroutine compare(solver, run, what, is_reference)
    type(solver_t), intent(in) :: solver
    type(run_t), intent(inout) :: run
    character(*), intent(in) :: what
    logical, intent(in) :: is_reference
    call solver%set('max_iterations', 3)
    call solve(solver, run)
    call expect(solver, run%status, SOLVER_ITERATION_LIMIT, what)
    if (is_reference) reference = run%x
    call check(maxval(abs(run%x - reference)) < 1e-6_dp, what//' takes the same steps')
    call solver%set('max_iterations', 1000)
    call solve(solver, run)
    call expect_solved(solver, run, what)
    call check(sum(run%requests([SOLVER_EVAL_HESSIAN, SOLVER_EVAL_JACOBIAN])) > 0, what//' is asked for')
  end subroutine compare

  subroutine dense(layout, rows, columns)
    integer(c_int32_t), intent(in) :: layout
    integer, intent(in) :: rows(:), columns(:)
    type(solver_t) :: solver
    type(run_t) :: run
    run = run_t(rows=rows, columns=columns)
    call solver%init(N, 'ls-arc')
    call solver%use_dense_hessian(layout)
    call compare(solver, run, 'dense layout '//achar(iachar('0') + layout), layout == SOLVER_DENSE_FULL)
  end subroutine dense

  subroutine sparse(format, first, second, part)
    character(*), intent(in) :: format
    integer, intent(in) :: first(:), second(:)
    integer(c_int32_t), intent(in) :: part
    type(solver_t) :: solver
    type(run_t) :: run
    integer :: bits
    do bits = 32, 64, 32
      run = run_t(rows=H_OUTER, columns=H_INNER)
      call solver%init(N, 'ls-arc')
      if (bits == 32) call solver%use_sparse_hessian(format, int(first, c_int32_t), int(second, c_int32_t), part)
      if (bits == 64) call solver%use_sparse_hessian(format, int(first, c_int64_t), int(second, c_int64_t), part)
      call compare(solver, run, format//' Hessian', .false.)
    end do
  end subroutine sparse

  subroutine dense_jacobian()
    type(solver_t) :: solver
    type(run_t) :: run
    call solver%init(N, 'ls-arc')
    call solver%use_dense_jacobian(M)
    call compare(solver, run, 'dense Jacobian', .true.)
    call check(all(run%requests(:5) == 0), 'least squares asks for neither f nor g')
  end subroutine dense_jacobian

  subroutine sparse_jacobian(format, first, second, order)
    character(*), intent(in) :: format
    integer, intent(in) :: first(:), second(:), order(:)
    type(solver_t) :: solver
    type(run_t) :: run
    integer :: bits
    do bits = 32, 64, 32
      run = run_t(rows=J_ROWS(order), columns=J_COLUMNS(order))
      call solver%init(N, 'ls-arc')
      if (bits == 32) call solver%use_sparse_jacobian(M, format, int(first, c_int32_t), int(second, c_int32_t))
      if (bits == 64) call solver%use_sparse_jacobian(M, format, int(first, c_int64_t), int(second, c_int64_t))
      call compare(solver, run, format//' Jacobian', .false.)
    end do
  end subroutine sparse_jacobian

  subroutine the_rest()
    type(solver_t) :: solver
    call solver%init(N, 'tr-en')
    call solver%use_jacobian_products(M)
    call expect_request(solver, SOLVER_EVAL_JACOBIAN_PRODUCT, 'Jacobian products')

    call solver%init(N, 'lbfgs')
    call solver%use_preconditioner()
    call expect_request(solver, SOLVER_APPLY_PRECONDITIONER, 'a preconditioner')

    ! On a single rank, a reduction leaves the output as it is.
    call solver%init(N, 'lbfgs')
    call solver%use_distributed(N)
    call expect_request(solver, SOLVER_REDUCE_SUM, 'distributed vectors')

    call solver%init(N, 'arc-q')
    call solver%use_typical_magnitudes([2.0_dp, 1.0_dp, 0.5_dp])
    call expect_solves(solver, 'typical magnitudes')

    call solver%init(N, 'arc-q')
    call solver%use_sparse_hessian('csr', H_STARTS, H_INNER, SOLVER_LOWER)
    call solver%set('estimate_hessian', .true.)
    call expect_solves(solver, 'a pattern alone')
  end subroutine the_rest

  subroutine expect_request(solver, request, what)
    type(solver_t), intent(in) :: solver
    integer(c_int32_t), intent(in) :: request
    character(*), intent(in) :: what
    type(run_t) :: run
    call solve(solver, run)
    call expect_solved(solver, run, what)
    call check(run%requests(request) > 0, what//': the request comes')
  end subroutine expect_request

  subroutine refused(format, first, second, words)
    character(*), intent(in) :: format, words
    integer, intent(in) :: first(:), second(:)
    type(solver_t) :: solver
    integer :: status
    call solver%init(N)
    call solver%use_sparse_hessian(format, first, second, SOLVER_LOWER, status)
    call expect(solver, status, SOLVER_ERROR_ARGUMENT, 'a bad pattern', words)
    call expect_solves(solver, 'after a bad pattern')
  end subroutine refused

end program declarations
