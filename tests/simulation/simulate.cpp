// Drives the production protocol under a fake clock and network. With one seed it prints what
// happens.
#include <iostream>
#include <map>

#include "hotlu/detail/assert.hpp"
#include "hotlu/detail/numbers.hpp"
#include "kernels/blas.hpp"
#include "tests/simulation/story.hpp"

using namespace hotlu;

namespace {

constexpr std::array<std::string_view, 3> kMethods{"lu", "cholesky", "qr"};
constexpr std::size_t kAllBranches = 43;
constexpr Index kSeedsForAllBranches = 2000;

const char* name_of(std::optional<Status> verdict) {
  if (!verdict) return "ended with no verdict";
  if (verdict == Status::suspended) return "suspended";
  return verdict == Status::solved ? "solved" : "refused as unrecoverable";
}

}  // namespace

int main(int argc, char** argv) {
  std::map<std::string, Index> options{
      {"--seeds", 1000}, {"--first", 1}, {"--ranks", 16}, {"--all-save", 0}, {"--all-open", 0}};
  Index method = 0;
  std::string sought;  // A violation that must be found. Others are then passed over.
  for (int i = 1; i < argc; i += 2) {
    if (argv[i] == std::string("--find") && i + 1 < argc) {
      sought = argv[i + 1];
      continue;
    }
    if (argv[i] == std::string("--method") && i + 1 < argc) {
      method = std::ranges::find(kMethods, argv[i + 1]) - kMethods.begin();
      if (method < std::ssize(kMethods)) continue;
    }
    const auto value = parse_number<Index>(i + 1 < argc ? argv[i + 1] : "");
    if (!options.contains(argv[i]) || !value || *value < 1) {
      std::cerr << "usage: simulate [--seeds COUNT] [--first SEED] [--ranks RANKS] [--all-save 1] "
                   "[--all-open 1] [--method lu|cholesky|qr] [--find TEXT]\n";
      return 2;
    }
    options[argv[i]] = *value;
  }
  const Index seeds = options["--seeds"];
  const Index ranks = options["--ranks"];
  const bool all_save = options["--all-save"] > 0;
  const bool all_open = options["--all-open"] > 0;

  on_broken_invariant = [](const char* invariant) { throw simulation::Violation(invariant); };
  const kernels::SerialBlas serial;
  std::map<std::string, Index> verdicts;
  std::map<std::string, Index> branches;
  for (Index seed = options["--first"]; seed < options["--first"] + seeds; ++seed) {
    try {
      simulation::Violation::first.clear();
      simulation::Story story(static_cast<std::uint64_t>(seed), all_save, all_open,
                              static_cast<Method>(method));
      ++verdicts[name_of(story.run(ranks, seeds == 1 ? &std::cout : nullptr))];
      for (const std::string& branch : story.branches) ++branches[branch];
    } catch (const std::exception& error) {
      std::cout << "VIOLATION: " << error.what() << "; replay with --ranks " << ranks
                << (all_save ? " --all-save 1" : "") << (all_open ? " --all-open 1" : "")
                << " --method " << kMethods.begin()[method] << " --seeds 1 --first " << seed
                << '\n';
      if (sought.empty()) return 1;
      if (std::string(error.what()).find(sought) != std::string::npos) return 0;
    }
  }
  if (!sought.empty()) return 1;

  std::cout << seeds << " seeds passed\n";
  for (const auto& counts : {verdicts, branches}) {
    for (const auto& [what, count] : counts) std::cout << "  " << count << '\t' << what << '\n';
  }
  if (method == 0 && ranks == 16 && !all_open && seeds >= kSeedsForAllBranches &&
      branches.size() < kAllBranches) {
    std::cout << "but some rare branches were never reached\n";
    return 1;
  }
  return 0;
}
