#include "apps/launcher/verdict.hpp"

#include <cstdio>

#include "apps/launcher/rank_messages.hpp"

namespace hotlu::launcher {
namespace {

void print(std::FILE* stream, const std::string& text) {
  std::fwrite(text.data(), 1, text.size(), stream);
  std::fflush(stream);
}

}  // namespace

void give_verdict(const Verdict& verdict) {
  if (verdict.status == Status::evicted) return;
  if (send_mark(Mark::Kind::results, 0, verdict.output)) {
    send_mark(Mark::Kind::verdict, static_cast<int>(verdict.status), verdict.message);
  } else {
    print(stdout, verdict.output);
    print(stderr, verdict.message);
  }
}

void give_output(int part, const std::string& output) {
  if (!send_mark(Mark::Kind::output, part, output)) print(stdout, output);
}

Starting::Starting() { send_mark(Mark::Kind::starting); }
Starting::~Starting() { send_mark(Mark::Kind::started); }

}  // namespace hotlu::launcher
