#include "tests/simulation/newcomers.hpp"

#include <utility>

#include "tests/simulation/job.hpp"

namespace hotlu::simulation {

using namespace ft;

constexpr Index kFirstId = 1'000'000;

Contact Newcomers::contact(ProcessId id, Index host) {
  const std::string name = "host" + std::to_string(host);
  return {id, name, name, static_cast<int>(host)};
}

Newcomers::Newcomers(Job& job) : job_(job) {
  if (!job.scenario.is_open) return;
  Random& random = job.story.of_newcomers;
  for (Index i = random.between(0, 2); i > 0; --i)
    arrive(job.scenario.message_time * std::pow(1000, random.unit()), 0);
}

void Newcomers::replace(Rank rank) {
  Random& random = job_.story.of_newcomers;
  if (job_.scenario.is_open && random.chance(0.8))
    arrive(job_.scenario.message_time * std::pow(100, random.unit()), job_.host_of(rank));
}

void Newcomers::arrive(double delay, Index usual_host) {
  constexpr std::size_t kMost = 8;
  if (candidates_.size() == kMost) return;
  const Scenario& scenario = job_.scenario;
  Random& random = job_.story.of_newcomers;
  const Index hosts = scenario.host_of(Rank(scenario.ranks - 1)) + 1;
  const Index host = hosts == 1 || random.chance(0.5) ? usual_host : random.between(0, hosts + 1);
  Candidate& candidate = candidates_.emplace_back(
      Candidate{contact(ProcessId(kFirstId + std::ssize(candidates_)), host)});
  job_.clock.after(delay, [this, &candidate] { knock(candidate); });
  // It dies after it has knocked, and may be invited all the same.
  if (random.chance(0.1) && !scenario.has_only_notices() && !scenario.is_harmless())
    job_.clock.after(delay + 1e-9, [&candidate] { candidate.is_waiting = false; });
}

void Newcomers::knock(Candidate& candidate) {
  const std::optional<Rank> leader = job_.lowest_running();
  if (!candidate.is_waiting || !leader) return;
  SimulatedRank& member = job_.process(*leader);
  member.after(job_.story.of_newcomers.delay(job_.scenario.message_time),
               [&member, &candidate] { member.protocol().on_knock(candidate.contact); });
  job_.clock.after(Scenario::kHeartbeatTimeout / Note::kKnocksPerTimeout,
                   [this, &candidate] { knock(candidate); });
}

bool Newcomers::give_rank(const Contact& contact) {
  return std::exchange(candidates_.begin()[contact.id.value - kFirstId].is_waiting, false);
}

}  // namespace hotlu::simulation
