#include "tests/jobs/job.hpp"

#include <cmath>
#include <cstdlib>
#include <numeric>

namespace hotlu::test {
namespace {

/// What is wrong with the events of a solved job, if anything.
std::string flaw_in(const std::vector<Value>& events, const Value& report) {
  if (events.empty() || events.front()["event"].text() != "start") return "no start comes first";
  if (events.back()["event"].text() != "done") return "no done comes last";
  if (events_named(events, "start").size() + events_named(events, "done").size() != 2) {
    return "start or done is repeated";
  }
  std::vector<double> steps, times;
  for (const Value& event : events_named(events, "step")) steps.push_back(event["step"].number());
  std::vector<double> all_steps(
      static_cast<std::size_t>(std::ceil(report["n"].number() / report["nb"].number())));
  std::iota(all_steps.begin(), all_steps.end(), 0);
  if (steps != all_steps) return "steps are missing, repeated or out of order";
  times.reserve(events.size());
  for (const Value& event : events) times.push_back(event["t"].number());
  if (!std::is_sorted(times.begin(), times.end())) return "time runs backwards";
  if (events_named(events, "failure").size() != report["failures"].items.size()) {
    return "the report lists other failures";
  }
  return "";
}

}  // namespace

bool thorough() { return std::getenv("HOTLU_TEST_ALL") != nullptr; }

int count_of(const std::string& text, const std::string& part) {
  int count = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

Ended Job::hotlu(const std::string& line, const Environment& environment) const {
  return run(command(line), folder, environment);
}

Ended Job::shell(const std::string& line, const Environment& environment) const {
  Environment all = environment;
  all["HOTLU"] = command("").front();
  return run({"bash", "-c", line}, folder, all);
}

::testing::AssertionResult Job::benches(Index n, const std::string& options,
                                        const Environment& environment) const {
  std::filesystem::remove(folder / "x.npy");
  return is_right(hotlu("bench -n " + std::to_string(n) + ' ' + options + records, environment), n);
}

::testing::AssertionResult Job::is_right(const Ended& ended, Index n) const {
  if (ended.status != 0) return ::testing::AssertionFailure() << ended;
  const double error = error_of(read_matrix<double>(folder / "x.npy"), bench_answer(n));
  if (error > 1e-8)
    return ::testing::AssertionFailure() << "x is off by " << error << ": " << ended;
  if (const std::string flaw = flaw_in(events(), report()); !flaw.empty()) {
    return ::testing::AssertionFailure() << "in the events, " << flaw << ": " << ended;
  }
  for (const std::string& name : folder.names()) {
    if (name.starts_with('.'))
      return ::testing::AssertionFailure() << name << " is left: " << ended;
  }
  return ::testing::AssertionSuccess();
}

std::vector<int> Job::lost_ranks() const {
  std::vector<int> ranks;
  const Value failures = report()["failures"];
  ranks.reserve(failures.items.size());
  for (const Value& failure : failures.items) {
    ranks.push_back(static_cast<int>(failure["rank"].number()));
  }
  return ranks;
}

bool Job::saw(const std::string& event) const {
  return eventually([&] { return !events_named(events(), event).empty(); });
}

pid_t Job::pid_of(int rank) const {
  saw("start");
  return static_cast<pid_t>(events().at(0)["pids"][static_cast<std::size_t>(rank)].number());
}

}  // namespace hotlu::test
