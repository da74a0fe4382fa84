! What the library tells a program, as Fortran's own types. The fields are those of hotlu.h.
module hotlu_results
  use hotlu_c
  implicit none
  private
  public :: hotlu_event_handler, text_at, event_of, result_at

  integer, parameter, public :: hotlu_solved = 0, hotlu_inaccurate = 1, hotlu_bad_input = 2, &
                                hotlu_singular = 3, hotlu_unrecoverable = 4, hotlu_refused = 5, &
                                hotlu_evicted = 6, hotlu_suspended = 7, hotlu_incomplete = 8
  integer, parameter, public :: hotlu_data = 0, hotlu_checksum = 1, hotlu_spare = 2
  integer, parameter, public :: hotlu_event_start = 0, hotlu_event_step = 1, &
                                hotlu_event_failure = 2, hotlu_event_replaced = 3, &
                                hotlu_event_rebuilt = 4, hotlu_event_resent = 5, &
                                hotlu_event_saved = 6, hotlu_event_unsaved = 7, &
                                hotlu_event_resumed = 8, hotlu_event_slow = 9
  integer, parameter, public :: hotlu_cause_died = 0, hotlu_cause_silent = 1, &
                                hotlu_cause_corrupt = 2, hotlu_cause_notice = 3, &
                                hotlu_cause_stuck = 4, hotlu_cause_slow = 5

  type, public :: hotlu_event
    integer :: kind, step, steps, rank, redundancy_left
    logical :: leader
    real(c_double) :: seconds
    character(:), allocatable :: text
    integer :: cause = hotlu_cause_died
    real(c_double) :: error = 0
    character(:), allocatable :: host, finding
  end type

  type, public :: hotlu_failure
    integer :: rank, step
    real(c_double) :: pause_seconds, rebuild_seconds
    integer :: cause = hotlu_cause_died
    real(c_double) :: error = 0
    character(:), allocatable :: host, finding
  end type

  type, public :: hotlu_resent
    integer :: from, to, step
    character(:), allocatable :: from_host, to_host
  end type

  type, public :: hotlu_result
    integer :: status, refinements, redundancy_left
    real(c_double) :: seconds, residual, rcond, pivot_growth, backward_error, error_bound
    logical :: refactored, nearly_singular, fell_back
    character(:), allocatable :: message, warning
    type(hotlu_failure), allocatable :: failures(:)
    type(hotlu_resent), allocatable :: resent(:)
    integer :: resumed_from = -1
    real(c_double) :: logdet = 0, logdet_error = 0
    complex(c_double) :: det_sign = 0
    character(:), allocatable :: save_error
  end type

  abstract interface
    subroutine hotlu_event_handler(event)
      import
      type(hotlu_event), intent(in) :: event
    end subroutine
  end interface

contains

  ! Copies a C string. Not a function, since gfortran keeps the length of a function's result in
  ! static memory, which threads would share.
  subroutine text_at(address, text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    if (.not. c_associated(address)) then
      text = ''
      return
    end if
    call c_f_pointer(address, letters, [c_strlen(address)])
    allocate (character(size(letters)) :: text)
    do i = 1, size(letters)
      text(i:i) = letters(i)
    end do
  end subroutine

  type(hotlu_event) function event_of(given) result(event)
    type(c_event), intent(in) :: given
    event%kind = given%kind
    event%step = int(given%step)
    event%steps = int(given%steps)
    event%rank = given%rank
    event%redundancy_left = given%redundancy_left
    event%leader = given%leader /= 0
    event%seconds = given%seconds
    event%cause = given%cause
    event%error = given%error
    call text_at(given%text, event%text)
    call text_at(given%host, event%host)
    call text_at(given%finding, event%finding)
  end function

  subroutine resent_of(given, resent)
    type(c_result), intent(in) :: given
    type(hotlu_resent), allocatable, intent(out) :: resent(:)
    type(c_ptr), pointer :: links(:)
    type(c_resent), pointer :: link
    integer :: i
    allocate (resent(given%resent_count))
    if (given%resent_count == 0) return
    call c_f_pointer(given%resent, links, [given%resent_count])
    do i = 1, size(links)
      call c_f_pointer(links(i), link)
      resent(i)%from = link%from
      resent(i)%to = link%to
      resent(i)%step = int(link%step)
      call text_at(link%from_host, resent(i)%from_host)
      call text_at(link%to_host, resent(i)%to_host)
    end do
  end subroutine

  type(hotlu_result) function result_at(address) result(outcome)
    type(c_ptr), intent(in) :: address
    type(c_result), pointer :: given
    type(c_ptr), pointer :: failures(:)
    type(c_failure), pointer :: failure
    integer :: i
    call c_f_pointer(address, given)
    outcome%status = given%status
    outcome%refinements = given%refinements
    outcome%redundancy_left = given%redundancy_left
    outcome%seconds = given%seconds
    outcome%residual = given%residual
    outcome%rcond = given%rcond
    outcome%pivot_growth = given%pivot_growth
    outcome%backward_error = given%backward_error
    outcome%error_bound = given%error_bound
    outcome%refactored = given%refactored /= 0
    outcome%fell_back = given%fell_back /= 0
    outcome%nearly_singular = given%nearly_singular /= 0
    call text_at(given%message, outcome%message)
    call text_at(given%warning, outcome%warning)
    outcome%resumed_from = int(given%resumed_from)
    outcome%logdet = given%logdet
    outcome%logdet_error = given%logdet_error
    outcome%det_sign = cmplx(given%det_sign(1), given%det_sign(2), c_double)
    call text_at(given%save_error, outcome%save_error)
    call resent_of(given, outcome%resent)

    allocate (outcome%failures(given%failure_count))
    if (given%failure_count == 0) return
    call c_f_pointer(given%failures, failures, [given%failure_count])
    do i = 1, size(failures)
      call c_f_pointer(failures(i), failure)
      outcome%failures(i) = hotlu_failure(failure%rank, int(failure%step), failure%pause_seconds, &
                                          failure%rebuild_seconds, failure%cause, failure%error)
      call text_at(failure%host, outcome%failures(i)%host)
      call text_at(failure%finding, outcome%failures(i)%finding)
    end do
  end function
end module
