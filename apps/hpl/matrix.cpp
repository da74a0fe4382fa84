#include "apps/hpl/matrix.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

namespace hotlu::hpl {
namespace {

using State = std::uint64_t;

/// Some number of steps of a linear congruential generator: x -> multiplier x + increment.
struct Jump {
  State multiplier = 1;
  State increment = 0;

  constexpr State operator()(State state) const { return multiplier * state + increment; }
  constexpr Jump then(Jump next) const { return {next.multiplier * multiplier, next(increment)}; }
};

constexpr State seed = 100;
constexpr Jump one_step{6364136223846793005U, 1};

constexpr Jump jump(State steps) {
  Jump total;
  for (Jump power = one_step; steps != 0; steps >>= 1, power = power.then(power)) {
    if (steps & 1) total = total.then(power);
  }
  return total;
}

/// 0.5 - state / 2^64. A cast from unsigned would branch on the top bit, which is random; here
/// each half becomes an exact double by being placed in the mantissa of a power of two.
double value_of(State state) {
  const double high = std::bit_cast<double>(std::bit_cast<State>(0x1p20) | state >> 32) - 0x1p20;
  const double low =
      std::bit_cast<double>(std::bit_cast<State>(0x1p-12) | (state & 0xffffffffU)) - 0x1p-12;
  return 0.5 - (high + low);
}

void fill_column(State state, double* column, Index rows) {
  // Interleaved streams, so that a multiplication does not wait for the one before.
  constexpr Index streams = 4;
  constexpr Jump stride = jump(streams);
  std::array<State, streams> states{state, jump(1)(state), jump(2)(state), jump(3)(state)};
  Index row = 0;
  while (row + streams <= rows) {
    for (State& stream : states) {
      column[row++] = value_of(stream);
      stream = stride(stream);
    }
  }
  for (std::size_t stream = 0; row < rows; ++stream) column[row++] = value_of(states[stream]);
}

Generated<double> columns(Index n, Index first, Index count) {
  const Jump next_column = jump(static_cast<State>(n));
  return {n, count, [=](Index row, Index col, Block<double> block) {
            const State position = 1 + static_cast<State>(row) +
                                   static_cast<State>(first + col) * static_cast<State>(n);
            State state = jump(position)(seed);
            for (Index j = 0; j < block.cols; ++j, state = next_column(state)) {
              fill_column(state, block.data + j * block.stride, block.rows);
            }
          }};
}

}  // namespace

Generated<double> random_matrix(Index n) { return columns(n, 0, n); }

Generated<double> random_right_hand_side(Index n) { return columns(n, n, 1); }

std::vector<double> random_vector(Index n) {
  std::vector<double> b(static_cast<std::size_t>(n));
  random_right_hand_side(n).fill(0, 0, {b.data(), n, 1, n});
  return b;
}

Generated<double> column_norms(Index n) {
  return {1, n, [n](Index /*row*/, Index first, Block<double> norms) {
            std::vector<double> column(static_cast<std::size_t>(n));
            for (Index j = 0; j < norms.cols; ++j) {
              columns(n, first + j, 1).fill(0, 0, {column.data(), n, 1, n});
              double sum = 0;
              for (const double entry : column) sum += std::abs(entry);
              norms(0, j) = sum;
            }
          }};
}

double flops(Index n) {
  const auto order = static_cast<double>(n);
  return (2.0 / 3.0 * order + 1.5) * order * order;
}

}  // namespace hotlu::hpl
