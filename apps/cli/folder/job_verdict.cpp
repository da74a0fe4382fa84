#include "apps/cli/folder/job_verdict.hpp"

#include "apps/cli/files.hpp"
#include "apps/cli/folder/job_events.hpp"
#include "apps/cli/report.hpp"
#include "apps/formats/output_file.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::cli {
namespace {

/// Holds the length of the chain at its verdict, since a job that was refused may be tried again.
constexpr const char* published = "published.txt";

std::string_view name_of_status(int status) {
  return status > 128 ? interrupted : name_of(static_cast<Status>(status));
}

std::string with_history(JobDirectory& folder, Json report) {
  Result losses;
  for (const auto& [generation, failure] : read_losses(folder.events_path()))
    losses.failures.push_back(failure);
  report["failures"] = Json::parse(news_of(losses))["failures"];
  report["generations"] = folder.history().latest().value;
  return report.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace

ft::JobRecord JobVerdict::record(ft::Generation generation) const {
  return {.kind = ft::JobRecord::Kind::verdict,
          .generation = generation,
          .values = {{"status", std::to_string(status)},
                     {"results", results},
                     {"message", message},
                     {"report", report},
                     {"commit_id", commit_id}}};
}

JobVerdict JobVerdict::from(const ft::JobRecord& record) {
  Texts values = record.values;
  if (values.empty())  // The lobby has given up.
    return {.status = static_cast<int>(Status::unrecoverable), .message = notice(record.text)};
  return {parse_number<int>(values["status"]).value(), values["results"], values["message"],
          values["report"], values["commit_id"]};
}

std::string unfinished_report(JobDirectory& folder, int status, const std::string& message) {
  Json report = Json::parse(folder.command().blank_report);
  if (const ft::JobHistory& history = folder.history(); history.latest() > ft::Generation(0))
    report["grid"] = {history.generation.layout.grid.rows, history.generation.layout.grid.cols};
  const std::size_t start = message.starts_with("hotlu: ") ? message.find(' ') + 1 : 0;
  report.update({{"status", name_of_status(status)},
                 {"message", message.substr(start, message.find('\n') - start)}});
  return with_history(folder, report);
}

bool is_published(JobDirectory& folder) {
  return folder.read(published) == std::to_string(folder.history().records);
}

void publish(JobDirectory& folder) {
  const ft::JobHistory history = folder.history();
  if (!history.verdict) return;  // The job is being tried again.
  const JobCommand command = JobCommand::from(history.command);
  const JobVerdict verdict = JobVerdict::from(*history.verdict);
  if (!verdict.commit_id.empty()) {
    formats::commit_output(command.output, command.name_in(history.verdict->generation),
                           verdict.commit_id);
  }
  for (ft::Generation generation(1); generation <= history.latest(); ++generation)
    remove_temporaries({command.output}, command.name_in(generation));
  const auto report = [&] {
    return verdict.report.empty() ? unfinished_report(folder, verdict.status, verdict.message)
                                  : with_history(folder, Json::parse(verdict.report));
  };
  const std::string first = report();
  formats::write_text_file(folder.report_path(), first);
  JobEvents(folder.events_path(), command.created, history.latest())
      .write("done " + std::to_string(history.records),
             {{"event", "done"}, {"status", name_of_status(verdict.status)}});
  // The leader may have told of another loss meanwhile. After `done` it tells of none.
  if (const std::string last = report(); last != first)
    formats::write_text_file(folder.report_path(), last);
  folder.replace(published, std::to_string(history.records));
}

}  // namespace hotlu::cli
