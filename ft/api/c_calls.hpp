// What the files that define the functions of the C API share.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>

#include "ft/api/c_types.hpp"
#include "hotlu/hotlu.hpp"

struct hotlu_solver {
  /// Whole and column-major.
  struct KeptX {
    hotlu_scalar scalar;
    hotlu::Index elements;
    std::vector<std::byte> bytes;
  };

  hotlu::Solver solver;
  hotlu::Options options;
  hotlu::SolveOptions solve_options;
  std::optional<KeptX> x = {};  ///< From the latest hotlu_p?gesv, if that call found an X.
  std::pair<hotlu::Index, hotlu::Index> shape_of_a = {};  ///< Of the latest hotlu_factor.
};

namespace hotlu::capi {

extern thread_local StoredResult last_result;

/// Returns the status that `call` returns, or that of the exception that it throws.
template <class Call>
hotlu_status guarded(const Call& call) noexcept {
  try {
    return call();
  } catch (const Error& error) {
    last_result.keep(error.status(), error.what());
  } catch (const std::bad_alloc&) {
    last_result.keep(Status::refused, "out of memory");
  } catch (const std::exception& error) {
    last_result.keep(Status::refused, error.what());
  } catch (...) {
    last_result.keep(Status::refused, "an unknown exception");
  }
  return last_result.view().status;
}

template <class T>
T& required(T* argument, const char* name) {
  if (argument == nullptr) {
    throw Error(Status::bad_input, std::string("the argument ") + name + " is NULL");
  }
  return *argument;
}

/// A matrix that every rank has whole. The memory of `whole` must outlast the matrix.
template <class T>
Matrix<T> copied_from(Block<const T> whole) {
  const auto fill = [whole](Index row, Index col, Block<T> block) {
    for (Index j = 0; j < block.cols; ++j) {
      std::copy_n(&whole(row, col + j), block.rows, &block(0, j));
    }
  };
  return Generated<T>{whole.rows, whole.cols, fill};
}

}  // namespace hotlu::capi
