#include "runtime/digest.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace hotlu::runtime {

Digest digest(std::span<const std::byte> bytes) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) return digest_with_avx2(bytes.data(), bytes.size());
#endif
  return XXH3_64bits(bytes.data(), bytes.size());
}

}  // namespace hotlu::runtime
