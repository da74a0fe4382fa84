// What the drivers of the peers share: their arguments, their memory, their
// clock and their result.
#pragma once

#include <fmt/core.h>
#include <sys/mman.h>

#include <charconv>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <new>
#include <optional>
#include <random>
#include <span>
#include <string_view>

namespace hotlu::peers {

inline std::optional<int> parse_positive(std::string_view text) {
  int value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{} || end != text.end() || value <= 0) return std::nullopt;
  return value;
}

/// A column-major matrix with entries like HPL's, on huge pages as hotlu's own
/// tiles are.
class RandomMatrix {
 public:
  RandomMatrix(int rows, int cols, std::uint64_t seed)
      : stride_((rows + 7) / 16 * 16 + 8),
        size_(std::size_t(stride_) * std::size_t(cols)),
        seed_(seed) {
    const std::size_t bytes = (size_ * sizeof(double) / huge_page + 1) * huge_page;
    data_.reset(static_cast<double*>(std::aligned_alloc(huge_page, bytes)));
    if (!data_) throw std::bad_alloc();
    madvise(data(), bytes, MADV_HUGEPAGE);
    restore();
  }

  /// Brings back the entries that a solver has overwritten.
  void restore() {
    std::mt19937_64 bits(seed_);
    for (double& entry : std::span(data(), size_)) entry = double(bits() >> 11) * 0x1p-53 - 0.5;
  }

  double* data() const { return data_.get(); }
  /// An odd number of cache lines, so that a row does not fall into one cache
  /// set.
  const int& stride() const { return stride_; }

 private:
  static constexpr std::size_t huge_page = std::size_t{2} << 20;

  int stride_;
  std::size_t size_;
  std::uint64_t seed_;
  std::unique_ptr<double, decltype(&std::free)> data_{nullptr, std::free};
};

template <class Work>
double seconds_of(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

struct InfinityNorms {
  double a, b, x, residual;
};

/// Prints HPL's figures for a solve of order n, under the names of hotlu's
/// report.
inline void print_solve(double n, double seconds, const InfinityNorms& norm) {
  const double eps = std::numeric_limits<double>::epsilon() / 2;
  fmt::print("gflops={} residual={}\n", (2 * n / 3 + 1.5) * n * n / seconds / 1e9,
             norm.residual / (eps * (norm.a * norm.x + norm.b) * n));
}

}  // namespace hotlu::peers
