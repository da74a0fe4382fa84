#include "apps/formats/container.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

/// Each is opened to learn its shape, and in a compressed tar that takes a pass.
constexpr std::size_t max_candidates = 256;

std::string listed(const std::vector<std::string>& items) {
  constexpr std::size_t most = 12;
  std::string text;
  for (std::size_t i = 0; i < std::min(items.size(), most); ++i) {
    text.append(i == 0 ? "" : ", ").append(printable(items[i], 240));
  }
  return items.size() > most ? fmt::format("{} and {} more", text, items.size() - most) : text;
}

[[noreturn]] void ask_for_name(const InputFile& file, std::string_view why,
                               const std::vector<std::string>& choices) {
  file.fail(fmt::format("{}: {}; choose one with {}:NAME", why, listed(choices), file.name()));
}

/// The names that the SuiteSparse Matrix Collection gives to the parts of a problem.
struct SuiteSparseNames {
  std::string a;
  std::string b;
  std::string others;  ///< How those of its solutions, coordinates and the like start.
};

std::optional<SuiteSparseNames> problem_among(const std::vector<std::string>& names) {
  std::vector<SuiteSparseNames> found;
  for (const std::string& name : names) {
    if (name == "Problem.A") found.push_back({name, "Problem.b", "Problem."});
    const std::string folder = name.substr(0, name.find('/'));
    const std::string stem = fmt::format("{0}/{0}", folder);
    if (name == stem + ".mtx") found.push_back({name, stem + "_b.mtx", stem + '_'});
  }
  return found.size() == 1 ? std::optional(found.front()) : std::nullopt;
}

/// A fault in such a member is not passed over, as it may well be the one that is meant.
bool is_named_as_matrix(const std::string& name) {
  const std::string lower = lower_case(name);
  return lower.ends_with(".mtx") || lower.ends_with(".csv") || lower.ends_with(".tsv");
}

bool is_read_as_a(const Reader& reader, Operand operand) {
  return operand.a != nullptr && operand.a->file().is_same_part(reader.file());
}

struct Candidate {
  std::string description;
  std::unique_ptr<Reader> reader;

  bool is_scalar() const { return reader->shape().rows == 1 && reader->shape().cols == 1; }
};

std::unique_ptr<Reader> only_fit(const InputFile& file, const Container& container,
                                 const std::vector<std::string>& names, Operand operand) {
  if (names.size() > max_candidates) ask_for_name(file, "it has too many parts to try", names);
  std::vector<Candidate> fitting;
  std::vector<std::string> all;
  for (const std::string& name : names) {
    try {
      std::unique_ptr<Reader> reader = container.open(name, operand);
      if (!reader) continue;
      const Shape& shape = reader->shape();
      const bool is_a = is_read_as_a(*reader, operand);
      std::string_view remark = is_a ? ", read as A" : "";
      if (shape.order_is_assumed && !operand.fits(shape.rows, shape.cols) &&
          operand.fits(shape.cols, shape.rows)) {
        remark = ", which fits with --order columns";
      }
      all.push_back(fmt::format("{} ({} x {}{})", name, shape.rows, shape.cols, remark));
      if (!is_a && operand.fits(shape.rows, shape.cols)) {
        fitting.push_back({all.back(), std::move(reader)});
      }
    } catch (const Error& error) {
      if (error.status() != Status::bad_input || is_named_as_matrix(name)) throw;
      std::string_view cause = error.what();
      cause.remove_prefix(std::min(cause.find(": ", file.name().size()) + 2, cause.size()));
      all.push_back(fmt::format("{} ({})", name, cause));
    }
  }
  // A tolerance saved beside A is square too.
  if (!std::ranges::all_of(fitting, &Candidate::is_scalar)) {
    std::erase_if(fitting, [](const Candidate& c) { return c.is_scalar(); });
  }
  if (fitting.size() == 1) return std::move(fitting.front().reader);

  const std::string wanted =
      operand.has_any_shape  ? "matrix"
      : operand.a == nullptr ? "square matrix"
                             : fmt::format("right-hand side of {} rows", operand.a->shape().rows);
  if (fitting.empty()) {
    file.fail(fmt::format("it holds no {}{}{}", wanted, all.empty() ? "" : ", only ", listed(all)));
  }
  all.clear();
  for (const Candidate& candidate : fitting) all.push_back(candidate.description);
  ask_for_name(file, "it is ambiguous, with more than one " + wanted, all);
}

}  // namespace

std::unique_ptr<Reader> choose(const InputFile& file, const Container& container,
                               const std::string& name, Operand operand) {
  if (!name.empty()) {
    if (std::unique_ptr<Reader> reader = container.open(name, operand)) return reader;
    const std::vector<std::string> names = container.names();
    file.fail(fmt::format("it holds no matrix named {}{}{}", quote(name),
                          names.empty() ? "" : ", only ", listed(names)));
  }
  std::vector<std::string> names = container.names();
  if (const std::optional<SuiteSparseNames> problem = problem_among(names)) {
    const std::string& usual = operand.a == nullptr ? problem->a : problem->b;
    if (std::ranges::count(names, usual) > 0) return choose(file, container, usual, operand);
    const std::vector<std::string> all = names;
    std::erase_if(names, [&](const std::string& other) {
      return other == problem->a || other.starts_with(problem->others);
    });
    if (names.empty()) {
      file.fail(fmt::format("it holds no right-hand side {}, only {}", quote(usual), listed(all)));
    }
  }
  if (names.size() == 1 && !names.front().empty()) {
    std::unique_ptr<Reader> only = choose(file, container, names.front(), operand);
    if (!is_read_as_a(*only, operand)) return only;
  }
  return only_fit(file, container, names, operand);
}

}  // namespace hotlu::formats
