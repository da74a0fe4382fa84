! The Fortran interface of hotlu, which solves dense linear systems on many processes and keeps
! running when some of them die. It takes ScaLAPACK's arrays and descriptors; see docs/fortran.md.
!
! All ranks make the same calls in the same order. `info` is hotlu_solved or another status, and
! hotlu_last_result() tells more.

! The solver, and all calls that do not depend on the precision.
module hotlu_solvers
  use hotlu_arrays
  use hotlu_c
  use hotlu_results
  implicit none
  private :: listener, mistake, list_for_c, name_for_c, tell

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

  ! A mistake in the last call's arguments that this module found, and the C library could not see.
  character(:), allocatable :: mistake

contains

  ! `order`, `nprow` and `npcol` are those of blacs_gridinit. The options are those of hotlu.h.
  subroutine hotlu_create(solver, comm, order, nprow, npcol, info, checksums, nb, workers, refine, &
                          estimate_condition, threshold, faults, on_event, mixed_precision, &
                          verify, checkpoint, checkpoint_every, save_factors, factors)
    type(hotlu_solver), intent(inout) :: solver
    integer, intent(in) :: comm, nprow, npcol
    character(*), intent(in) :: order
    integer, intent(out) :: info
    integer, intent(in), optional :: checksums, nb, workers
    logical, intent(in), optional :: refine, estimate_condition, mixed_precision, verify
    real(c_double), intent(in), optional :: threshold, checkpoint_every
    character(*), intent(in), optional :: faults(:), checkpoint, save_factors, factors
    procedure(hotlu_event_handler), optional :: on_event
    type(hotlu_solver) :: made
    type(c_options) :: options
    character(kind=c_char), allocatable, target :: letters(:, :)
    type(c_ptr), allocatable, target :: texts(:)
    character(:, c_char), allocatable, target :: of_checkpoint, to_save, to_read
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
    if (present(checkpoint_every)) options%checkpoint_every = checkpoint_every
    call name_for_c(checkpoint, of_checkpoint, options%checkpoint)
    call name_for_c(save_factors, to_save, options%save_factors)
    call name_for_c(factors, to_read, options%factors)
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

  ! Has the job save its work in the checkpoint, and end the present or the next such call with
  ! hotlu_suspended. Not collective; a signal handler of any one rank may call this.
  subroutine hotlu_suspend(solver)
    type(hotlu_solver), intent(in) :: solver
    call c_suspend(solver%handle)
  end subroutine

  ! Removes what the latest factorization has saved in the checkpoint.
  subroutine hotlu_remove_checkpoint(solver, info)
    type(hotlu_solver), intent(in) :: solver
    integer, intent(out) :: info
    info = c_remove_checkpoint(solver%handle)
    if (info /= hotlu_solved) call forget_mistake()
  end subroutine

  ! From now on, matrices are factored by 'LU', 'Cholesky' or 'QR'. The first letter counts.
  subroutine hotlu_set_method(solver, method, info, ridge)
    type(hotlu_solver), intent(in) :: solver
    character, intent(in) :: method
    integer, intent(out) :: info
    real(c_double), intent(in), optional :: ridge
    real(c_double) :: given
    given = 0
    if (present(ridge)) given = ridge
    info = c_set_method(solver%handle, max(index('LCQ', method), index('lcq', method)) - 1, given)
    if (info /= hotlu_solved) call forget_mistake()
  end subroutine

  ! From now on, solves are for A, its transpose or its adjoint: `trans` is that of p?getrs.
  subroutine hotlu_set_transform(solver, trans, info)
    type(hotlu_solver), intent(in) :: solver
    character, intent(in) :: trans
    integer, intent(out) :: info
    info = c_set_transform(solver%handle, max(index('NTC', trans), index('ntc', trans)) - 1)
    if (info /= hotlu_solved) call forget_mistake()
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

  ! Makes a communicator of the survivors, in their old order, which the caller must free.
  ! Collective, and returns even if a rank dies meanwhile.
  subroutine hotlu_survivors_comm(solver, comm, info)
    type(hotlu_solver), intent(in) :: solver
    integer, intent(out) :: comm, info
    info = c_survivors_comm(solver%handle, comm)
    if (info /= hotlu_solved) call forget_mistake()
  end subroutine

  type(hotlu_result) function hotlu_last_result() result(outcome)
    outcome = result_at(c_last_result())
    if (allocated(mistake) .and. outcome%status == hotlu_bad_input) outcome%message = mistake
  end function

  function hotlu_version() result(version)
    character(:), allocatable :: version
    call text_at(c_version(), version)
  end function

  type(c_matrix) function described(solver, name, local, desc, scalar)
    type(hotlu_solver), intent(in) :: solver
    character(*), intent(in) :: name
    type(*), intent(in), target :: local(..)
    integer, intent(in) :: desc(9)
    integer(c_int), intent(in) :: scalar
    if (.not. c_associated(solver%handle)) mistake = 'hotlu_create has not made this solver'
    described = block_cyclic(solver%grid, name, desc, scalar, address_of(local), &
                             elements_of(local), mistake)
  end function

  ! A scalar argument stands for the rest of a work array, as in Fortran 77, so its size is unknown,
  ! and the result negative. The size of an assumed-size a(lld, *) is negative too.
  integer(c_int64_t) function elements_of(array) result(elements)
    type(*), intent(in) :: array(..)
    elements = -1
    if (rank(array) > 0) elements = size(array, kind=c_int64_t)
  end function

  type(c_ptr) function handle_of(solver)
    type(hotlu_solver), intent(in) :: solver
    handle_of = solver%handle
  end function

  integer function pgesv(solver, scalar, n, nrhs, a, ia, ja, desca, b, ib, jb, descb) result(info)
    type(hotlu_solver), intent(in) :: solver
    integer(c_int), intent(in) :: scalar
    integer, intent(in), target :: n, nrhs, ia, ja, desca(9), ib, jb, descb(9)
    type(*), intent(in), target :: a(..)
    type(*), intent(inout), target :: b(..)
    call forget_mistake()
    info = c_pgesv(solver%handle, scalar, n, nrhs, &
                   c_submatrix(address_of(a), c_loc(ia), c_loc(ja), c_loc(desca), elements_of(a)), &
                   c_submatrix(address_of(b), c_loc(ib), c_loc(jb), c_loc(descb), elements_of(b)))
  end function

  integer function get_x(solver, scalar, x) result(info)
    type(hotlu_solver), intent(in) :: solver
    integer(c_int), intent(in) :: scalar
    type(*), intent(inout), target :: x(..)
    info = c_get_x(solver%handle, scalar, address_of(x), elements_of(x))
    if (info /= hotlu_solved) call forget_mistake()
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

  ! `address` points into `letters`.
  subroutine name_for_c(name, letters, address)
    character(*), intent(in), optional :: name
    character(:, c_char), allocatable, target, intent(out) :: letters
    type(c_ptr), intent(inout) :: address
    if (.not. present(name)) return
    letters = trim(name)//c_null_char
    address = c_loc(letters)
  end subroutine

  subroutine tell(context, event) bind(c, name='')
    type(c_ptr), value :: context
    type(c_event), intent(in) :: event
    type(listener), pointer :: hearer
    call c_f_pointer(context, hearer)
    call hearer%on_event(event_of(event))
  end subroutine
end module

module hotlu_double
  use hotlu_c, only: wp => c_double, real_scalar => real_double, complex_scalar => complex_double, &
                     gesv_in_c => c_gesv, solve_in_c => c_solve
  include 'hotlu_precision.inc'
end module

module hotlu_single
  use hotlu_c, only: wp => c_float, real_scalar => real_float, complex_scalar => complex_float, &
                     gesv_in_c => c_gesv_float, solve_in_c => c_solve_float
  include 'hotlu_precision.inc'
end module

module hotlu
  use hotlu_double, hotlu_pdgesv => pgesv_real, hotlu_pzgesv => pgesv_complex
  use hotlu_results
  use hotlu_single, hotlu_psgesv => pgesv_real, hotlu_pcgesv => pgesv_complex
  use hotlu_solvers
  implicit none
  private

  public :: hotlu_create, hotlu_destroy, hotlu_finalize, hotlu_gesv, hotlu_factor, hotlu_solve
  public :: hotlu_solver, hotlu_psgesv, hotlu_pdgesv, hotlu_pcgesv, hotlu_pzgesv, hotlu_get_x
  public :: hotlu_survivors_comm, hotlu_suspend, hotlu_remove_checkpoint, hotlu_set_transform
  public :: hotlu_set_method
  public :: hotlu_role, hotlu_survivors, hotlu_last_result, hotlu_version, hotlu_give_notice
  public :: hotlu_result, hotlu_failure, hotlu_resent, hotlu_event, hotlu_event_handler
  public :: hotlu_solved, hotlu_inaccurate, hotlu_bad_input, hotlu_singular, hotlu_unrecoverable, &
            hotlu_refused, hotlu_evicted, hotlu_suspended, hotlu_incomplete
  public :: hotlu_data, hotlu_checksum, hotlu_spare
  public :: hotlu_cause_died, hotlu_cause_silent, hotlu_cause_corrupt, hotlu_cause_notice, &
            hotlu_cause_stuck, hotlu_cause_slow
  public :: hotlu_event_start, hotlu_event_step, hotlu_event_failure, hotlu_event_replaced, &
            hotlu_event_rebuilt, hotlu_event_resent, hotlu_event_saved, hotlu_event_unsaved, &
            hotlu_event_resumed, hotlu_event_slow
end module
