// Chooses a matrix in a file that holds several.
#include "apps/formats/reader.hpp"

namespace hotlu::formats {
namespace {

using Names = std::vector<std::string>;

/// Each candidate is opened to learn its shape, and in a compressed tar that takes a pass.
constexpr std::size_t max_candidates = 256;

std::string listed(const Names& items) {
  constexpr std::size_t most = 12;
  std::string text;
  for (std::size_t i = 0; i < std::min(items.size(), most); ++i) {
    text.append(i == 0 ? "" : ", ").append(printable(items[i], 240));
  }
  return items.size() > most ? fmt::format("{} and {} more", text, items.size() - most) : text;
}

[[noreturn]] void ask_for_name(const InputFile& file, std::string_view why, const Names& choices) {
  file.fail("{}: {}; choose one with {}:NAME", why, listed(choices), file.name());
}

[[noreturn]] void fail_absent(const InputFile& file, std::string_view wanted,
                              const Names& present) {
  file.fail("it holds no {}{}{}", wanted, present.empty() ? "" : ", only ", listed(present));
}

/// The names that the SuiteSparse Matrix Collection gives to the parts of a problem.
struct SuiteSparseNames {
  std::string a, b;
  std::string other_prefix;  ///< Starts the names of solutions, coordinates and the like.
};

std::optional<SuiteSparseNames> problem_among(const Names& names) {
  std::vector<SuiteSparseNames> found;
  for (const std::string& name : names) {
    if (name == "Problem.A") found.push_back({name, "Problem.b", "Problem."});
    const std::string stem = fmt::format("{0}/{0}", name.substr(0, name.find('/')));
    if (name == stem + ".mtx") found.push_back({name, stem + "_b.mtx", stem + '_'});
  }
  return found.size() == 1 ? std::optional(found.front()) : std::nullopt;
}

bool is_read_as_a(const Reader& reader, const Operand& operand) {
  return operand.a != nullptr && operand.a->file.is_same_part(reader.file);
}

Reader only_fit(const InputFile& file, const Container& container, const Names& names,
                const Operand& operand) {
  if (names.size() > max_candidates) ask_for_name(file, "it has too many parts to try", names);
  Names all, fitting;
  std::optional<Reader> best;
  for (const std::string& name : names) {
    try {
      const std::optional<Reader> reader = container.open(name);
      if (!reader) continue;
      const Shape& shape = reader->shape;
      const bool is_a = is_read_as_a(*reader, operand), fits = operand.fits(shape.rows, shape.cols);
      std::string_view remark = is_a ? ", read as A" : "";
      if (shape.order_is_assumed && !fits && operand.fits(shape.cols, shape.rows)) {
        remark = ", which fits with --order columns";
      }
      all.push_back(fmt::format("{} ({} x {}{})", name, shape.rows, shape.cols, remark));
      // A tolerance saved beside A is square too, so a scalar counts only if nothing else fits.
      const bool is_scalar = shape.entries() == 1, has_matrix = best && best->shape.entries() != 1;
      if (is_a || !fits || (is_scalar && has_matrix)) continue;
      if (!is_scalar && !has_matrix) fitting.clear();
      fitting.push_back(all.back());
      best = reader;
    } catch (const Error& error) {
      // A faulty member that is named like a matrix may well be the member that the user means.
      const std::string extension = lower_case(name.substr(std::min(name.rfind('.'), name.size())));
      const bool is_named_as_matrix = is_one_of(extension, {".mtx", ".csv", ".tsv"});
      if (error.status() != Status::bad_input || is_named_as_matrix) throw;
      std::string_view cause = error.what();
      cause.remove_prefix(std::min(cause.find(": ", file.name().size()) + 2, cause.size()));
      all.push_back(fmt::format("{} ({})", name, cause));
    }
  }
  if (fitting.size() == 1) return *best;
  std::string wanted = operand.has_any_shape ? "matrix" : "square matrix";
  if (operand.a != nullptr)
    wanted = fmt::format("right-hand side of {} rows", operand.a->shape.rows);
  if (fitting.empty()) fail_absent(file, wanted, all);
  ask_for_name(file, "it is ambiguous, with more than one " + wanted, fitting);
}

}  // namespace

Reader choose(const InputFile& file, const Container& container, const std::string& name,
              const Operand& operand) {
  if (!name.empty()) {
    if (const std::optional<Reader> reader = container.open(name)) return *reader;
    fail_absent(file, "matrix named " + quote(name), container.names());
  }
  Names names = container.names();
  if (const std::optional<SuiteSparseNames> problem = problem_among(names)) {
    const std::string& usual = operand.a == nullptr ? problem->a : problem->b;
    if (std::ranges::count(names, usual) > 0) return choose(file, container, usual, operand);
    const Names all = names;
    std::erase_if(names, [&](const std::string& other) {
      return other == problem->a || other.starts_with(problem->other_prefix);
    });
    if (names.empty()) fail_absent(file, "right-hand side " + quote(usual), all);
  }
  if (names.size() == 1 && !names.front().empty()) {
    Reader only = choose(file, container, names.front(), operand);
    if (!is_read_as_a(only, operand)) return only;
  }
  return only_fit(file, container, names, operand);
}

}  // namespace hotlu::formats
