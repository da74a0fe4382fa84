! Tests hotlu_p?gesv on a BLACS grid of 2 x 1, on four ranks. Every rank checks.
program pgesv_test
  use, intrinsic :: iso_fortran_env, only: error_unit, dp => real64, sp => real32
  use hotlu
  use mpi
  implicit none
  integer, parameter :: n = 41, nrhs = 3, nb = 4
  complex(dp) :: whole_a(n, n), known_x(n, nrhs), whole_b(n, nrhs), x(n, nrhs)
  real(dp) :: whole_real_b(n, nrhs), real_x(n, nrhs)
  complex(dp), allocatable :: za(:, :), zb(:, :)
  complex(sp), allocatable :: ca(:, :), cb(:, :)
  real(dp), allocatable :: da(:, :), db(:, :)
  real(sp), allocatable :: sa(:, :), sb(:, :)
  integer, allocatable :: rows(:)
  integer :: desca(9), descb(9), context, nprow, npcol, myrow, mycol, me, info, ierror, i, j
  type(hotlu_solver) :: solver

  call MPI_Init(ierror)
  call MPI_Comm_rank(MPI_COMM_WORLD, me, ierror)
  call blacs_get(-1, 0, context)
  call blacs_gridinit(context, 'Col', 2, 1)
  call blacs_gridinfo(context, nprow, npcol, myrow, mycol)
  rows = pack([(i, i=1, n)], [(merge(0, 1, mod(i, 2*nb) < nb) == myrow, i=0, n - 1)])
  if (myrow >= 0) then
    call descinit(desca, n, n, nb, nb, 0, 0, context, size(rows), info)
    call descinit(descb, n, nrhs, nb, nb, 0, 0, context, size(rows), info)
  end if
  whole_a = reshape([((entry_at(i, j), i=1, n), j=1, n)], shape(whole_a))
  known_x = reshape([((entry_at(i, n + j), i=1, n), j=1, nrhs)], shape(known_x))
  whole_b = matmul(whole_a, known_x)
  whole_real_b = matmul(real(whole_a), real(known_x))
  allocate (za, source=whole_a(rows, :))
  allocate (zb, source=whole_b(rows, :))
  allocate (da, source=real(za))
  allocate (db, source=whole_real_b(rows, :))
  allocate (ca, source=cmplx(za, kind=sp))
  allocate (cb, source=cmplx(zb, kind=sp))
  allocate (sa, source=real(da, sp))
  allocate (sb, source=real(db, sp))

  call hotlu_create(solver, MPI_COMM_WORLD, 'Col', 2, 1, info, nb=8, &
                    faults=['kill:rank=1,step=2,after=3'])
  call hotlu_pdgesv(solver, n, nrhs, da(:, :n - me), 1, 1, desca, db, 1, 1, descb, info)
  call expect(info == hotlu_bad_input, 'a refusal', 'rank 1, the local array of A is smaller')

  call hotlu_psgesv(solver, n, nrhs, sa, 1, 1, desca, sb, 1, 1, descb, info)
  call expect(info == hotlu_solved .and. all(abs(sb - real(known_x(rows, :))) < 1e-3_dp), 'psgesv')
  call hotlu_pcgesv(solver, n, nrhs, ca, 1, 1, desca, cb, 1, 1, descb, info)
  call expect(info == hotlu_solved .and. all(abs(cb - known_x(rows, :)) < 1e-3_dp), 'pcgesv')
  call hotlu_pdgesv(solver, n, nrhs, da, 1, 1, desca, db, 1, 1, descb, info)
  call expect(info == hotlu_solved .and. all(abs(db - real(known_x(rows, :))) < 1e-10_dp), 'pdgesv')

  call hotlu_pzgesv(solver, n, nrhs, za, 1, 1, desca, zb, 1, 1, descb, info)
  call expect(info == hotlu_incomplete, 'a lost part of B', 'rank 1')
  call expect(all(abs(zb - known_x(rows, :)) < 1e-10_dp), 'the parts of X on the survivors')
  call hotlu_get_x(solver, real_x, info)
  call expect(info == hotlu_bad_input, 'a refusal', 'scalar type')
  call hotlu_get_x(solver, x(:, :2), info)
  call expect(info == hotlu_bad_input, 'a refusal', '123 elements')
  call hotlu_get_x(solver, x, info)
  call expect(info == hotlu_solved .and. all(abs(x - known_x) < 1e-10_dp), 'the whole X')

  call hotlu_destroy(solver)
  call hotlu_finalize(ierror)
  if (me == 0) print '(a)', 'passed'

contains

  complex(dp) function entry_at(row, col)
    integer, intent(in) :: row, col
    entry_at = cmplx(sin(1.0_dp*row*col*(row + 2*col)), cos(1.0_dp*row*row*col), dp)
  end function

  subroutine expect(holds, what, cause)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    character(*), intent(in), optional :: cause
    type(hotlu_result) :: outcome
    logical :: is_named
    outcome = hotlu_last_result()
    is_named = .true.
    if (present(cause)) is_named = index(outcome%message, cause) > 0
    if (holds .and. is_named) return
    write (error_unit, '(5a, i0)') 'expected ', what, '; the message is "', outcome%message, &
      '" and the status ', outcome%status
    stop 1
  end subroutine
end program
