// `hotlu session`: ranks that carry out the requests of clients, one after another. All ranks take
// each request from the leader and go through the same calls, so any of them may die.
#include <sstream>

#include "apps/cli/commands.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/session/operations.hpp"
#include "ft/plan/plan.hpp"

namespace hotlu::cli {
namespace {

using requests::Runner;

constexpr int kProtocol = 1;

/// Copying a value recurses, so one that is deep enough would overflow the stack of every rank.
Json parse_request(const std::string& text) {
  return Json::parse(text, [](int depth, Json::parse_event_t, const Json&) {
    constexpr int kDeepest = 8;
    if (depth > kDeepest) throw Error(Status::bad_input, "the request is nested too deeply");
    return true;
  });
}

/// Narrows the grid until the ranks that are left can protect a new matrix.
launcher::Layout layout_for(launcher::Layout layout, int members) {
  if (members < layout.grid.rows * (1 + layout.checksums)) layout.grid.rows = 1;
  const int slots = members / layout.grid.rows;
  layout.checksums = std::min(layout.checksums, slots - 1);
  layout.grid.cols = std::min(layout.grid.cols, slots - layout.checksums);
  return layout;
}

class Server {
 public:
  Server(RankRunner& runner, const SessionRequest& request)
      : runner_(runner),
        solver_(runner.solver()),
        job_(request.job),
        channel_(job_.folder.path.empty() ? request.channel
                                          : job_.folder.path + "/private/session") {}

  void run() {
    while (!is_closed_) {
      if (!job_.folder.path.empty())
        catalog_ = Catalog::from_text(Runner::begin_round(solver_, catalog_.to_text()));
      std::istringstream news(Runner::await_text(solver_, [this] { return look(); }));
      int members = 0;
      RequestId id;
      if (!(news >> members >> id.client >> id.number)) {
        drop({});
        continue;
      }
      catalog_.note_done(id);
      const Json answer =
          answer_to({runner_, job_, channel_, catalog_, id, layout_for(runner_.layout(), members)},
                    {std::istreambuf_iterator(news), {}});
      runner_.once([&] {
        channel_.answer(id, answer.dump(-1, ' ', false, Json::error_handler_t::replace));
      });
    }
  }

 private:
  /// An empty text says that a matrix is lost. It must go, or the job would take no newcomers.
  std::optional<std::string> look() {
    const std::shared_ptr<const ft::Plan> plan = Runner::plan_of(solver_);
    for (const auto& [id, matrix] : plan->matrices) {
      if (matrix.stage == ft::Stage::lost) return "";
    }
    const auto id = channel_.next([&](const RequestId& one) { return catalog_.is_new(one); });
    if (!id) return {};
    return std::to_string(plan->members.size()) + ' ' + id->client + ' ' +
           std::to_string(id->number) + ' ' + channel_.text_of(*id);
  }

  void drop(std::vector<requests::Name> names) {
    const auto answer = Runner::run<double>(solver_, {}, {requests::Drop{std::move(names)}});
    if (answer.status != Status::solved) throw Error(answer.status, answer.message);
    catalog_.note_kept(answer.kept);
  }

  void drop_unheld() {
    if (std::vector<requests::Name> names = catalog_.unheld(); !names.empty())
      drop(std::move(names));
  }

  Json answer_to(const Operation& operation, const std::string& text) {
    try {
      const Json request = parse_request(text);
      if (request.at("protocol") != kProtocol)
        throw Error(Status::bad_input, "the package and the program are of different versions");
      for (const Index handle : request.at("release"))
        catalog_.release(operation.id.client, handle);
      const std::optional<Json> answer = manage(operation.id.client, request);
      drop_unheld();
      return answer ? *answer : carry_out(operation, request);
    } catch (const Error& error) {
      if (error.status() == Status::evicted) throw;
      return {{"status", error.status()}, {"message", error.what()}};
    } catch (const Json::exception& error) {
      return {{"status", Status::bad_input},
              {"message", std::string("the request is not well formed: ") + error.what()}};
    }
  }

  /// Answers the requests that work on no matrix.
  std::optional<Json> manage(const std::string& client, const Json& request) {
    const std::string what = request.at("do");
    if (what == "describe") return description();
    if (what == "close") {
      is_closed_ = true;
    } else if (what == "detach") {
      catalog_.remove_client(request.at("client"));
    } else if (what == "name") {
      catalog_.named.insert_or_assign(
          request.at("name"), Catalog::Named{request.at("objects"), request.at("description")});
    } else if (what == "unname") {
      return Json{{"found", catalog_.named.erase(request.at("name")) > 0}};
    } else if (what == "find") {
      const auto found = catalog_.named.find(request.at("name"));
      if (found == catalog_.named.end()) return Json::object();
      catalog_.hold(client, request.at("handle"), found->second.objects);
      return Json{{"description", found->second.description}};
    } else if (what != "release") {
      return {};
    }
    return Json::object();
  }

  Json description() {
    const auto& [rows, cols] = runner_.layout().grid;
    Json json{{"precision", name_of(job_.precision)},
              {"grid", {rows, cols}},
              {"checksums", runner_.layout().checksums},
              {"names", Json::array()}};
    json["redundancy"] = Runner::plan_of(solver_)->redundancy().value_or(0);
    for (const auto& [name, named] : catalog_.named) json["names"].push_back(name);
    for (const auto& [rank, host, pid] : Runner::members(solver_))
      json["members"].push_back({{"rank", rank}, {"host", host}, {"pid", pid}});
    return json;
  }

  RankRunner& runner_;
  Solver& solver_;
  const JobOptions& job_;
  Channel channel_;
  Catalog catalog_;
  bool is_closed_ = false;
};

}  // namespace

int launch_job(SessionRequest request) {
  const JobLauncher job_launcher(request.job);
  const launcher::Layout layout = job_launcher.choose_layout(request.job);
  if (!job_launcher.only_prints()) check_outputs(with_records({}, request.job));
  return job_launcher.run(rank_arguments(request), layout, request.job, {});
}

int run_as_rank(const SessionRequest& request, const RankContext& environment) {
  const JobOptions& job = request.job;
  RankRunner runner(job, environment, launcher::layout_for_ranks(job.layout, environment.size));
  return runner.run([&] {
    runner.check_files({});
    runner.begin_events();
    // A newcomer's calls must begin with the first round.
    std::optional<Server> server;
    const auto open = [&] { server.emplace(runner, request); };
    environment.folder != nullptr ? open() : runner.solver().everywhere(open);
    server->run();
    return Outcome();
  });
}

}  // namespace hotlu::cli
