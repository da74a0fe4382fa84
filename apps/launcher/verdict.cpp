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
  if (send_message(RankMessage::Kind::results, 0, verdict.output)) {
    send_message(RankMessage::Kind::verdict, static_cast<int>(verdict.status), verdict.message);
  } else {
    print(stdout, verdict.output);
    print(stderr, verdict.message);
  }
}

void tell_why_evicted(const std::string& message) {
  if (!send_message(RankMessage::Kind::evicted, 0, message)) print(stderr, message);
}

void tell_news(const std::string& news) { send_message(RankMessage::Kind::news, 0, news); }

void give_output(int part, const std::string& output) {
  if (!send_message(RankMessage::Kind::output, part, output)) print(stdout, output);
}

StartupScope::StartupScope() { send_message(RankMessage::Kind::starting); }
StartupScope::~StartupScope() { send_message(RankMessage::Kind::started); }

}  // namespace hotlu::launcher
