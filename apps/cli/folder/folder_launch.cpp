#include "apps/cli/folder/folder_launch.hpp"

#include "ft/session/wire.hpp"
#include "runtime/startup.hpp"

namespace hotlu::cli {
namespace {

runtime::Secret secret_of(const JobCommand& command) {
  constexpr std::size_t digits = 16;
  return {std::stoull(command.secret.substr(0, digits), nullptr, 16),
          std::stoull(command.secret.substr(digits), nullptr, 16)};
}

}  // namespace

FolderLaunch::FolderLaunch(JobDirectory& folder, bool is_extra)
    : folder_(folder),
      transport_(std::make_unique<runtime::UcxTransport>(secret_of(folder.command()), peers_)),
      own_(peers_.own()) {
  own_.is_extra = is_extra;
  own_.network_address = transport_->address();
}

bool FolderLaunch::wait_for_place() {
  for (;;) {
    const auto place = ft::Lobby(own_, folder_.timeout(), folder_, *this).wait_for_place();
    if (!place) return false;
    generation_ = folder_.history().generation;
    if (generation_.generation != place->generation) continue;
    transport_->take_place({place->generation.value, place->rank});
    break;
  }
  if (is_founder()) {
    for (Index rank = 0; const ft::Contact& founder : generation_.founders)
      transport_->meet(Rank(rank++), founder);
  }
  busy_ranks_here_ = count_busy_ranks_here();
  return true;
}

int FolderLaunch::count_busy_ranks_here() {
  const Index busy = generation_.layout.busy_ranks();
  std::vector<ft::Contact> all(generation_.founders.begin(), generation_.founders.begin() + busy);
  if (!is_founder()) {
    all.clear();
    for (const ft::ProcessId process : folder_.list())
      all.push_back(folder_.contact(process).value_or(ft::Contact()));
  }
  return static_cast<int>(
      std::clamp<Index>(std::ranges::count(all, own_.host, &ft::Contact::host), 1, busy));
}

// A newcomer is a spare at first, and so may run on the cores of any rank that it replaces.
runtime::PlacementRequest FolderLaunch::share_of_cores() {
  runtime::PlacementRequest request = peers_.share_of_cores(Rank(generation_.layout.busy_ranks()));
  if (!is_founder()) request.index = request.busy_ranks = request.quota_ranks = busy_ranks_here_;
  return request;
}

void FolderLaunch::start_workers(int count) { runtime::start_starpu_alone(count); }

std::unique_ptr<runtime::Transport> FolderLaunch::connect(const runtime::Trace& trace) {
  transport_->trace_to(trace);
  return std::move(transport_);
}

void FolderLaunch::send(const ft::Contact& to, const ft::Note& note) {
  transport_->send_note(to, ft::encode(note));
}

ft::Lobby::News FolderLaunch::wait_until(double time) {
  ft::Lobby::News news;
  for (const runtime::Buffer& note : transport_->receive(time).notes)
    news.notes.push_back(ft::decode_note(note));
  news.unreachable = transport_->take_unreachable();
  if (const auto place = transport_->called_to())
    news.called_to = {ft::Generation(place->generation), place->rank};
  return news;
}

ft::GenerationLayout FolderLaunch::choose_layout(const ft::JobRecord& record,
                                                 const std::vector<ft::Contact>& candidates) {
  const JobCommand command = JobCommand::from(record);
  command.require_same_version();
  std::map<std::string, int> by_domain;
  for (const ft::Contact& candidate : candidates) ++by_domain[candidate.domain];
  std::vector<int> per_domain;
  per_domain.reserve(by_domain.size());
  for (const auto& [domain, count] : by_domain) per_domain.push_back(count);
  const launcher::Layout layout = launcher::layout_for_domains(command.layout, per_domain);
  return {layout.grid, layout.checksums, layout.spares};
}

// If the ranks at hand decide the grid, it pays to wait longer for those that start together.
double FolderLaunch::gathering_time(const ft::JobRecord& command) {
  return JobCommand::from(command).layout.grid ? 0.3 : 1.5;
}

}  // namespace hotlu::cli
