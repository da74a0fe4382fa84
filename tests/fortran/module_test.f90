! Tests of the Fortran module, on seven ranks. The argument names the test. Every rank checks.
module heard
  use hotlu
  implicit none
  integer :: steps = 0, lost_rank = -1
  character(200) :: text = '', finding = ''
contains
  subroutine hear(event)
    type(hotlu_event), intent(in) :: event
    if (event%kind == hotlu_event_step) steps = event%steps
    if (event%kind == hotlu_event_failure .and. event%cause == hotlu_cause_corrupt) &
      finding = event%finding
    if (event%kind /= hotlu_event_replaced) return
    lost_rank = event%rank
    text = event%text
  end subroutine
end module

program module_test
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
  use, intrinsic :: iso_fortran_env, only: error_unit, dp => real64, sp => real32
  use heard
  use hotlu
  use mpi
  implicit none
  ! These values all differ, so that no two fields of a descriptor can be swapped unnoticed.
  integer, parameter :: n = 61, nrhs = 9, mb = 7, nb = 4, rsrc = 1, csrc = 0, padding = 3
  complex(dp) :: whole_a(n, n), known_x(n, nrhs)
  type(hotlu_solver) :: solver
  type(hotlu_result) :: outcome
  integer :: desca(9), descb(9), nprow, npcol, myrow, mycol, me, info, ierror, provided, i, j
  character(40) :: name

  call get_command_argument(1, name)
  call hotlu_create(solver, MPI_COMM_WORLD, 'R', 1, 1, info)
  call expect_refusal('MPI is not running')
  call MPI_Init_thread(MPI_THREAD_MULTIPLE, provided, ierror)
  call MPI_Comm_rank(MPI_COMM_WORLD, me, ierror)
  whole_a = reshape([((entry_at(i, j), i=1, n), j=1, n)], shape(whole_a))
  known_x = reshape([((entry_at(i, n + j), i=1, n), j=1, nrhs)], shape(known_x))

  select case (name)
  case ('complex_through_a_kill')
    call complex_through_a_kill()
  case ('culprit_and_notice')
    call culprit_and_notice()
  case ('stuck_worker', 'damaged_message')
    call sick_rank(name == 'stuck_worker')
  case ('forms_of_arrays')
    call forms_of_arrays()
  case ('single_precision')
    call single_precision()
  case ('suspended_and_transposed')
    call suspended_and_transposed()
  case ('other_methods')
    call other_methods()
  case ('mistakes')
    call mistakes()
  case default
    error stop 'no such test'
  end select
  call hotlu_destroy(solver)
  call hotlu_destroy(solver)
  call hotlu_finalize(ierror)
  if (me == 0) print '(a)', 'passed'

contains

  subroutine complex_through_a_kill()
    complex(dp), allocatable :: a(:, :), b(:, :), x(:, :)
    complex(dp) :: whole_b(n, nrhs)
    integer :: reversed
    ! In a communicator of its own, rank 6 of the world is rank 0.
    call MPI_Comm_split(MPI_COMM_WORLD, 0, -me, reversed, ierror)
    call place('col', 2, 2, 6 - me)
    whole_b = matmul(whole_a, known_x)
    call distribute(whole_a, a, desca)
    call distribute(whole_b, b, descb)
    call hotlu_create(solver, reversed, 'col', 2, 2, info, nb=9, workers=1, on_event=hear, &
                      faults=[character(30) :: '', 'kill:rank=1,step=3'], mixed_precision=.true.)
    call expect(info == hotlu_solved, 'a solver')
    call expect(hotlu_role(solver) == &
                merge(hotlu_data, merge(hotlu_checksum, hotlu_spare, me > 0), me > 2), 'the role')
    call hotlu_solve(solver, b, descb, x, info)
    call expect_refusal('no matrix has been factored')

    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    call expect_x(abs(x - known_x), 'gesv')
    outcome = hotlu_last_result()
    call expect(size(outcome%failures) == 1, 'one failure')
    call expect(.not. outcome%fell_back, 'single factors')
    call expect(outcome%failures(1)%rank == 1 .and. outcome%failures(1)%pause_seconds >= 0, 'of 1')
    call expect(outcome%residual < 16 .and. 0 < outcome%rcond .and. outcome%rcond < 1 .and. &
                outcome%backward_error < 1e-14_dp .and. outcome%error_bound < 1e-9_dp .and. &
                outcome%pivot_growth > 0.5_dp .and. .not. outcome%nearly_singular, 'the figures')
    call expect(outcome%message == '' .and. outcome%warning == '', 'no message')
    call expect(all(hotlu_survivors(solver) == [0, 2, 3, 4, 5, 6]), 'the survivors')
    call expect(steps == 7 .and. lost_rank == 1 .and. index(text, 'rank 1 was lost') == 1, 'events')

    call hotlu_solve(solver, whole_b(:, ::2), x, info)
    call expect_x(abs(x - known_x(:, ::2)), 'a whole B, after the death')
    call hotlu_factor(solver, a, desca, info)
    call expect(info == hotlu_unrecoverable, 'that a dead rank''s array cannot be given again')
  end subroutine

  subroutine suspended_and_transposed()
    complex(dp), allocatable :: a(:, :), x(:, :)
    call place('Row', 2, 2, me)
    call distribute(whole_a, a, desca)
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 2, info, nb=9, checkpoint='checkpoint  ')
    if (me == 5) call hotlu_suspend(solver)
    call hotlu_factor(solver, a, desca, info)
    call expect(info == hotlu_suspended, 'a suspension')
    call hotlu_factor(solver, a, desca, info)
    outcome = hotlu_last_result()
    call expect(outcome%resumed_from >= 0 .and. outcome%save_error == '', 'a resumption')
    call expect(outcome%logdet_error < 1e-9_dp .and. abs(abs(outcome%det_sign) - 1) < 1e-12_dp, &
                'a determinant')
    call hotlu_set_transform(solver, 'x', info)
    call expect(info == hotlu_bad_input, 'no such transform')
    call hotlu_set_transform(solver, 't', info)
    call hotlu_solve(solver, matmul(transpose(whole_a), known_x), x, info)
    call expect_x(abs(x - known_x), 'the transpose')
    call hotlu_remove_checkpoint(solver, info)
    call expect(info == hotlu_solved, 'a removal')
  end subroutine

  subroutine other_methods()
    integer, parameter :: cols = 20
    complex(dp), allocatable :: a(:, :), b(:, :), x(:, :)
    complex(dp) :: gram(n, n)
    call place('Row', 2, 2, me)
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 2, info, nb=6)
    call hotlu_set_method(solver, 'x', info)
    call expect(info == hotlu_bad_input, 'no such method')

    call hotlu_set_method(solver, 'QR', info)
    call distribute(whole_a(:, :cols), a, desca)
    call distribute(matmul(whole_a(:, :cols), known_x(:cols, :)), b, descb)
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    call expect(info == hotlu_solved .and. size(x, 1) == cols, 'a short X')
    call expect(maxval(abs(x - known_x(:cols, :))) < 1e-11_dp, 'least squares')
    call hotlu_solve(solver, b, descb, x, info)
    call expect(info == hotlu_solved .and. size(x, 1) == cols, 'a short X again')

    call hotlu_set_method(solver, 'Cholesky', info)
    gram = matmul(whole_a, conjg(transpose(whole_a)))
    do i = 1, n
      gram(i, i) = gram(i, i) + 1
    end do
    call distribute(matmul(gram, known_x), b, descb)
    gram(1, n) = 0
    call distribute(gram, a, desca)
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    call expect_x(abs(x - known_x), 'Cholesky')
    outcome = hotlu_last_result()
    call expect(index(outcome%warning, 'upper triangle') > 0, 'a warning')
  end subroutine

  ! A preloaded library makes rank 1 sick.
  subroutine sick_rank(is_stuck)
    logical, intent(in) :: is_stuck
    real(dp), allocatable :: a(:, :), b(:, :), x(:, :)
    call place('Row', 2, 1, me)
    call real_system(a, b)
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 1, info, checksums=1, nb=5)
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    call expect_x(abs(x - real(known_x)), 'a sick rank')
    outcome = hotlu_last_result()
    call expect(size(outcome%failures) == merge(1, 0, is_stuck), 'a failure only if stuck')
    call expect(size(outcome%resent) == merge(0, 1, is_stuck), 'a link only if it erred')
    if (is_stuck) then
      call expect(outcome%failures(1)%rank == 1 .and. outcome%failures(1)%finding /= '' .and. &
                  outcome%failures(1)%cause == hotlu_cause_stuck, 'the stuck rank')
    else
      call expect(outcome%resent(1)%from == 1 .and. outcome%resent(1)%to == 0 .and. &
                  len(outcome%resent(1)%to_host) > 0, 'the link')
    end if
  end subroutine

  subroutine culprit_and_notice()
    real(dp), allocatable :: a(:, :), b(:, :), x(:, :)
    call place('Row', 2, 1, me)
    call real_system(a, b)
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 1, info, checksums=0, nb=5, verify=.true., &
                      faults=['flip:rank=1,step=3'])
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    outcome = hotlu_last_result()
    call expect(info == hotlu_unrecoverable .and. size(outcome%failures) == 1, 'a stop')
    call expect(outcome%failures(1)%cause == hotlu_cause_corrupt, 'a culprit')
    call hotlu_destroy(solver)

    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 1, info, checksums=1, nb=5, on_event=hear, &
                      faults=['flip:rank=1,step=3'])
    if (me == 6) call hotlu_give_notice(solver)
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    if (me == 1 .or. me == 6) then
      call expect(info == hotlu_evicted, 'to have left')
      return
    end if
    call expect_x(abs(x - real(known_x)), 'the others')
    outcome = hotlu_last_result()
    call expect(size(outcome%failures) == 2, 'two failures')
    do i = 1, 2
      associate (failure => outcome%failures(i))
        call expect(len(failure%host) > 0, 'a host')
        if (failure%rank == 1) then
          call expect(failure%cause == hotlu_cause_corrupt .and. failure%error > 0 .and. &
                      failure%finding == finding .and. finding /= '', 'a finding')
        else
          call expect(failure%cause == hotlu_cause_notice .and. ieee_is_nan(failure%error), &
                      'a notice')
        end if
      end associate
    end do
  end subroutine

  subroutine forms_of_arrays()
    real(dp), allocatable :: a(:, :), b(:, :), x(:, :), work(:), before(:, :)
    complex(dp), allocatable :: za(:, :), zb(:, :), zx(:, :)
    call place('Row', 2, 3, me)
    call real_system(a, b)
    allocate (before, source=a)
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 3, info, checksums=0, &
                      estimate_condition=.false., refine=.false., threshold=8.0_dp)
    call hotlu_factor(solver, a, desca, info)
    call expect(info == hotlu_solved, 'factors')
    call hotlu_solve(solver, b, descb, x, info)
    call expect_x(abs(x - real(known_x)), 'two dimensions')
    outcome = hotlu_last_result()
    call expect(ieee_is_nan(outcome%rcond) .and. outcome%refinements == 0 .and. &
                outcome%redundancy_left == 0, 'the options')
    call hotlu_solve(solver, matmul(real(whole_a), real(known_x)), x, info)
    call expect_x(abs(x - real(known_x)), 'a whole B')
    call expect(all(abs(a - before) <= 0), 'that A is unchanged')

    work = [reshape(a, [size(a)]), reshape(b, [size(b)]), 0.0_dp]
    call hotlu_gesv(solver, work(:size(a)), desca, work(size(a) + 1:), descb, x, info)
    call expect_x(abs(x - real(known_x)), 'one dimension')
    call hotlu_gesv(solver, work(1), desca, work(size(a) + 1), descb, x, info)
    call expect_x(abs(x - real(known_x)), 'elements of a work array')
    call solve_assumed_size(a, desca(9), b, x)
    call expect_x(abs(x - real(known_x)), 'assumed size')

    call distribute(whole_a, za, desca)
    call distribute(matmul(whole_a, known_x), zb, descb)
    call hotlu_factor(solver, za, desca, info)
    call hotlu_solve(solver, zb, descb, zx, info)
    call expect_x(abs(zx - known_x), 'complex')
    call expect(verify(hotlu_version()//'!', '0123456789.') >= len('1.2.3!'), 'a version')
  end subroutine

  subroutine single_precision()
    real(dp), allocatable :: a(:, :), b(:, :)
    complex(dp), allocatable :: za(:, :), zb(:, :)
    real(sp), allocatable :: sa(:, :), x(:, :)
    complex(sp), allocatable :: ca(:, :), cx(:, :)
    integer :: survivors, total
    call place('Row', 2, 2, me)
    call real_system(a, b)
    call distribute(whole_a, za, desca)
    call distribute(matmul(whole_a, known_x), zb, descb)
    allocate (sa, source=real(min(a, 1e30_dp), sp))
    allocate (ca, source=cmplx(min(real(za), 1e30_dp), aimag(za), sp))
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 2, info, nb=9, &
                      faults=['kill:rank=1,step=3,after=1'])
    call hotlu_factor(solver, sa, desca, info)
    call hotlu_solve(solver, real(min(b, 1e30_dp), sp), descb, x, info)
    call expect(info == hotlu_solved .and. all(abs(x - real(known_x)) < 1e-3_dp), 'a real X')
    call hotlu_solve(solver, real(matmul(real(whole_a), real(known_x)), sp), x, info)
    call expect(info == hotlu_solved .and. all(abs(x - real(known_x)) < 1e-3_dp), 'a whole real B')

    call hotlu_gesv(solver, ca, desca, cmplx(min(real(zb), 1e30_dp), aimag(zb), sp), descb, cx, &
                    info)
    call expect(info == hotlu_solved .and. all(abs(cx - known_x) < 1e-3_dp), 'a complex X')
    call hotlu_solve(solver, cmplx(matmul(whole_a, known_x), kind=sp), cx, info)
    call expect(info == hotlu_solved .and. all(abs(cx - known_x) < 1e-3_dp), 'a whole complex B')

    call hotlu_survivors_comm(solver, survivors, info)
    call expect(info == hotlu_solved, 'a communicator')
    call MPI_Allreduce(me, total, 1, MPI_INTEGER, MPI_SUM, survivors, ierror)
    call expect(total == 0 + 2 + 3 + 4 + 5 + 6, 'a sum over the survivors')
    call MPI_Comm_free(survivors, ierror)
  end subroutine

  subroutine solve_assumed_size(a, lld, b, x)
    integer, intent(in) :: lld
    real(dp), intent(in) :: a(lld, *), b(*)
    real(dp), allocatable, intent(out) :: x(:, :)
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
  end subroutine

  ! A mistake on one rank must fail the call on all, and leave the solver fit for use.
  subroutine mistakes()
    real(dp), allocatable :: a(:, :), b(:, :), x(:, :), wide(:, :), work(:)
    integer :: wrong(9), needed
    call place('Row', 2, 2, me)
    call real_system(a, b)
    call hotlu_gesv(solver, a, desca, b, descb, x, info)
    call expect_refusal('solver')
    call hotlu_create(solver, MPI_COMM_WORLD, 'Diagonal', 2, 2, info)
    call expect_refusal('"Diagonal"')
    call hotlu_create(solver, MPI_COMM_NULL, 'Row', 2, 2, info)
    call expect_refusal('communicator')
    call hotlu_create(solver, 12345, 'Row', 2, 2, info)
    call expect_refusal('communicator')
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 3, 3, info)
    call expect_refusal('ranks')
    call expect(size(hotlu_survivors(solver)) == 0, 'no survivors without a solver')
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 2, info)
    call hotlu_create(solver, MPI_COMM_WORLD, 'Row', 2, 2, info)
    call expect_refusal('only one')

    wrong = merge(-1, desca, me == 5)
    call hotlu_gesv(solver, a, wrong, b, descb, x, info)
    call expect_refusal('descset', on=5)
    call expect(.not. allocated(x), 'no X')
    call hotlu_factor(solver, a, wrong, info)
    call expect_refusal('descset', on=5)
    wrong = descb
    if (me == 2) wrong(3) = n - 1
    call hotlu_gesv(solver, a, desca, b, wrong, x, info)
    call expect_refusal('number of rows', on=2)
    wrong = descb
    wrong(3:4) = huge(0)
    call hotlu_solve(solver, b, wrong, x, info)
    call expect_refusal('')

    allocate (wide(2*size(a, 1), size(a, 2)), source=0.0_dp)
    call hotlu_gesv(solver, wide(::merge(2, 1, me == 1), :), desca, b, descb, x, info)
    call expect_refusal('not contiguous', on=1)
    work = reshape(a, [size(a)])
    needed = max(size(a) - padding, 0)
    do i = 0, 3
      call hotlu_gesv(solver, work(:needed - merge(1, 0, me == i)), desca, b, descb, x, info)
      call expect_refusal('smaller', on=i)
    end do

    call hotlu_gesv(solver, wide, desca, b, descb, x, info)
    call expect(info == hotlu_singular .and. .not. allocated(x), 'a singular matrix')
    call hotlu_gesv(solver, work(:needed), desca, b, descb, x, info)
    call expect_x(abs(x - real(known_x)), 'a solve after all that')
  end subroutine

  complex(dp) function entry_at(row, col)
    integer, intent(in) :: row, col
    entry_at = cmplx(sin(1.0_dp*row*col*(row + 2*col)), cos(1.0_dp*row*row*col), dp)
  end function

  subroutine place(order, rows, cols, rank)
    character(*), intent(in) :: order
    integer, intent(in) :: rows, cols, rank
    nprow = rows
    npcol = cols
    myrow = merge(rank/cols, mod(rank, rows), order == 'Row')
    mycol = merge(mod(rank, cols), rank/rows, order == 'Row')
    if (rank < rows*cols) return
    myrow = -1
    mycol = -1
  end subroutine

  subroutine distribute(whole, local, desc)
    complex(dp), intent(in) :: whole(:, :)
    complex(dp), allocatable, intent(out) :: local(:, :)
    integer, intent(out) :: desc(9)
    integer, allocatable :: rows(:), cols(:)
    allocate (rows, source=dealt(size(whole, 1), mb, rsrc, nprow, myrow))
    allocate (cols, source=dealt(size(whole, 2), nb, csrc, npcol, mycol))
    allocate (local(size(rows) + padding, size(cols)), source=(1e300_dp, 0.0_dp))
    local(:size(rows), :) = whole(rows, cols)
    desc = [1, merge(0, -1, myrow >= 0), n, size(whole, 2), mb, nb, rsrc, csrc, size(local, 1)]
  end subroutine

  function dealt(count, block, first, processes, mine) result(indices)
    integer, intent(in) :: count, block, first, processes, mine
    integer, allocatable :: indices(:)
    integer :: k
    indices = pack([(k, k=1, count)], [(mod(k/block + first, processes) == mine, k=0, count - 1)])
  end function

  subroutine real_system(a, b)
    real(dp), allocatable, intent(out) :: a(:, :), b(:, :)
    complex(dp), allocatable :: local(:, :)
    call distribute(whole_a, local, desca)
    a = real(local)
    call distribute(cmplx(matmul(real(whole_a), real(known_x)), kind=dp), local, descb)
    b = real(local)
  end subroutine

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    outcome = hotlu_last_result()
    write (error_unit, '(5a, i0)') 'expected ', what, '; the message is "', outcome%message, &
      '" and the status ', outcome%status
    stop 1
  end subroutine

  subroutine expect_x(errors, what)
    real(dp), intent(in) :: errors(:, :)
    character(*), intent(in) :: what
    call expect(info == hotlu_solved .and. size(errors, 1) == n .and. all(errors < 1e-10_dp), &
                'the right X from '//what)
  end subroutine

  ! Only the rank `on` need know the cause.
  subroutine expect_refusal(cause, on)
    character(*), intent(in) :: cause
    integer, intent(in), optional :: on
    outcome = hotlu_last_result()
    call expect(info == hotlu_bad_input .and. outcome%status == info, 'a refusal for '//cause)
    if (present(on)) then
      if (me /= on) return
    end if
    call expect(index(outcome%message, cause) > 0, 'a message with '//cause)
  end subroutine
end program
