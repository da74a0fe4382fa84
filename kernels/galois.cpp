#include "kernels/galois.hpp"

extern "C" {
#include <gf_complete.h>
}

#include <algorithm>
#include <array>
#include <functional>
#include <stdexcept>
#include <string>

namespace hotlu::kernels::galois {
namespace {

/// The field's tables are only read once they are built, so all threads share them.
gf_t* field() {
  static gf_t instance;
  static const bool is_built = gf_init_easy(&instance, 8 * sizeof(Element)) != 0;
  if (!is_built) throw std::bad_alloc();
  return &instance;
}

void add(std::span<const std::byte> from, std::span<std::byte> to) {
  std::transform(from.begin(), from.end(), to.begin(), to.begin(), std::bit_xor<>());
}

}  // namespace

Element multiply(Element a, Element b) {
  return static_cast<Element>(field()->multiply.w32(field(), a, b));
}

Element inverse(Element a) { return static_cast<Element>(field()->inverse.w32(field(), a)); }

void add_multiple(Element factor, std::span<const std::byte> from, std::span<std::byte> to) {
  if (from.size() % sizeof(Element) != 0 || from.size() > to.size()) {
    throw std::invalid_argument("cannot add " + std::to_string(from.size()) + " bytes to " +
                                std::to_string(to.size()));
  }
  if (factor == 0) return;
  if (factor == 1) return add(from, to);
  // gf-complete aborts unless source and target are aligned alike, and overruns a short region
  // that is not aligned. So it multiplies an aligned copy.
  alignas(64) std::array<std::byte, 16 << 10> term;
  for (std::size_t at = 0; at < from.size(); at += term.size()) {
    const std::size_t size = std::min(term.size(), from.size() - at);
    std::copy_n(&from[at], size, term.begin());
    field()->multiply_region.w32(field(), term.data(), term.data(), factor, static_cast<int>(size),
                                 /*add=*/0);
    add({term.data(), size}, to.subspan(at));
  }
}

}  // namespace hotlu::kernels::galois
