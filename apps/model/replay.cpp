#include "apps/model/replay.hpp"

#include <algorithm>

#include "apps/formats/input_file.hpp"
#include "apps/formats/text_reader.hpp"
#include "apps/formats/words.hpp"
#include "apps/model/run_state.hpp"

namespace hotlu::model {
namespace {

struct Death {
  Index rank;
  double time;
};

/// In the order of time.
std::vector<Death> deaths_in(std::string_view line, Index ranks, formats::TextReader& reader) {
  std::vector<Death> deaths;
  for (std::string_view word; !(word = formats::take_word(line)).empty();) {
    const std::size_t colon = word.find(':');
    if (colon == std::string_view::npos)
      reader.fail("expected RANK:SECONDS, not " + formats::quote(word));
    deaths.push_back({reader.whole(word.substr(0, colon), "the rank", 0, ranks - 1),
                      reader.real(word.substr(colon + 1))});
    if (deaths.back().time < 0) reader.fail(formats::quote(word) + " lies before the start");
  }
  std::ranges::stable_sort(deaths, {}, &Death::time);
  return deaths;
}

}  // namespace

std::vector<Replay> replay(const JobModel& job, const std::string& path) {
  const formats::InputFile file(path, "");
  formats::TextReader reader(file);
  std::vector<Replay> replays;
  RunState run;
  while (const std::optional<std::string_view> line = reader.next()) {
    Replay& result = replays.emplace_back();
    run.start(job.layout, job.durations);
    for (const Death& death : deaths_in(*line, job.layout.ranks(), reader)) {
      if (death.time >= run.end()) break;
      result.finished = run.kill(death.rank, death.time) == LossCause::none;
      if (!result.finished) break;
      result.survived = run.deaths();
    }
  }
  return replays;
}

}  // namespace hotlu::model
