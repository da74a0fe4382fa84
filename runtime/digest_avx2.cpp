// xxHash picks its vector code when it is compiled, so this file alone is compiled for AVX2.
#include "runtime/digest.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace hotlu::runtime {

Digest digest_with_avx2(const std::byte* bytes, std::size_t count) {
  return XXH3_64bits(bytes, count);
}

}  // namespace hotlu::runtime
