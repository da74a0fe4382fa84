#include "tests/simulation/lobby_story.hpp"

#include <list>
#include <utility>

#include "ft/lobby/lobby.hpp"
#include "tests/simulation/fiber.hpp"
#include "tests/simulation/simulated_disk.hpp"

namespace hotlu::simulation {
namespace {

using namespace ft;
using Kind = JobRecord::Kind;

constexpr double kTimeout = 1;
constexpr double kBeat = kTimeout / 8;
constexpr double kMessageTime = 1e-3;

class LobbyStory;

class Process final : private Lobby::Surroundings {
 public:
  enum class State { running, stopped, gone };

  Process(LobbyStory& story, Contact own);

  void receive(const Note& note);
  void call_to(Lobby::Place place);
  void stop_for(double seconds);

  const Contact contact;
  State state = State::running;
  bool was_stopped = false;
  std::optional<Lobby::Place> place;

 private:
  void run();
  void serve();
  void lead();
  void answer_knocks();
  void sleep_until(double time, bool wakes_for_news);
  void wake();

  double now() const override;
  void send(const Contact& to, const Note& note) override;
  Lobby::News wait_until(double time) override;
  bool is_gone(const Contact& other) const override;
  GenerationLayout choose_layout(const JobRecord& command,
                                 const std::vector<Contact>& candidates) override;
  double gathering_time(const JobRecord& /*command*/) override { return kTimeout / 32; }

  LobbyStory& story_;
  SimulatedDisk disk_;
  JobFolder folder_;
  Lobby::News news_;
  double wakes_at_ = 0;
  bool wakes_for_news_ = false;
  Fiber fiber_;
};

class LobbyStory {
 public:
  /// What the ranks of a generation would agree on.
  struct Line {
    std::map<Rank, ProcessId> members;
    Rank next_rank;
    std::set<ProcessId> listed;  ///< By its latest roster.
    Index work = 0;
  };

  LobbyStory(Random& its_random, std::ostream* output) : random(its_random), log_(output) {}

  void run();
  void start_process();
  Line& line(const JobHistory& history);
  void note_verdict(Generation generation);
  Process& process(ProcessId id) { return *by_id_.at(id); }
  std::ostream& log() { return log_ != nullptr ? *log_ << clock.now() << "  lobby: " : no_log_; }

  Random& random;
  Clock clock;
  Platters platters;
  const GenerationLayout layout{{1, static_cast<int>(random.between(1, 2))}, 1, 0};
  const Index work = random.between(2, 12);
  const bool is_doomed = random.chance(0.05);  ///< Each generation is lost at once.
  double roster_stalls_until = 0;
  std::set<std::string> branches;

 private:
  void disrupt();
  void kill(Process& victim);
  void check_founding(const JobHistory& history);

  SimulatedDisk disk_{platters, random, [] {}};
  JobFolder folder_{disk_, "job", ProcessId(0)};
  std::map<Generation, Line> lines_;
  std::set<Generation> ended_;  ///< By a record of their own.
  std::optional<Generation> verdict_of_;
  Index disruptions_ = random.between(0, 3);
  std::map<ProcessId, Process*> by_id_;
  std::list<Process> processes_;
  std::ostream* log_;
  std::ostream no_log_{nullptr};

  friend Process;
};

Process::Process(LobbyStory& story, Contact own)
    : contact(std::move(own)),
      story_(story),
      // Other processes get their turn between most of the operations that change something.
      disk_(story.platters, story.random,
            [this] {
              if (story_.random.chance(0.3))
                sleep_until(now() + story_.random.delay(kMessageTime), false);
            }),
      folder_(disk_, "job", contact.id),
      fiber_([this] { run(); }) {
  story.clock.after(0, [this] { wake(); });
}

double Process::now() const { return story_.clock.now(); }

void Process::wake() {
  const bool has_news = wakes_for_news_ && (!news_.notes.empty() || news_.called_to);
  if (state == State::running && (now() >= wakes_at_ || has_news)) fiber_.resume();
}

void Process::sleep_until(double time, bool wakes_for_news) {
  std::tie(wakes_at_, wakes_for_news_) = std::tie(time, wakes_for_news);
  if (wakes_for_news && (!news_.notes.empty() || news_.called_to)) return;
  story_.clock.after(time - now() + 1e-9, [this] { wake(); });
  fiber_.yield();
}

void Process::stop_for(double seconds) {
  if (state != State::running) return;
  state = State::stopped;
  was_stopped = true;
  story_.clock.after(seconds, [this] {
    if (state == State::stopped) state = State::running;
    wake();
  });
}

void Process::send(const Contact& to, const Note& note) {
  story_.clock.after(story_.random.delay(kMessageTime),
                     [&target = story_.process(to.id), note] { target.receive(note); });
}

void Process::receive(const Note& note) {
  news_.notes.push_back(note);
  wake();
}

void Process::call_to(Lobby::Place given) {
  news_.called_to = given;
  story_.clock.after(kMessageTime, [this] { wake(); });
}

Lobby::News Process::wait_until(double time) {
  sleep_until(time, true);
  return std::exchange(news_, {});
}

bool Process::is_gone(const Contact& other) const {
  return other.host == contact.host && story_.process(other.id).state == State::gone;
}

GenerationLayout Process::choose_layout(const JobRecord& /*command*/,
                                        const std::vector<Contact>& /*candidates*/) {
  return story_.layout;
}

void Process::run() {
  place = Lobby(contact, kTimeout, folder_, *this).wait_for_place();
  if (place) serve();
  folder_.remove(contact.id);
  state = State::gone;
  if (place) story_.start_process();
}

void Process::serve() {
  story_.log() << contact.id.value << " is rank " << place->rank.value << " of generation "
               << place->generation.value << '\n';
  LobbyStory::Line& line = story_.line(folder_.history());
  // A rank does not wait for the folder, and so may act long after its generation has ended.
  for (double next_beat = 0;
       story_.random.chance(0.8) || folder_.history().is_current(place->generation);) {
    sleep_until(std::max(next_beat, now()), true);
    if (!line.members.contains(place->rank)) return;
    answer_knocks();
    if (now() < next_beat) continue;
    next_beat = now() + kBeat;
    const auto leader = std::ranges::find_if(line.members, [&](const auto& member) {
      return story_.process(member.second).state == State::running;
    });
    if (leader->first == place->rank) lead();
  }
}

void Process::answer_knocks() {
  LobbyStory::Line& line = story_.lines_.at(place->generation);
  for (const Note& note : std::exchange(news_, {}).notes) {
    if (note.kind != Note::Kind::knock) continue;
    send(note.from, {Note::Kind::member, contact, contact});
    const auto is_candidate = [&](const auto& member) { return member.second == note.from.id; };
    if (std::ranges::any_of(line.members, is_candidate)) continue;
    line.members[line.next_rank] = note.from.id;
    story_.process(note.from.id).call_to({place->generation, line.next_rank});
    ++line.next_rank;
  }
}

void Process::lead() {
  const Generation own = place->generation;
  LobbyStory::Line& line = story_.lines_.at(own);
  const auto lost = std::erase_if(line.members, [&](const auto& member) {
    const Process& other = story_.process(member.second);
    return other.state == State::gone || (other.place && other.place->generation != own);
  });
  if (static_cast<int>(lost) > story_.layout.checksums || story_.is_doomed) {
    story_.ended_.insert(own);
    folder_.conclude({Kind::lost, own, "too much was lost"});
  } else if (++line.work > story_.work) {
    const JobHistory& history = folder_.conclude({Kind::verdict, own});
    if (history.verdict && history.verdict->generation == own) story_.note_verdict(own);
    if (history.latest() > own)
      story_.branches.insert("an old generation was kept from its verdict");
  } else if (now() >= story_.roster_stalls_until) {
    Roster roster{own, line.work};
    for (const auto& [rank, id] : line.members) roster.members[rank] = story_.process(id).contact;
    // Until the file is replaced, only the members of both rosters are sure to be found.
    std::erase_if(line.listed, [&](ProcessId id) {
      return std::ranges::none_of(roster.members,
                                  [&](const auto& one) { return one.second.id == id; });
    });
    folder_.write(roster);
  }
}

void LobbyStory::start_process() {
  const ProcessId id(random.between(1, Index{1} << 50));
  const std::string host = "host" + std::to_string(random.between(0, 2));
  by_id_[id] = &processes_.emplace_back(*this, Contact{id, host, host});
}

LobbyStory::Line& LobbyStory::line(const JobHistory& history) {
  if (!lines_.contains(history.latest())) check_founding(history);
  return lines_.at(history.latest());
}

void LobbyStory::check_founding(const JobHistory& history) {
  const Generation generation = history.latest();
  Line& line = lines_[generation];
  for (const Contact& founder : history.generation.founders) {
    line.members[line.next_rank] = founder.id;
    ++line.next_rank;
    expect(line.listed.insert(founder.id).second, "a process has two ranks");
  }
  expect(line.next_rank.value >= layout.busy_ranks(), "a generation was founded with too few");
  if (generation == Generation(1)) return;
  branches.insert("a later generation was founded");
  if (ended_.contains(generation - 1) || !lines_.contains(generation - 1)) return;
  for (const ProcessId id : lines_.at(generation - 1).listed) {
    const Process& member = process(id);
    const bool has_served = member.place && member.place->generation == generation - 1;
    expect(member.was_stopped || !has_served, "a living generation was replaced");
  }
}

void LobbyStory::note_verdict(Generation generation) {
  expect(verdict_of_.value_or(generation) == generation, "two verdicts were given");
  expect(generation == folder_.history().latest(), "an old generation gave the verdict");
  verdict_of_ = generation;
}

void LobbyStory::kill(Process& victim) {
  if (victim.state == Process::State::gone) return;
  victim.state = Process::State::gone;
  victim.was_stopped = true;
  if (random.chance(0.5)) folder_.remove(victim.contact.id);  // Else its host is gone too.
  clock.after(kTimeout * random.unit(), [this] { start_process(); });
}

void LobbyStory::disrupt() {
  const Index kind = random.between(0, 3);
  const double lasts = kTimeout * (random.chance(0.5) ? 3 + random.unit() : 4 * random.unit());
  log() << "disruption " << kind << '\n';
  if (kind == 3) roster_stalls_until = clock.now() + lasts;
  for (Process& one : processes_) {
    if (kind == 0 || (kind == 1 && random.chance(0.4))) kill(one);
    if (kind == 2) one.stop_for(lasts);
  }
  for (Index i = kind < 2 ? 0 : layout.busy_ranks(); i > 0; --i) start_process();
}

void LobbyStory::run() {
  folder_.append_if([](const JobHistory&) { return true; }, {Kind::command});
  for (Index i = layout.busy_ranks() + random.between(0, 1); i > 0; --i)
    clock.after(kBeat * random.unit(), [this] { start_process(); });
  for (Index i = 0; i < disruptions_; ++i)
    clock.after(kBeat * static_cast<double>(work + 4 * i) * random.unit(), [this] { disrupt(); });
  while (clock.run_next()) {
    if (!Violation::first.empty()) throw Violation(Violation::first);
    expect(clock.now() < 60 * kTimeout, "a job in a folder does not end");
  }
  const JobHistory& history = folder_.history();
  expect(history.verdict.has_value(), "a job in a folder ended with no verdict");
  expect(history.latest().value <= Lobby::kMostGenerationsInVain,
         "a fault was met again and again");
  expect(is_doomed || history.latest().value <= 1 + 2 * disruptions_,
         "generations were founded for no cause");
  if (history.verdict->generation == Generation(0)) {
    expect(history.latest().value >= Lobby::kMostGenerationsInVain, "a job gave up too soon");
    branches.insert("a job gave up after generations in vain");
  }
}

}  // namespace

std::set<std::string> tell_lobby_story(Random& random, std::ostream* output) {
  LobbyStory story(random, output);
  story.run();
  return story.branches;
}

}  // namespace hotlu::simulation
