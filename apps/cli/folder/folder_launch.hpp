// How a process with no launcher gets a rank: through the job's lobby, over UCX.
#pragma once

#include "apps/cli/folder/job_directory.hpp"
#include "ft/lobby/lobby.hpp"
#include "runtime/launch.hpp"
#include "runtime/ucx/ucx_transport.hpp"

namespace hotlu::cli {

class FolderLaunch final : public runtime::Launch, private ft::Lobby::Surroundings {
 public:
  FolderLaunch(JobDirectory& folder, bool is_extra);

  /// Returns false if the job has ended or is suspended.
  bool wait_for_place();

  const ft::Contact& own() const { return own_; }
  const ft::JobRecord& generation() const { return generation_; }
  Rank rank() const { return peers_.self(); }
  bool is_founder() const { return rank().value < std::ssize(generation_.founders); }
  /// How many of the ranks that work share this host. A newcomer can only estimate that.
  int busy_ranks_here() const { return busy_ranks_here_; }

  runtime::Peers& peers() override { return peers_; }
  runtime::PlacementRequest share_of_cores() override;
  void start_workers(int count) override;
  void all_or_none(const runtime::Callback& work) override { work(); }
  std::unique_ptr<runtime::Transport> connect(const runtime::Trace& trace) override;

 private:
  double now() const override { return runtime::now(); }
  void send(const ft::Contact& to, const ft::Note& note) override;
  ft::Lobby::News wait_until(double time) override;
  bool is_gone(const ft::Contact& process) const override { return peers_.is_gone(process); }
  ft::GenerationLayout choose_layout(const ft::JobRecord& command,
                                     const std::vector<ft::Contact>& candidates) override;
  double gathering_time(const ft::JobRecord& command) override;
  int count_busy_ranks_here();

  JobDirectory& folder_;
  runtime::Peers peers_;
  std::unique_ptr<runtime::UcxTransport> transport_;  ///< Until the engine takes it.
  ft::Contact own_;
  ft::JobRecord generation_;
  int busy_ranks_here_ = 1;
};

}  // namespace hotlu::cli
