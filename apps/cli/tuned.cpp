#include "apps/cli/tuned.hpp"

#include <sstream>

#include "apps/launcher/machine.hpp"

namespace hotlu::cli {

tuning::Platform platform_of(const launcher::Layout& layout) {
  return {launcher::cpu_model(), layout.grid.rows, layout.grid.cols, layout.checksums,
          layout.workers};
}

NbSource apply_tuning(Rank& rank, const launcher::Layout& layout, Index n, Options& options) {
  if (options.nb > 0) return NbSource::flag;
  std::istringstream found(rank.ask_one([&]() -> std::string {
    try {
      const auto entries = tuning::read_entries(tuning::tuning_path());
      if (const auto entry = tuning::nearest(entries, platform_of(layout), n)) {
        return std::to_string(entry->nb) + ' ' + std::to_string(entry->lookahead);
      }
    } catch (const Error& error) {
      rank.observer().tell(std::string("warning: ") + error.what() + "; it is not used");
    }
    return "";
  }));
  return found >> options.nb && found >> options.lookahead.emplace() ? NbSource::tuning_file
                                                                     : NbSource::built_in;
}

}  // namespace hotlu::cli
