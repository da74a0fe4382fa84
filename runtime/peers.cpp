#include "runtime/peers.hpp"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <random>

namespace hotlu::runtime {
namespace {

constexpr Index kNotification = -1;
constexpr Index kWakeUp = -2;
constexpr Index kEviction = -3;
constexpr Index kTransport = -4;
// How often processes without a pidfd are polled.
constexpr std::chrono::milliseconds kBetweenLooks(50);

std::size_t identify_kernel(const std::string& host) {
  std::string identity = host;
  std::ifstream("/proc/sys/kernel/random/boot_id") >> identity;
  for (const char* const space : {"/proc/self/ns/net", "/proc/self/ns/pid"}) {
    std::error_code ignored;
    identity += std::filesystem::read_symlink(space, ignored).string();
  }
  return std::hash<std::string>()(identity);
}

std::size_t identify(const Cpus& cpus) {
  std::string list;
  for (const int cpu : cpus) list += std::to_string(cpu) + ',';
  return std::hash<std::string>()(list);
}

struct Eviction {
  std::size_t secret;
  Index from;
};

const char* purpose_of(Sleeper thread) { return thread == Sleeper::engine ? "engine" : "progress"; }

// An abstract socket, which vanishes with its process.
sockaddr_un address_of(std::size_t socket_name, const char* purpose) {
  sockaddr_un address{.sun_family = AF_UNIX};
  std::snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "hotlu-%zx-%s", socket_name,
                purpose);
  return address;
}

/// Returns whether the descriptor has become readable. poll and epoll_wait count in milliseconds,
/// which is too coarse.
bool await_input(const Descriptor& descriptor, double seconds) {
  const auto nanoseconds = static_cast<Index>(seconds * 1e9);
  const timespec limit{nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
  pollfd awaited{.fd = descriptor.get(), .events = POLLIN};
  return ppoll(&awaited, 1, &limit, nullptr) > 0;
}

void discard_notifications(const Descriptor& socket) {
  for (char ignored = 0; recv(socket.get(), &ignored, 1, 0) >= 0;) continue;
}

}  // namespace

Peers::Peers() : cpus_(allowed_cpus()) {
  std::random_device random;
  const auto draw = [&] { return std::size_t{random()} << 32 | random(); };
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  identity_ = {identify_kernel(host.data()), identify(cpus_), draw(), draw(),
               read_cpu_quota().value_or(CpuQuota{})};
  const char* const domain = std::getenv("HOTLU_DOMAIN");
  own_ = {.id = ProcessId(static_cast<Index>(draw() >> 1)),
          .host = host.data(),
          .domain = domain != nullptr && *domain != '\0' ? domain : host.data(),
          .pid = getpid(),
          .local_address = {reinterpret_cast<const char*>(&identity_), sizeof identity_}};
  open_socket(identity_.socket_name);
}

Peers::Identity Peers::identity_of(const Contact& contact) {
  Identity identity{};
  contact.local_address.copy(reinterpret_cast<char*>(&identity), sizeof identity);
  return identity;
}

void Peers::take_rank(Rank self) {
  self_ = self;
  known_[self] = {own_, identity_};
}

void Peers::meet(Rank rank, const Contact& contact) {
  if (!known_.try_emplace(rank, Known{contact, identity_of(contact)}).second) return;
  all_local_ = all_local_ && is_local(rank);
  if (!is_local(rank)) return;
  // The pid may be another's by now. It is not if the process is still there after the opening.
  WatchedProcess process(contact.pid);
  if (is_gone(contact)) return dead_when_met_.push_back(rank);
  if (!process) return;  // Only heartbeats can detect this rank's death.
  if (process.pidfd()) watch(process.pidfd().get(), rank.value);
  processes_.emplace(rank, std::move(process));
}

void Peers::forget(Rank rank) {
  known_.erase(rank);
  processes_.erase(rank);  // Closing a pidfd ends its watch.
}

std::string Peers::host(Rank rank) const { return known_.contains(rank) ? contact(rank).host : ""; }

bool Peers::is_local(Rank rank) const {
  const auto known = known_.find(rank);
  return known != known_.end() && known->second.identity.kernel == identity_.kernel;
}

std::optional<Index> Peers::common_processors() const {
  const bool are_same = std::ranges::all_of(
      known_, [&](const auto& peer) { return peer.second.identity.cpus == identity_.cpus; });
  return all_local_ && are_same ? std::optional(std::ssize(cpus_)) : std::nullopt;
}

bool Peers::is_gone(const Contact& contact) const {
  const Identity identity = identity_of(contact);
  if (identity.kernel != identity_.kernel) return false;
  const Descriptor probe(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const sockaddr_un address = address_of(identity.socket_name, purpose_of(Sleeper::engine));
  return connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 &&
         errno == ECONNREFUSED;
}

void Peers::open_socket(std::size_t name) {
  const auto checked = [](int result) {
    if (result >= 0) return result;
    throw Error(Status::refused,
                std::string("cannot open a local socket: ") + std::strerror(errno));
  };
  const auto socket_of = [&](const char* purpose) {
    Descriptor opened(checked(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)));
    const sockaddr_un address = address_of(name, purpose);
    checked(bind(opened.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address));
    return opened;
  };
  socket_ = socket_of(purpose_of(Sleeper::engine));
  progress_socket_ = socket_of(purpose_of(Sleeper::progress));
  eviction_socket_ = socket_of("eviction");
  wake_up_ = Descriptor(checked(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)));
  watched_ = Descriptor(checked(epoll_create1(EPOLL_CLOEXEC)));
  watch(socket_.get(), kNotification);
  watch(wake_up_.get(), kWakeUp);
  watch(eviction_socket_.get(), kEviction);
}

void Peers::watch(int descriptor, Index label) const {
  epoll_event event{.events = EPOLLIN, .data = {.u64 = static_cast<std::uint64_t>(label)}};
  epoll_ctl(watched_.get(), EPOLL_CTL_ADD, descriptor, &event);
}

void Peers::wake_on(int descriptor) const { watch(descriptor, kTransport); }

bool Peers::is_first_on_host() const {
  return std::none_of(known_.begin(), known_.find(self_),
                      [&](const auto& peer) { return peer.second.contact.host == own_.host; });
}

PlacementRequest Peers::share_of_cores(Rank first_spare) const {
  PlacementRequest request{
      .allowed = cpus_, .busy_ranks = 0, .quota_cores = identity_.quota.cores, .quota_ranks = 0};
  for (const auto& [rank, peer] : known_) {
    if (peer.contact.host != own_.host) continue;
    const bool is_busy = rank < first_spare;
    if (is_busy && peer.identity.quota.group == identity_.quota.group) ++request.quota_ranks;
    if (peer.identity.cpus != identity_.cpus) continue;
    if (is_busy) ++request.busy_ranks;
    if (rank < self_) ++request.index;
  }
  request.busy_ranks = std::max(request.busy_ranks, 1);
  return request;
}

void Peers::notify(Rank rank, Sleeper thread) const {
  if (!is_local(rank)) return;
  // If this fails, the rank is dead or has notifications waiting.
  const sockaddr_un address = address_of(known_.at(rank).identity.socket_name, purpose_of(thread));
  sendto(socket_.get(), "", 1, MSG_NOSIGNAL, reinterpret_cast<const sockaddr*>(&address),
         sizeof address);
}

void Peers::wake() const { eventfd_write(wake_up_.get(), 1); }

void Peers::evict(Rank rank) const {
  // If this fails, the rank is dead or has evictions waiting.
  const Identity& identity = known_.at(rank).identity;
  const sockaddr_un address = address_of(identity.socket_name, "eviction");
  const Eviction eviction{identity.secret, self_.value};
  sendto(eviction_socket_.get(), &eviction, sizeof eviction, MSG_NOSIGNAL,
         reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

void Peers::read_evictions() {
  for (Eviction eviction{}; recv(eviction_socket_.get(), &eviction, sizeof eviction, 0) >= 0;) {
    if (std::exchange(eviction.secret, 0) == identity_.secret) evicted_by_ = Rank(eviction.from);
  }
}

void Peers::kill(Rank rank) const {
  const auto process = processes_.find(rank);
  if (process != processes_.end()) process->second.kill();
}

std::vector<Rank> Peers::look_for_deaths() {
  if (!dead_when_met_.empty()) return std::exchange(dead_when_met_, {});
  const auto now = std::chrono::steady_clock::now();
  if (now < next_look_) return {};
  next_look_ = now + kBetweenLooks;
  std::vector<Rank> dead;
  for (const auto& [rank, process] : processes_) {
    if (!process.pidfd() && process.has_died()) dead.push_back(rank);
  }
  for (const Rank rank : dead) processes_.erase(rank);
  return dead;
}

bool Peers::sleep_progress(double seconds) const {
  if (!await_input(progress_socket_, seconds)) return false;
  discard_notifications(progress_socket_);
  return true;
}

std::vector<Rank> Peers::sleep(double seconds) {
  std::vector<Rank> dead = look_for_deaths();
  if (dead.empty() && seconds > 0 && !await_input(watched_, seconds)) return {};
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(watched_.get(), events.data(), events.size(), 0);
  for (int i = 0; i < count; ++i) {
    const auto label = static_cast<Index>(events[static_cast<std::size_t>(i)].data.u64);
    eventfd_t ignored = 0;
    if (label == kWakeUp) {
      eventfd_read(wake_up_.get(), &ignored);
    } else if (label == kNotification) {
      discard_notifications(socket_);
    } else if (label == kEviction) {
      read_evictions();
    } else if (label != kTransport) {
      epoll_ctl(watched_.get(), EPOLL_CTL_DEL, processes_.at(Rank(label)).pidfd().get(), nullptr);
      processes_.erase(dead.emplace_back(label));
    }
  }
  if (!dead.empty()) read_evictions();  // A rank's eviction of this one counts before its death.
  return dead;
}

}  // namespace hotlu::runtime
