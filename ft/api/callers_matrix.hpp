// Tells what a caller's functions throw from what hotlu's own code does.
#pragma once

#include <functional>

#include "hotlu/types.hpp"

namespace hotlu::ft {

/// The same function, but what it throws without a status is an Error (bad_input).
template <class... Arguments>
std::function<void(Arguments...)> as_input(std::function<void(Arguments...)> function) {
  if (!function) return {};
  return [function = std::move(function)](Arguments... arguments) {
    try {
      function(arguments...);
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
