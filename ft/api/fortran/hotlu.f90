! The Fortran interface of hotlu, which solves dense linear systems on many processes and keeps
! running when some of them die. It takes ScaLAPACK's arrays and descriptors; see docs/fortran.md.
!
! All ranks make the same calls in the same order. `info` is hotlu_solved or another status, and
! hotlu_last_result() tells more.
module hotlu
  use hotlu_arrays
  use hotlu_c
  use hotlu_results
  implicit none
  private

  public :: hotlu_create, hotlu_destroy, hotlu_finalize, hotlu_gesv, hotlu_factor, hotlu_solve
  public :: hotlu_role, hotlu_survivors, hotlu_last_result, hotlu_version, hotlu_give_notice
  public :: hotlu_result, hotlu_failure, hotlu_resent, hotlu_event, hotlu_event_handler
  public :: hotlu_solved, hotlu_inaccurate, hotlu_bad_input, hotlu_singular, hotlu_unrecoverable, &
            hotlu_refused, hotlu_evicted
  public :: hotlu_data, hotlu_checksum, hotlu_spare
  public :: hotlu_cause_died, hotlu_cause_silent, hotlu_cause_corrupt, hotlu_cause_notice, &
            hotlu_cause_stuck
  public :: hotlu_event_start, hotlu_event_step, hotlu_event_failure, hotlu_event_replaced, &
            hotlu_event_rebuilt, hotlu_event_resent

  type :: listener
    procedure(hotlu_event_handler), pointer, nopass :: on_event
  end type

  type, public :: hotlu_solver
    private
    type(c_ptr) :: handle = c_null_ptr
    type(process_grid) :: grid
    integer :: ranks = 0
    type(listener), pointer :: listener => null()
  end type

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

  ! A mistake in the last call's arguments that this module found, and the C library could not see.
  character(:), allocatable :: mistake

contains

  ! `order`, `nprow` and `npcol` are those of blacs_gridinit. The options are those of hotlu.h.
  subroutine hotlu_create(solver, comm, order, nprow, npcol, info, checksums, nb, workers, refine, &
                          estimate_condition, threshold, faults, on_event, mixed_precision, verify)
    type(hotlu_solver), intent(inout) :: solver
    integer, intent(in) :: comm, nprow, npcol
    character(*), intent(in) :: order
    integer, intent(out) :: info
    integer, intent(in), optional :: checksums, nb, workers
    logical, intent(in), optional :: refine, estimate_condition, mixed_precision, verify
    real(c_double), intent(in), optional :: threshold
    character(*), intent(in), optional :: faults(:)
    procedure(hotlu_event_handler), optional :: on_event
    type(hotlu_solver) :: made
    type(c_options) :: options
    character(kind=c_char), allocatable, target :: letters(:, :)
    type(c_ptr), allocatable, target :: texts(:)
    integer(c_int) :: rank, ranks

    call forget_mistake()
    options = c_options(size=c_sizeof(options), grid_rows=nprow, grid_cols=npcol)
    if (present(checksums)) options%checksums = checksums
    if (present(nb)) options%nb = nb
    if (present(workers)) options%workers = workers
    if (present(refine)) options%refine = merge(1, 0, refine)
    if (present(estimate_condition)) options%estimate_condition = merge(1, 0, estimate_condition)
    if (present(mixed_precision)) options%mixed_precision = merge(1, 0, mixed_precision)
    if (present(verify)) options%verify = merge(1, 0, verify)
    if (present(threshold)) options%threshold = threshold
    if (present(faults)) then
      call list_for_c(faults, letters, texts)
      options%faults = c_loc(texts)
    end if
    if (present(on_event)) then
      allocate (made%listener)
      made%listener%on_event => on_event
      options%on_event = c_funloc(tell)
      options%context = c_loc(made%listener)
    end if
    if (scan(order, 'RrCc') /= 1) then
      mistake = 'the order must be "Row" or "Col", not "'//order//'"'
      options%grid_rows = 0  ! The C library refuses this, and so sets the last result.
    end if

    rank = 0
    ranks = 0
    info = c_create(int(comm, c_int), options, made%handle, rank, ranks)
    if (info /= hotlu_solved) then
      call hotlu_destroy(made)
      return
    end if
    made%grid = process_grid(scan(order, 'Rr') == 1, nprow, npcol, rank)
    made%ranks = ranks
    solver = made
  end subroutine

  ! Does nothing to a solver that was not made.
  subroutine hotlu_destroy(solver)
    type(hotlu_solver), intent(inout) :: solver
    call c_destroy(solver%handle)
    if (associated(solver%listener)) deallocate (solver%listener)
    solver = hotlu_solver()
  end subroutine

  ! Call this in place of MPI_Finalize. Fortran's MPI_Finalize bypasses hotlu's own, and may wait
  ! for lost ranks.
  subroutine hotlu_finalize(ierror)
    integer, intent(out) :: ierror
    ierror = c_mpi_finalize()
  end subroutine

  ! Announces that this rank will soon be ended from outside. The rank works on until the job can
  ! spare it, and `info` is then hotlu_evicted. Not collective; a signal handler may call this.
  subroutine hotlu_give_notice(solver)
    type(hotlu_solver), intent(in) :: solver
    call c_give_notice(solver%handle)
  end subroutine

  ! What this rank does when a factorization starts; hotlu_spare if there is no solver.
  integer function hotlu_role(solver)
    type(hotlu_solver), intent(in) :: solver
    integer(c_int) :: role
    hotlu_role = hotlu_spare
    if (.not. c_associated(solver%handle)) return
    if (c_get_role(solver%handle, role) == hotlu_solved) hotlu_role = role
  end function

  ! The ranks that are still part of the job, in ascending order; none if there is no solver.
  function hotlu_survivors(solver) result(survivors)
    type(hotlu_solver), intent(in) :: solver
    integer, allocatable :: survivors(:)
    integer(c_int) :: ranks(solver%ranks), count
    allocate (survivors(0))
    if (.not. c_associated(solver%handle)) return
    if (c_get_survivors(solver%handle, ranks, count) == hotlu_solved) survivors = ranks(:count)
  end function

  type(hotlu_result) function hotlu_last_result() result(outcome)
    outcome = result_at(c_last_result())
    if (allocated(mistake) .and. outcome%status == hotlu_bad_input) outcome%message = mistake
  end function

  function hotlu_version() result(version)
    character(:), allocatable :: version
    call text_at(c_version(), version)
  end function

  subroutine gesv_real(solver, a, desca, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(c_double), intent(in), target :: a(..), b(..)
    integer, intent(in) :: desca(9), descb(9)
    real(c_double), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(c_matrix) :: of_a, of_b
    integer :: stat
    call forget_mistake()
    of_a = described(solver, 'A', a, desca, real_scalar)
    of_b = described(solver, 'B', b, descb, real_scalar)
    call match_rows(of_a, of_b)
    allocate (x(of_b%rows, of_b%cols), stat=stat)
    info = c_gesv(solver%handle, of_a, with_room(of_b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine gesv_complex(solver, a, desca, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(c_double_complex), intent(in), target :: a(..), b(..)
    integer, intent(in) :: desca(9), descb(9)
    complex(c_double_complex), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(c_matrix) :: of_a, of_b
    integer :: stat
    call forget_mistake()
    of_a = described(solver, 'A', a, desca, complex_scalar)
    of_b = described(solver, 'B', b, descb, complex_scalar)
    call match_rows(of_a, of_b)
    allocate (x(of_b%rows, of_b%cols), stat=stat)
    info = c_gesv(solver%handle, of_a, with_room(of_b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine factor_real(solver, a, desca, info)
    type(hotlu_solver), intent(in) :: solver
    real(c_double), intent(in), target :: a(..)
    integer, intent(in) :: desca(9)
    integer, intent(out) :: info
    call forget_mistake()
    info = c_factor(solver%handle, described(solver, 'A', a, desca, real_scalar))
  end subroutine

  subroutine factor_complex(solver, a, desca, info)
    type(hotlu_solver), intent(in) :: solver
    complex(c_double_complex), intent(in), target :: a(..)
    integer, intent(in) :: desca(9)
    integer, intent(out) :: info
    call forget_mistake()
    info = c_factor(solver%handle, described(solver, 'A', a, desca, complex_scalar))
  end subroutine

  subroutine solve_real(solver, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(c_double), intent(in), target :: b(..)
    integer, intent(in) :: descb(9)
    real(c_double), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    call forget_mistake()
    call solve_into_real(solver, described(solver, 'B', b, descb, real_scalar), x, info)
  end subroutine

  subroutine solve_complex(solver, b, descb, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(c_double_complex), intent(in), target :: b(..)
    integer, intent(in) :: descb(9)
    complex(c_double_complex), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    call forget_mistake()
    call solve_into_complex(solver, described(solver, 'B', b, descb, complex_scalar), x, info)
  end subroutine

  subroutine solve_whole_real(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    real(c_double), intent(in), contiguous, target :: b(:, :)
    real(c_double), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(whole_array), target :: array
    call forget_mistake()
    call solve_into_real(solver, whole(array, address_of(b), shape(b), real_scalar), x, info)
  end subroutine

  subroutine solve_whole_complex(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    complex(c_double_complex), intent(in), contiguous, target :: b(:, :)
    complex(c_double_complex), allocatable, intent(out) :: x(:, :)
    integer, intent(out) :: info
    type(whole_array), target :: array
    call forget_mistake()
    call solve_into_complex(solver, whole(array, address_of(b), shape(b), complex_scalar), x, info)
  end subroutine

  subroutine solve_into_real(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    type(c_matrix), intent(in) :: b
    real(c_double), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    integer :: stat
    allocate (x(b%rows, b%cols), stat=stat)
    info = c_solve(solver%handle, with_room(b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  subroutine solve_into_complex(solver, b, x, info)
    type(hotlu_solver), intent(in) :: solver
    type(c_matrix), intent(in) :: b
    complex(c_double_complex), allocatable, target, intent(out) :: x(:, :)
    integer, intent(out) :: info
    integer :: stat
    allocate (x(b%rows, b%cols), stat=stat)
    info = c_solve(solver%handle, with_room(b, stat), address_of(x))
    if (info > hotlu_inaccurate .and. stat == 0) deallocate (x)
  end subroutine

  type(c_matrix) function described(solver, name, local, desc, scalar)
    type(hotlu_solver), intent(in) :: solver
    character(*), intent(in) :: name
    type(*), intent(in), target :: local(..)
    integer, intent(in) :: desc(9)
    integer(c_int), intent(in) :: scalar
    integer(c_int64_t) :: elements
    if (.not. c_associated(solver%handle)) mistake = 'hotlu_create has not made this solver'
    ! A scalar argument stands for the rest of a work array, as in Fortran 77, so its size is
    ! unknown. The size of an assumed-size a(lld, *) is negative too.
    elements = -1
    if (rank(local) > 0) elements = size(local, kind=c_int64_t)
    described = block_cyclic(solver%grid, name, desc, scalar, address_of(local), elements, mistake)
  end function

  ! Null if the array is absent or not contiguous: a temporary copy would not outlive the factors.
  type(c_ptr) function address_of(array)
    type(*), intent(in), optional, target :: array(..)
    address_of = c_null_ptr
    if (.not. present(array)) return
    if (size(array, kind=c_int64_t) /= 0 .and. is_contiguous(array)) address_of = c_loc(array)
  end function

  ! Checks that B has as many rows as A. The C API would refuse a mismatch on one rank alone, and
  ! leave the other ranks waiting.
  subroutine match_rows(a, b)
    type(c_matrix), intent(in) :: a
    type(c_matrix), intent(inout) :: b
    if (b%rows == a%rows) return
    b%rows = a%rows
    call spoil(b, 'A and B differ in their number of rows', mistake)
  end subroutine

  type(c_matrix) function with_room(b, stat)
    type(c_matrix), intent(in) :: b
    integer, intent(in) :: stat
    with_room = b
    if (stat /= 0) call spoil(with_room, 'an X of the size of B does not fit in memory', mistake)
  end function

  subroutine forget_mistake()
    if (allocated(mistake)) deallocate (mistake)
  end subroutine

  ! `texts` points into `letters`, and ends with a null. Blank words are left out.
  subroutine list_for_c(words, letters, texts)
    character(*), intent(in) :: words(:)
    character(kind=c_char), allocatable, target, intent(out) :: letters(:, :)
    type(c_ptr), allocatable, intent(out) :: texts(:)
    integer :: i, j, listed
    allocate (letters(len(words) + 1, size(words)), source=c_null_char)
    allocate (texts(size(words) + 1))
    listed = 0
    do i = 1, size(words)
      if (words(i) == '') cycle
      do j = 1, len_trim(words(i))
        letters(j, i) = words(i)(j:j)
      end do
      listed = listed + 1
      texts(listed) = c_loc(letters(1, i))
    end do
    texts(listed + 1) = c_null_ptr
  end subroutine

  subroutine tell(context, event) bind(c, name='')
    type(c_ptr), value :: context
    type(c_event), intent(in) :: event
    type(listener), pointer :: hearer
    call c_f_pointer(context, hearer)
    call hearer%on_event(event_of(event))
  end subroutine
end module
