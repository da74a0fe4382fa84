// What tells a matrix from all others, whatever its layout, its file's format and its scalar type.
#pragma once

#include "ft/matrix/destination.hpp"
#include "ft/matrix/matrix_source.hpp"

namespace hotlu::ft {

// Both functions return a text such as "3 x 4, 9c5e1e3f0b7a2d11". The digest is a sum over the
// entries that are not zero, of a hash of their places and bits. Collective.

/// For a matrix that has just been loaded.
template <class T>
std::string identify(Attempt& attempt, const Destination<T>& loaded);

/// For a matrix that is not streamed.
template <class T>
std::string identify(Attempt& attempt, MatrixSource<T>& matrix);

}  // namespace hotlu::ft
