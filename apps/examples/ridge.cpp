// Ridge regression: w minimizes |X w - y|^2 + lambda |w|^2. It is found by QR, and not from X^T X,
// whose condition is the square of X's. The data and the solve outlive the death of any rank.
//
//   hotlu launch -np 5 -- ./ridge kill:rank=0,step=3 kill:rank=1,phase=solve
//
// kills one rank in the factorization, and one in the solve.
#include <algorithm>
#include <cmath>
#include <hotlu/hotlu.hpp>
#include <iostream>

namespace {

using hotlu::Index;
using Protected = hotlu::Protected<double>;

constexpr Index samples = 2000;
constexpr Index features = 300;
constexpr double lambda = 0.1;
const hotlu::Options options{
    .grid = {1, 2}, .nb = 64, .method = hotlu::Method::qr, .ridge = lambda};

/// Between -1 and 1, and the same on every rank.
double measured(Index sample, Index feature) {
  auto bits = static_cast<std::uint64_t>(sample * (features + 1) + feature + 1);
  for (int round = 0; round < 3; ++round) bits = (bits ^ (bits >> 29)) * 0x9E3779B97F4A7C15;
  return std::ldexp(static_cast<double>(bits >> 11), -52) - 1;
}

double true_weight(Index feature) { return std::cos(static_cast<double>(feature)); }

double observed(Index sample, Index /*col*/) {
  double sum = 0.01 * measured(sample, features);  // Noise.
  for (Index j = 0; j < features; ++j) sum += measured(sample, j) * true_weight(j);
  return sum;
}

template <class Entry>
hotlu::Generated<double> matrix_of(Index rows, Index cols, Entry entry) {
  return {rows, cols, [entry](Index row, Index col, hotlu::Block<double> block) {
            for (Index j = 0; j < block.cols; ++j) {
              for (Index i = 0; i < block.rows; ++i) block(i, j) = entry(row + i, col + j);
            }
          }};
}

template <class Result>
Result checked(Result result) {
  if (result.status != hotlu::Status::solved) throw hotlu::Error(result.status, result.message);
  return result;
}

std::vector<double> fit(hotlu::Solver& solver) {
  const Protected x =
      checked(solver.protect<double>({matrix_of(samples, features, measured)}, options)).matrix;
  checked(solver.factor(x, options));
  return checked(solver.solve<double>(matrix_of(samples, 1, observed))).x;
}

}  // namespace

int main(int argc, char** argv) try {
  hotlu::Setup setup;
  setup.faults.assign(argv + 1, argv + argc);
  setup.on_event = [](const hotlu::Event& event) {
    if (event.leader && !event.text.empty()) std::cerr << event.text + '\n';
  };
  hotlu::Solver solver(setup);

  double error = 0;
  for (Index j = 0; const double weight : fit(solver))
    error = std::max(error, std::abs(weight - true_weight(j++)));
  solver.once([&] {
    std::cout << solver.survivors().size() << " of " << solver.size()
              << " ranks are left, and the weights are off by at most " << error << std::endl;
    return std::string();
  });
  return error < 0.01 ? 0 : 1;
} catch (const hotlu::Error& error) {
  std::cerr << std::string(error.what()) + '\n';
  return static_cast<int>(error.status());
}
