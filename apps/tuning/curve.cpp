#include "apps/tuning/curve.hpp"

#include <cmath>

namespace hotlu::tuning {
namespace {

/// Real timings scatter at least this much, even on a quiet machine.
constexpr double least_scatter = 0.01;

}  // namespace

// A Bayesian fit. The noise of a timing is log-normal, with unknown mean and deviation. The prior
// for the best tile size is log-normal about the guess, with a deviation of a factor of two.
Curve::Curve(std::span<const Sample> samples, double guess) {
  const auto count = static_cast<double>(samples.size());
  double total = 0;
  for (int eighth = -32; eighth <= 32; ++eighth) {
    for (const double bend : {0.015, 0.02, 0.03, 0.045, 0.065, 0.09, 0.13, 0.18, 0.25}) {
      const double octaves = eighth / 8.0;
      Fit fit{guess * std::exp2(octaves), bend};
      double mean = 0;
      double mean_square = 0;
      for (const Sample& sample : samples) {
        const double level = std::log(sample.seconds / fit.at(sample.nb));
        mean += level / count;
        mean_square += level * level / count;
      }
      const double scatter = std::sqrt(mean_square - mean * mean + least_scatter * least_scatter);
      fit.weight = std::exp(-octaves * octaves / 2) * std::pow(scatter, 1 - count);
      total += fit.weight;
      scatter_ += fit.weight * scatter;
      fits_.push_back(fit);
    }
  }
  for (Fit& fit : fits_) fit.weight /= total;
  scatter_ /= total;
}

double Curve::slowdown(double nb) const {
  double expected = 0;
  for (const Fit& fit : fits_) expected += fit.weight * fit.at(nb);
  return expected;
}

}  // namespace hotlu::tuning
