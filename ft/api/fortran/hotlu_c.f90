! The declarations of <hotlu/hotlu.h>, in Fortran. Programs use the module hotlu, not hotlu_c.
module hotlu_c
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: real_double = 0, complex_double = 1, real_float = 2, &
                               complex_float = 3

  type, bind(c) :: c_event
    integer(c_int) :: kind, leader
    real(c_double) :: seconds
    integer(c_int64_t) :: step, steps
    integer(c_int) :: rank, redundancy_left
    type(c_ptr) :: text
    integer(c_int) :: cause
    type(c_ptr) :: host
    real(c_double) :: error
    type(c_ptr) :: finding
  end type

  type, bind(c) :: c_options
    integer(c_size_t) :: size = 0
    integer(c_int) :: grid_rows = 1, grid_cols = 1, checksums = 1, workers = 0
    integer(c_int64_t) :: nb = 0
    integer(c_int) :: estimate_condition = 1, refine = 1
    real(c_double) :: threshold = 16
    type(c_ptr) :: faults = c_null_ptr
    type(c_funptr) :: on_event = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    integer(c_int) :: mixed_precision = 0
    integer(c_int64_t) :: verify = -1
    type(c_ptr) :: checkpoint = c_null_ptr
    real(c_double) :: checkpoint_every = 0
    type(c_ptr) :: save_factors = c_null_ptr, factors = c_null_ptr
  end type

  type, bind(c) :: c_matrix
    integer(c_size_t) :: size = 0
    integer(c_int64_t) :: rows = 0, cols = 0
    integer(c_int) :: scalar = real_double
    integer(c_int) :: row_major = 1, grid_rows = 0, grid_cols = 0, first_row = 0, first_col = 0
    integer(c_int64_t) :: row_block = 0, col_block = 0, stride = 0
    type(c_ptr) :: local = c_null_ptr
    type(c_funptr) :: fill = c_null_funptr
    type(c_ptr) :: context = c_null_ptr, held = c_null_ptr, local_float = c_null_ptr
    type(c_funptr) :: fill_float = c_null_funptr
  end type

  ! One of the two matrices of p?gesv, as in ft/api/descriptors.hpp.
  type, bind(c) :: c_submatrix
    type(c_ptr) :: local, row, col, descriptor
    integer(c_int64_t) :: elements
  end type

  type, bind(c) :: c_failure
    integer(c_int) :: rank
    integer(c_int64_t) :: step
    real(c_double) :: pause_seconds, rebuild_seconds
    integer(c_int) :: cause
    type(c_ptr) :: host
    real(c_double) :: error
    type(c_ptr) :: finding
  end type

  type, bind(c) :: c_resent
    integer(c_int) :: from, to
    integer(c_int64_t) :: step
    type(c_ptr) :: from_host, to_host
  end type

  type, bind(c) :: c_result
    integer(c_int) :: status, refinements
    type(c_ptr) :: message
    real(c_double) :: seconds, residual, rcond
    integer(c_int) :: redundancy_left, failure_count
    type(c_ptr) :: failures
    real(c_double) :: pivot_growth, backward_error, error_bound
    integer(c_int) :: refactored, nearly_singular
    type(c_ptr) :: warning
    integer(c_int) :: fell_back, resent_count
    type(c_ptr) :: resent
    integer(c_int64_t) :: resumed_from
    type(c_ptr) :: save_error
    real(c_double) :: logdet, det_sign(2), logdet_error
  end type

  interface
    type(c_ptr) function c_version() bind(c, name='hotlu_version')
      import
    end function

    integer(c_int) function c_create(comm, options, solver, rank, ranks) &
        bind(c, name='hotlu_create_from_fortran')
      import
      integer(c_int), value :: comm
      type(c_options), intent(in) :: options
      type(c_ptr), intent(out) :: solver
      integer(c_int), intent(inout) :: rank, ranks
    end function

    subroutine c_destroy(solver) bind(c, name='hotlu_destroy')
      import
      type(c_ptr), value :: solver
    end subroutine

    subroutine c_give_notice(solver) bind(c, name='hotlu_give_notice')
      import
      type(c_ptr), value :: solver
    end subroutine

    subroutine c_suspend(solver) bind(c, name='hotlu_suspend')
      import
      type(c_ptr), value :: solver
    end subroutine

    integer(c_int) function c_remove_checkpoint(solver) bind(c, name='hotlu_remove_checkpoint')
      import
      type(c_ptr), value :: solver
    end function

    integer(c_int) function c_set_method(solver, method, ridge) bind(c, name='hotlu_set_method')
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: method
      real(c_double), value :: ridge
    end function

    integer(c_int64_t) function c_rows_of_x(solver, rows_of_b) bind(c, name='hotlu_rows_of_x')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows_of_b
    end function

    integer(c_int) function c_set_transform(solver, transform) bind(c, name='hotlu_set_transform')
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: transform
    end function

    integer(c_int) function c_factor(solver, a) bind(c, name='hotlu_factor')
      import
      type(c_ptr), value :: solver
      type(c_matrix), intent(in) :: a
    end function

    integer(c_int) function c_solve(solver, b, x) bind(c, name='hotlu_solve')
      import
      type(c_ptr), value :: solver, x
      type(c_matrix), intent(in) :: b
    end function

    integer(c_int) function c_gesv(solver, a, b, x) bind(c, name='hotlu_gesv')
      import
      type(c_ptr), value :: solver, x
      type(c_matrix), intent(in) :: a, b
    end function

    integer(c_int) function c_solve_float(solver, b, x) bind(c, name='hotlu_solve_float')
      import
      type(c_ptr), value :: solver, x
      type(c_matrix), intent(in) :: b
    end function

    integer(c_int) function c_gesv_float(solver, a, b, x) bind(c, name='hotlu_gesv_float')
      import
      type(c_ptr), value :: solver, x
      type(c_matrix), intent(in) :: a, b
    end function

    integer(c_int) function c_pgesv(solver, scalar, n, nrhs, a, b) &
        bind(c, name='hotlu_pgesv_from_fortran')
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: scalar
      integer(c_int), intent(in) :: n, nrhs
      type(c_submatrix), intent(in) :: a, b
    end function

    integer(c_int) function c_get_x(solver, scalar, x, elements) &
        bind(c, name='hotlu_get_x_from_fortran')
      import
      type(c_ptr), value :: solver, x
      integer(c_int), value :: scalar
      integer(c_int64_t), value :: elements
    end function

    integer(c_int) function c_survivors_comm(solver, comm) &
        bind(c, name='hotlu_survivors_comm_from_fortran')
      import
      type(c_ptr), value :: solver
      integer(c_int), intent(out) :: comm
    end function

    integer(c_int) function c_get_role(solver, role) bind(c, name='hotlu_get_role')
      import
      type(c_ptr), value :: solver
      integer(c_int), intent(inout) :: role
    end function

    integer(c_int) function c_get_survivors(solver, ranks, count) &
        bind(c, name='hotlu_get_survivors')
      import
      type(c_ptr), value :: solver
      integer(c_int), intent(out) :: ranks(*), count
    end function

    type(c_ptr) function c_last_result() bind(c, name='hotlu_last_result')
      import
    end function

    integer(c_int) function c_mpi_finalize() bind(c, name='MPI_Finalize')
      import
    end function

    integer(c_size_t) function c_strlen(text) bind(c, name='strlen')
      import
      type(c_ptr), value :: text
    end function
  end interface
end module
