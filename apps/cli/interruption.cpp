#include "apps/cli/interruption.hpp"

#include <fcntl.h>

#include <filesystem>
#include <iostream>

#include "apps/cli/event_log.hpp"
#include "apps/cli/files.hpp"
#include "apps/formats/output_file.hpp"
#include "hotlu/detail/descriptor.hpp"

namespace hotlu::cli {

Report blank_report(const JobOptions& job, const launcher::Layout& layout,
                    const SystemSize& shape) {
  return {.result = {.nb = job.nb.value_or(0), .redundancy_left = layout.checksums},
          .shape = shape,
          .layout = layout,
          .recovery = job.recovery,
          .nb_source = job.nb ? NbSource::flag : NbSource::built_in,
          .precision = job.precision,
          .verify = job.verifies(layout.checksums)};
}

InterruptionRecords::InterruptionRecords(const JobOptions& job, const launcher::Layout& layout,
                                         const SystemSize& shape)
    : job_(job), report_(blank_report(job, layout, shape)) {}

void InterruptionRecords::write(int signal, const std::string& news) {
  try {
    if (!job_.report.empty()) write_report(signal, news);
    if (!job_.events.empty()) end_events();
  } catch (const Error& error) {
    std::cerr << notice(std::string("warning: ") + error.what());
  }
}

void InterruptionRecords::write_report(int signal, const std::string& news) {
  // To wait for the reader of a pipe would keep alive a job that was told to end.
  Descriptor pipe;
  if (std::error_code ignored; std::filesystem::is_fifo(job_.report, ignored)) {
    pipe = Descriptor(open(job_.report.c_str(), O_WRONLY | O_NONBLOCK | O_CLOEXEC));
    if (!pipe) return;
  }
  report_.result.seconds =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - launched_).count();
  formats::write_text_file(job_.report, interrupted_json(report_, signal, news));
}

// The reader of a stream has seen its end already, when the ranks went.
void InterruptionRecords::end_events() {
  if (is_stream_output(job_.events)) return;
  EventLog log(job_.events);
  log.begin();
  log.finish(interrupted);
}

}  // namespace hotlu::cli
