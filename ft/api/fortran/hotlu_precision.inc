! The calls that take arrays, for the kind `wp`. hotlu.f90 includes this file for each precision.
  use hotlu_arrays, only: whole, whole_array
  use hotlu_c, only: c_factor, c_matrix, c_rows_of_x
  use hotlu_results, only: hotlu_inaccurate
  use hotlu_solvers, only: address_of, described, forget_mistake, get_x, handle_of, hotlu_solver, &
                           match_rows, pgesv, with_room
  implicit none
  private
  public :: hotlu_gesv, hotlu_factor, hotlu_solve, hotlu_get_x, pgesv_real, pgesv_complex

  ! call hotlu_gesv(solver, a, desca, b, descb, x, info)
  ! Factors A and solves AX = B. It changes neither array, and gives the whole of X to every rank.
  interface hotlu_gesv
    module procedure gesv_real, gesv_complex
  end interface

  ! call hotlu_factor(solver, a, desca, info)
  ! `a` must stay where it is, and unchanged, for as long as the factors are used.
  interface hotlu_factor
    module procedure factor_real, factor_complex
  end interface

  ! call hotlu_solve(solver, b, descb, x, info), or (solver, b, x, info) if all ranks have all of B.
  ! Only the second works once a rank that holds a part of B has died.
  interface hotlu_solve
    module procedure solve_real, solve_complex, solve_whole_real, solve_whole_complex
  end interface

  ! call hotlu_get_x(solver, x, info)
  ! The whole X of the latest hotlu_p?gesv, in an array of N x NRHS elements. Not collective.
  interface hotlu_get_x
    module procedure get_x_real, get_x_complex
  end interface

contains

  subroutine gesv_real(solver, a, desca, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(wp), intent(in), target :: a(..), b(..)
    integer, intent(in) :: desca(9), descb(9)
    real(wp), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(c_matrix) :: of_a, of_b
    integer :: stat
    call forget_mistake()
    of_a = described(solver, 'A', a, desca, real_scalar)
    of_b = described(solver, 'B', b, descb, real_scalar)
    call match_rows(of_a, of_b)
    allocate (x(of_a%cols, of_b%cols), stat=stat)
    info = gesv_in_c(handle_of(solver), of_a, with_room(of_b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine gesv_complex(solver, a, desca, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(wp), intent(in), target :: a(..), b(..)
    integer, intent(in) :: desca(9), descb(9)
    complex(wp), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(c_matrix) :: of_a, of_b
    integer :: stat
    call forget_mistake()
    of_a = described(solver, 'A', a, desca, complex_scalar)
    of_b = described(solver, 'B', b, descb, complex_scalar)
    call match_rows(of_a, of_b)
    allocate (x(of_a%cols, of_b%cols), stat=stat)
    info = gesv_in_c(handle_of(solver), of_a, with_room(of_b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine factor_real(solver, a, desca, info)
    type(hotlu_solver), intent(in) :: solver
    real(wp), intent(in), target :: a(..)
    integer, intent(in) :: desca(9)
    integer, intent(out) :: info
    call forget_mistake()
    info = c_factor(handle_of(solver), described(solver, 'A', a, desca, real_scalar))
  end subroutine

  subroutine factor_complex(solver, a, desca, info)
    type(hotlu_solver), intent(in) :: solver
    complex(wp), intent(in), target :: a(..)
    integer, intent(in) :: desca(9)
    integer, intent(out) :: info
    call forget_mistake()
    info = c_factor(handle_of(solver), described(solver, 'A', a, desca, complex_scalar))
  end subroutine

  subroutine solve_real(solver, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(wp), intent(in), target :: b(..)
    integer, intent(in) :: descb(9)
    real(wp), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    call forget_mistake()
    call solve_into_real(solver, described(solver, 'B', b, descb, real_scalar), x, info)
  end subroutine

  subroutine solve_complex(solver, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(wp), intent(in), target :: b(..)
    integer, intent(in) :: descb(9)
    complex(wp), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    call forget_mistake()
    call solve_into_complex(solver, described(solver, 'B', b, descb, complex_scalar), x, info)
  end subroutine

  subroutine solve_whole_real(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(wp), intent(in), contiguous, target :: b(:, :)
    real(wp), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(whole_array), target :: array
    call forget_mistake()
    call solve_into_real(solver, whole(array, address_of(b), shape(b), real_scalar), x, info)
  end subroutine

  subroutine solve_whole_complex(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(wp), intent(in), contiguous, target :: b(:, :)
    complex(wp), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(whole_array), target :: array
    call forget_mistake()
    call solve_into_complex(solver, whole(array, address_of(b), shape(b), complex_scalar), x, info)
  end subroutine

  subroutine solve_into_real(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    type(c_matrix), intent(in) :: b
    real(wp), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    integer :: stat
    allocate (x(c_rows_of_x(handle_of(solver), b%rows), b%cols), stat=stat)
    info = solve_in_c(handle_of(solver), with_room(b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine solve_into_complex(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    type(c_matrix), intent(in) :: b
    complex(wp), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    integer :: stat
    allocate (x(c_rows_of_x(handle_of(solver), b%rows), b%cols), stat=stat)
    info = solve_in_c(handle_of(solver), with_room(b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine pgesv_real(solver, n, nrhs, a, ia, ja, desca, b, ib, jb, descb, info)
    type(hotlu_solver), intent(in) :: solver
    integer, intent(in) :: n, nrhs, ia, ja, desca(9), ib, jb, descb(9)
    real(wp), intent(in), target :: a(..)
    real(wp), intent(inout), target :: b(..)
    integer, intent(out) :: info
    info = pgesv(solver, real_scalar, n, nrhs, a, ia, ja, desca, b, ib, jb, descb)
  end subroutine

  subroutine pgesv_complex(solver, n, nrhs, a, ia, ja, desca, b, ib, jb, descb, info)
    type(hotlu_solver), intent(in) :: solver
    integer, intent(in) :: n, nrhs, ia, ja, desca(9), ib, jb, descb(9)
    complex(wp), intent(in), target :: a(..)
    complex(wp), intent(inout), target :: b(..)
    integer, intent(out) :: info
    info = pgesv(solver, complex_scalar, n, nrhs, a, ia, ja, desca, b, ib, jb, descb)
  end subroutine

  subroutine get_x_real(solver, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(wp), intent(inout), target :: x(..)
    integer, intent(out) :: info
    info = get_x(solver, real_scalar, x)
  end subroutine

  subroutine get_x_complex(solver, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(wp), intent(inout), target :: x(..)
    integer, intent(out) :: info
    info = get_x(solver, complex_scalar, x)
  end subroutine
