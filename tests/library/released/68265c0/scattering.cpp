// A boundary-element problem: plane waves scatter off a sound-soft disc of radius 1.
//
// The scattered wave is that of sources of density s on the rim, and cancels the incident wave u
// there: the integral of G(x, y) s(y) over y is -u(x), with G = i/4 H0(k |x - y|). The matrix is
// factored once, and solved for one direction of u after another. A series gives the exact s.
//
// The 1 x 2 grid needs two ranks and its checksums one more; any others are spares. Arguments are
// failures to inject:
//
//   hotlu launch -np 4 -- ./scattering kill:rank=0,step=4
#include <algorithm>
#include <cmath>
#include <hotlu/hotlu.hpp>
#include <iostream>
#include <numbers>

namespace {

using hotlu::Complex;
using hotlu::Index;
using std::numbers::pi;

constexpr Index elements = 800;
constexpr double h = 2 * pi / elements;  // The length of an element.
constexpr double k = 5;                  // The wave number.
constexpr double tolerance = 1e-6;       // The error falls as h^3.
constexpr Complex i{0, 1};

double angle(Index element) { return h * static_cast<double>(element); }

Complex hankel(int order, double x) { return {jn(order, x), yn(order, x)}; }

/// The trapezoidal rule, corrected on the diagonal for the logarithmic singularity of G.
Complex influence(Index target, Index source) {
  if (target == source) {
    return h * (i / 4.0 - (std::log(k * h / (4 * pi)) + std::numbers::egamma) / (2 * pi));
  }
  const double distance = 2 * std::abs(std::sin(angle(target - source) / 2));
  return h * i / 4.0 * hankel(0, k * distance);
}

Complex exact_density(double angle_from_direction) {
  Complex sum = 1.0 / hankel(0, k);
  for (int m = 1; m < 40; ++m) {
    sum += 2.0 * std::pow(i, m) * std::cos(m * angle_from_direction) / hankel(m, k);
  }
  return 2.0 * i / pi * sum;
}

/// Any rank can compute any entry, so the matrix needs no distributing.
hotlu::Matrix<Complex> matrix_of(Index cols, const std::function<Complex(Index, Index)>& entry) {
  const auto fill = [entry](Index row, Index col, hotlu::Block<Complex> block) {
    for (Index c = 0; c < block.cols; ++c) {
      for (Index r = 0; r < block.rows; ++r) block(r, c) = entry(row + r, col + c);
    }
  };
  return hotlu::Generated<Complex>{elements, cols, fill};
}

void require_solved(const hotlu::Result& result) {
  if (result.status != hotlu::Status::solved) throw hotlu::Error(result.status, result.message);
}

/// Rank 0 may be dead, so the lowest rank alive prints.
bool is_leader(const hotlu::Solver& solver) { return solver.survivors().front() == solver.rank(); }

void scatter(hotlu::Solver& solver, double direction) {
  const auto minus_incident = [direction](Index element, Index) {
    return -std::exp(i * k * std::cos(angle(element) - direction));
  };
  const hotlu::Solution<Complex> solution = solver.solve(matrix_of(1, minus_incident));
  require_solved(solution);

  const double peak = std::abs(exact_density(pi));
  double error = 0;
  Index element = 0;
  for (const Complex density : solution.x) {
    const Complex exact = exact_density(angle(element++) - direction);
    error = std::max(error, std::abs(density - exact) / peak);
  }
  if (is_leader(solver)) {
    std::cout << "direction " << direction << ": failures " << solution.failures.size()
              << ", error " << error << std::endl;
  }
  if (error > tolerance) throw hotlu::Error(hotlu::Status::inaccurate, "the density is wrong");
}

}  // namespace

int main(int argc, char** argv) try {
  hotlu::Setup setup;
  setup.faults.assign(argv + 1, argv + argc);
  setup.on_event = [](const hotlu::Event& event) {
    if (event.leader && !event.text.empty()) std::cerr << event.text + '\n';
  };
  hotlu::Solver solver(setup);
  require_solved(solver.factor(matrix_of(elements, influence), {.grid = {1, 2}, .nb = 64}));
  for (const double direction : {0.0, 1.0, 2.0}) scatter(solver, direction);
  return 0;
} catch (const hotlu::Error& error) {
  std::cerr << std::string(error.what()) + '\n';
  return static_cast<int>(error.status());
}
