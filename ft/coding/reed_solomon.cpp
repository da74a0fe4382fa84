#include "ft/coding/reed_solomon.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace hotlu::ft {

using kernels::galois::inverse;
using kernels::galois::multiply;

ReedSolomon::ReedSolomon(Index data, Index parities) : data_(data), parities_(parities) {
  if (data < 1 || parities < 0) throw std::invalid_argument("a code needs data pieces");
  if (data + parities > max_pieces) {
    throw Error(Status::bad_input, "a caller's arrays can be protected on at most " +
                                       std::to_string(max_pieces) + " ranks, not " +
                                       std::to_string(data + parities));
  }
}

// The code is defined by its checks: the sum of g(p) times piece p, over all p, is zero for every
// polynomial g of degree below `parities`. The g whose roots are the other absent pieces leaves
// `wanted` as the only unknown.
std::vector<Coefficient> ReedSolomon::coefficients(Index wanted,
                                                   std::span<const Index> present) const {
  const Index pieces = data_ + parities_;
  const auto exists = [&](Index piece) { return 0 <= piece && piece < pieces; };
  std::vector<bool> absent(static_cast<std::size_t>(pieces), true);
  for (const Index piece : present) {
    if (!exists(piece) || !absent[static_cast<std::size_t>(piece)]) {
      throw std::invalid_argument("piece " + std::to_string(piece) + " is unknown or repeated");
    }
    absent[static_cast<std::size_t>(piece)] = false;
  }
  if (!exists(wanted) || std::ssize(present) < data_) {
    throw std::invalid_argument("the pieces present do not determine " + std::to_string(wanted));
  }

  std::vector<Coefficient> result(present.size());
  if (!absent[static_cast<std::size_t>(wanted)]) {
    std::ranges::transform(present, result.begin(), [&](Index piece) { return piece == wanted; });
    return result;
  }

  std::vector<Index> roots;
  for (Index piece = 0; piece < pieces; ++piece) {
    if (absent[static_cast<std::size_t>(piece)] && piece != wanted) roots.push_back(piece);
  }
  const auto g = [&](Index piece) {
    Coefficient value = 1;
    for (const Index root : roots) value = multiply(value, static_cast<Coefficient>(piece ^ root));
    return value;
  };
  const Coefficient scale = inverse(g(wanted));
  std::ranges::transform(present, result.begin(),
                         [&](Index piece) { return multiply(scale, g(piece)); });
  return result;
}

}  // namespace hotlu::ft
