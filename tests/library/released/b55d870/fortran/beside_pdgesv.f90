! Solves one system on one BLACS grid twice, with ScaLAPACK's pdgesv and with hotlu, and compares
! the answers. The 2 x 2 grid needs four ranks and its checksums two more; any others are spares.
! Arguments are failures to inject into hotlu's solve:
!
!   hotlu launch -np 7 -- ./beside_pdgesv kill:rank=1,step=3
program beside_pdgesv
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use hotlu
  use mpi
  implicit none
  integer, parameter :: n = 600, nrhs = 2, nb = 32, nprow = 2, npcol = 2
  integer, external :: numroc, indxl2g
  real(real64), allocatable :: a(:, :), b(:, :), x(:, :)
  real(real64) :: x_of_pdgesv(n, nrhs)
  integer :: desca(9), descb(9), context, myrow, mycol, me, info, ierror, provided, unused(2)
  type(hotlu_solver) :: solver

  call MPI_Init_thread(MPI_THREAD_MULTIPLE, provided, ierror)
  call MPI_Comm_rank(MPI_COMM_WORLD, me, ierror)
  call blacs_get(-1, 0, context)
  call blacs_gridinit(context, 'Row', nprow, npcol)
  call blacs_gridinfo(context, unused(1), unused(2), myrow, mycol)  ! -1 outside the grid.
  call distribute(n, 0, a, desca)
  call distribute(nrhs, n, b, descb)

  ! ScaLAPACK goes first: after a death, the BLACS and MPI's collectives may never return.
  call solve_with_pdgesv()
  if (myrow >= 0) call blacs_gridexit(context)

  call hotlu_create(solver, MPI_COMM_WORLD, 'Row', nprow, npcol, info, nb=64, faults=arguments())
  if (info == hotlu_solved) call hotlu_gesv(solver, a, desca, b, descb, x, info)
  call compare()
  call hotlu_destroy(solver)
  call hotlu_finalize(ierror)
  if (info /= hotlu_solved) stop info, quiet=.true.

contains

  ! Columns of one endless matrix, from the one after `skipped`. A rank outside the grid has an
  ! empty array, and a descriptor all the same: descinit would refuse it one, but descset does not.
  subroutine distribute(cols, skipped, local, desc)
    integer, intent(in) :: cols, skipped
    real(real64), allocatable, intent(out) :: local(:, :)
    integer, intent(out) :: desc(9)
    real(real64) :: row, col
    integer :: i, j
    if (myrow >= 0) then
      allocate (local(numroc(n, nb, myrow, 0, nprow), numroc(cols, nb, mycol, 0, npcol)))
    else
      allocate (local(0, 0))
    end if
    call descset(desc, n, cols, nb, nb, 0, 0, context, max(size(local, 1), 1))
    do j = 1, size(local, 2)
      do i = 1, size(local, 1)
        row = indxl2g(i, nb, myrow, 0, nprow)
        col = indxl2g(j, nb, mycol, 0, npcol) + skipped
        local(i, j) = sin(row*col*(row + 2*col))
      end do
    end do
  end subroutine

  ! pdgesv overwrites its arrays, so it gets copies. Its X is then gathered on all ranks.
  subroutine solve_with_pdgesv()
    real(real64), allocatable :: lu(:, :), solved(:, :)
    integer :: ipiv(size(a, 1) + nb), i, j
    x_of_pdgesv = 0
    if (myrow >= 0) then
      allocate (lu, source=a)
      allocate (solved, source=b)
      call pdgesv(n, nrhs, lu, 1, 1, desca, ipiv, solved, 1, 1, descb, info)
      if (info /= 0) error stop 'pdgesv failed'
      do j = 1, size(solved, 2)
        do i = 1, size(solved, 1)
          x_of_pdgesv(indxl2g(i, nb, myrow, 0, nprow), indxl2g(j, nb, mycol, 0, npcol)) = &
            solved(i, j)
        end do
      end do
    end if
    call MPI_Allreduce(MPI_IN_PLACE, x_of_pdgesv, n*nrhs, MPI_DOUBLE_PRECISION, MPI_SUM, &
                       MPI_COMM_WORLD, ierror)
  end subroutine

  subroutine compare()
    type(hotlu_result) :: outcome
    real(real64) :: difference
    logical :: is_leader
    ! Rank 0 may be dead, so the lowest rank alive prints.
    is_leader = all(hotlu_survivors(solver) >= me) .and. info /= hotlu_evicted
    outcome = hotlu_last_result()
    if (info /= hotlu_solved) then
      if (is_leader) write (error_unit, '(a)') outcome%message
      return
    end if
    difference = maxval(abs(x - x_of_pdgesv))/maxval(abs(x_of_pdgesv))
    if (.not. difference < 1e-9_real64) info = hotlu_inaccurate
    if (is_leader) print '(a, i0, a, es7.1)', 'failures ', size(outcome%failures), &
      ', relative difference from pdgesv ', difference
  end subroutine

  function arguments()
    character(200), allocatable :: arguments(:)
    integer :: i
    allocate (arguments(command_argument_count()))
    do i = 1, size(arguments)
      call get_command_argument(i, arguments(i))
    end do
  end function
end program
