// The names and values of an identity are stored, and so must never change.
#include "ft/job/folder_uses.hpp"

#include <array>
#include <charconv>
#include <sstream>

#include "ft/checkpoint/identity.hpp"
#include "ft/checkpoint/record.hpp"

namespace hotlu::ft {
namespace {

using namespace requests;
using Use = Folder::Use;

template <class T>
const char* precision_of() {
  return kernels::is_single<T> ? "single" : "double";
}

template <class T>
Identity identity_of_factors(const Factors& factors) {
  Identity identity{{"order of A", std::to_string(factors.order)},
                    {"precision", precision_of<T>()},
                    {"method", name_of(factors.method)}};
  if (factors.method != Method::qr) return identity;
  std::array<char, 32> ridge{};
  std::to_chars(ridge.begin(), ridge.end() - 1, factors.tall.ridge);
  identity["ridge"] = ridge.data();
  return identity;
}

/// For a real matrix, conjugation changes nothing.
template <class T>
const char* system_of(Transform transform) {
  constexpr std::array kSystems{"A X = B", "A^T X = B",
                                kernels::is_real<T> ? "A^T X = B" : "A^H X = B",
                                kernels::is_real<T> ? "A X = B" : "conj(A) X = B"};
  return kSystems.at(static_cast<std::size_t>(transform));
}

}  // namespace

template <class T>
std::vector<Checkpoints::Wanted> folders_of(const Factor& request, const Factors& factors,
                                            std::span<const Request> later,
                                            const Inputs<T>& inputs) {
  const Options& options = request.options;
  const Identity of_factors = identity_of_factors<T>(factors);
  Identity of_job = of_factors;
  of_job["operation"] = "solve";
  of_job["type of entries"] = name_of(kScalarType<T>);
  of_job["precision of the factors"] = options.mixed_precision ? "single" : precision_of<T>();

  std::function<Identity(Attempt&)> of_b;
  for (const Request& next : later) {
    const auto* const solve = std::get_if<Solve>(&next);
    if (solve == nullptr || solve->factors != request.result) continue;
    of_job["system"] = system_of<T>(solve->options.transform);
    of_b = [&inputs, name = solve->b](Attempt& attempt) -> Identity {
      const auto b = inputs.find(name);
      if (b == inputs.end() || !std::holds_alternative<Generated<T>>(b->second))
        return {{"B", "none given"}};
      MatrixSource<T> source(b->second, 0, 0);
      return {{"B", identify(attempt, source)}};
    };
    break;
  }
  return {{options.factors, Use::read_factors, of_factors},
          {options.checkpoint, Use::checkpoint, of_job, of_b},
          {options.save_factors, Use::save_factors, of_factors}};
}

template <class T>
std::vector<Checkpoints::Wanted> folders_of(const Multiply& request, ProductShape shape) {
  std::ostringstream factors;
  factors.imbue(std::locale::classic());
  factors.precision(17);
  for (const Term& term : request.terms) factors << term.factor;
  return {{request.options.checkpoint,
           Use::checkpoint,
           {{"operation", request.terms.size() > 2 ? "multiply and add" : "multiply"},
            {"precision", precision_of<T>()},
            {"scalar factor", factors.str()},
            {"shape", std::to_string(shape.m) + " x " + std::to_string(shape.k) + " x " +
                          std::to_string(shape.n)},
            {"type of entries", name_of(kScalarType<T>)}}}};
}

template <class T>
std::vector<Checkpoints::Wanted> folders_of(const Save& request, const Factors& factors,
                                            MatrixSource<T>& a) {
  return {{request.folder, Use::save_factors, identity_of_factors<T>(factors),
           [&a](Attempt& attempt) -> Identity {
             return {{"A", identify(attempt, a)}};
           }}};
}

#define INSTANTIATE(T)                                                                 \
  template std::vector<Checkpoints::Wanted> folders_of<T>(const Save&, const Factors&, \
                                                          MatrixSource<T>&);           \
  template std::vector<Checkpoints::Wanted> folders_of<T>(                             \
      const Factor&, const Factors&, std::span<const Request>, const Inputs<T>&);      \
  template std::vector<Checkpoints::Wanted> folders_of<T>(const Multiply&, ProductShape);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
