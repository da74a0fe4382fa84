#include "runtime/tile_handles.hpp"

#include <starpu.h>

#include <algorithm>

namespace hotlu::runtime {
namespace {

std::string shape(Index rows, Index cols) {
  return std::to_string(rows) + " x " + std::to_string(cols);
}

// StarPU would end the process for the first three of these mistakes.
void require_fit(starpu_data_handle_t handle, const TileCopy& to, const std::string& name) {
  const auto misfit = [&](const std::string& cause) {
    return Error(Status::bad_input, name + " " + cause);
  };
  if (handle == nullptr) throw misfit("has a null handle");
  if (starpu_data_get_interface_id(handle) != STARPU_MATRIX_INTERFACE_ID)
    throw misfit("has a handle without StarPU's matrix interface");
  if (starpu_data_get_nb_children(handle) > 0) throw misfit("has a handle that is partitioned");

  const auto element_bytes = static_cast<Index>(starpu_matrix_get_elemsize(handle));
  if (element_bytes != to.element_bytes) {
    throw misfit("has elements of " + std::to_string(element_bytes) + " bytes, but needs " +
                 std::to_string(to.element_bytes));
  }
  const auto rows = static_cast<Index>(starpu_matrix_get_nx(handle));
  const auto cols = static_cast<Index>(starpu_matrix_get_ny(handle));
  if (rows < to.rows || rows > to.full_rows || cols < to.cols || cols > to.full_cols)
    throw misfit("is " + shape(rows, cols) + ", but should be " + shape(to.rows, to.cols));
}

}  // namespace

void copy_tile(starpu_data_handle_t handle, const TileCopy& to, const std::string& name) {
  require_fit(handle, to, name);
  if (starpu_data_acquire(handle, STARPU_R) != 0)
    throw Error(Status::bad_input, name + " cannot be waited for inside a StarPU task or callback");

  // Only now is the leading dimension known, since StarPU may just have allocated the tile.
  const auto& tile = *static_cast<const starpu_matrix_interface*>(
      starpu_data_get_interface_on_node(handle, STARPU_MAIN_RAM));
  // NOLINTNEXTLINE(performance-no-int-to-ptr): StarPU keeps addresses as integers.
  const auto* const from = reinterpret_cast<const std::byte*>(tile.ptr);
  const auto stride = static_cast<Index>(tile.ld);
  const bool columns_overlap = stride < to.rows;
  for (Index col = 0; col < to.cols && !columns_overlap; ++col) {
    std::copy_n(from + col * stride * to.element_bytes, to.rows * to.element_bytes,
                to.data + col * to.stride * to.element_bytes);
  }
  starpu_data_release(handle);
  if (columns_overlap) {
    throw Error(Status::bad_input, name + " has " + std::to_string(to.rows) +
                                       " rows, but a leading dimension of " +
                                       std::to_string(stride));
  }
}

}  // namespace hotlu::runtime
