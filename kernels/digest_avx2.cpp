// xxHash picks its vector code when it is compiled, so this file alone is compiled for AVX2.
#include "kernels/digest.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace hotlu::kernels {

Digest digest_with_avx2(const std::byte* bytes, std::size_t count) {
  return XXH3_64bits(bytes, count);
}

}  // namespace hotlu::kernels
