! Describes a Fortran program's arrays to the C API.
module hotlu_arrays
  use hotlu_c
  implicit none
  private
  public :: block_cyclic, whole, spoil

  ! A BLACS grid, and this process's rank in the communicator that it was made from.
  type, public :: process_grid
    logical :: row_major = .true.
    integer :: rows = 1, cols = 1, rank = 0
  end type

  ! An array that all ranks have whole. Its sizes count 32-bit words, so one type serves all scalars.
  type, public :: whole_array
    integer(c_int32_t), pointer :: words(:, :) => null()
    integer :: per_element = 1
  end type

  ! The indices of the fields of a ScaLAPACK descriptor.
  integer, parameter :: dtype_ = 1, m_ = 3, n_ = 4, mb_ = 5, nb_ = 6, rsrc_ = 7, csrc_ = 8, lld_ = 9

contains

  ! `elements` is the size of the local array, or negative if that is not known. A mistake that the
  ! library cannot see is put in `mistake`.
  type(c_matrix) function block_cyclic(grid, name, desc, scalar, local, elements, mistake) result(a)
    type(process_grid), intent(in) :: grid
    character(*), intent(in) :: name
    integer, intent(in) :: desc(9)
    integer(c_int), intent(in) :: scalar
    type(c_ptr), intent(in) :: local
    integer(c_int64_t), intent(in) :: elements
    character(:), allocatable, intent(inout) :: mistake
    a = c_matrix(size=c_sizeof(a), rows=desc(m_), cols=desc(n_), scalar=scalar, &
                 row_major=merge(1, 0, grid%row_major), grid_rows=grid%rows, grid_cols=grid%cols, &
                 first_row=desc(rsrc_), first_col=desc(csrc_), row_block=desc(mb_), &
                 col_block=desc(nb_), stride=desc(lld_))
    if (is_single(scalar)) then
      a%local_float = local
    else
      a%local = local
    end if
    if (desc(dtype_) /= 1) then
      call spoil(a, 'the descriptor of '//name//' is not of type 1; set it with descset on the '// &
                 'ranks outside the grid too', mistake)
    else if (elements /= 0 .and. .not. c_associated(local)) then
      call spoil(a, 'the local array of '//name//' is not contiguous', mistake)
    else if (0 <= elements .and. elements < elements_needed(grid, desc)) then
      call spoil(a, 'the local array of '//name//' is smaller than its descriptor says', mistake)
    end if
  end function

  ! Makes `a` invalid. If this rank simply returned, the others would wait for it. So it makes the
  ! call, with a matrix that the library refuses on all ranks.
  subroutine spoil(a, cause, mistake)
    type(c_matrix), intent(inout) :: a
    character(*), intent(in) :: cause
    character(:), allocatable, intent(inout) :: mistake
    a%fill = c_null_funptr
    a%fill_float = c_null_funptr
    a%local = c_null_ptr
    a%local_float = c_null_ptr
    a%row_block = 0
    if (.not. allocated(mistake)) mistake = cause
  end subroutine

  ! The size that the local array must have, or 0 for a descriptor that the library will refuse.
  integer(c_int64_t) function elements_needed(grid, desc) result(needed)
    type(process_grid), intent(in) :: grid
    integer, intent(in) :: desc(9)
    integer :: row, col, rows, cols
    needed = 0
    if (grid%rank >= grid%rows*grid%cols .or. min(desc(mb_), desc(nb_)) < 1) return
    row = merge(grid%rank/grid%cols, mod(grid%rank, grid%rows), grid%row_major)
    col = merge(mod(grid%rank, grid%cols), grid%rank/grid%rows, grid%row_major)
    rows = local_count(desc(m_), desc(mb_), modulo(row - desc(rsrc_), grid%rows), grid%rows)
    cols = local_count(desc(n_), desc(nb_), modulo(col - desc(csrc_), grid%cols), grid%cols)
    if (min(rows, cols) > 0) needed = int(desc(lld_), c_int64_t)*(cols - 1) + rows
  end function

  ! How many of n indices go to the process that is dealt block number `place`.
  integer function local_count(n, block, place, processes)
    integer, intent(in) :: n, block, place, processes
    integer :: in_whole_rounds
    in_whole_rounds = n/block/processes*block
    local_count = in_whole_rounds + min(max(n - in_whole_rounds*processes - place*block, 0), block)
  end function

  ! The matrix refers to `array`, which must outlast it.
  type(c_matrix) function whole(array, values, extents, scalar) result(b)
    type(whole_array), target, intent(out) :: array
    type(c_ptr), intent(in) :: values
    integer, intent(in) :: extents(2)
    integer(c_int), intent(in) :: scalar
    array%per_element = merge(1, 2, is_single(scalar))* &
                        merge(2, 1, scalar == complex_double .or. scalar == complex_float)
    if (c_associated(values)) &
      call c_f_pointer(values, array%words, [extents(1)*array%per_element, extents(2)])
    b = c_matrix(size=c_sizeof(b), rows=extents(1), cols=extents(2), scalar=scalar, &
                 context=c_loc(array))
    if (is_single(scalar)) then
      b%fill_float = c_funloc(copy_block)
    else
      b%fill = c_funloc(copy_block)
    end if
  end function

  logical function is_single(scalar)
    integer(c_int), intent(in) :: scalar
    is_single = scalar == real_float .or. scalar == complex_float
  end function

  recursive integer(c_int) function copy_block(context, row, col, rows, cols, block, stride) &
      bind(c, name='')
    type(c_ptr), value :: context
    integer(c_int64_t), value :: row, col, rows, cols, stride
    integer(c_int32_t), intent(inout) :: block(*)
    type(whole_array), pointer :: array
    integer(c_int64_t) :: j, k
    call c_f_pointer(context, array)
    k = array%per_element
    do j = 0, cols - 1
      block(k*j*stride + 1:k*(j*stride + rows)) = &
        array%words(k*row + 1:k*(row + rows), col + j + 1)
    end do
    copy_block = 0
  end function
end module
