// Turns exceptions from a caller's functions into bad input, to tell them from hotlu's own.
#pragma once

#include <functional>
#include <memory>

#include "hotlu/types.hpp"

namespace hotlu::ft {

/// Wraps a function, so that an exception that carries no Status becomes an Error (bad_input).
/// Copies of the result share the function, which may own a whole matrix.
template <class... Arguments>
std::function<void(Arguments...)> as_input(std::function<void(Arguments...)> function) {
  if (!function) return {};
  return
      [shared = std::make_shared<decltype(function)>(std::move(function))](Arguments... arguments) {
        try {
          (*shared)(arguments...);
        } catch (const Error&) {
          throw;
        } catch (const std::bad_alloc&) {
          throw;
        } catch (const std::exception& error) {
          throw Error(Status::bad_input, error.what());
        }
      };
}

template <class T>
Matrix<T> as_input(Matrix<T> matrix) {
  if (auto* const blocks = std::get_if<Generated<T>>(&matrix))
    blocks->fill = as_input(std::move(blocks->fill));
  if (auto* const entries = std::get_if<Streamed<T>>(&matrix))
    entries->scan = as_input(std::move(entries->scan));
  return matrix;
}

}  // namespace hotlu::ft
