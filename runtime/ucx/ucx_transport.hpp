// Packets and notes between the processes of a job that has no launcher.
#pragma once

#include <array>
#include <set>

#include "runtime/peers.hpp"
#include "runtime/trace.hpp"
#include "runtime/transport.hpp"
#include "runtime/ucx/ucx_worker.hpp"

namespace hotlu::runtime {

/// A message that lacks it is not read.
using Secret = std::array<std::uint64_t, 2>;

/// A packet travels as one message with its small buffers, and one for each large buffer. Each
/// message names the job's secret and generation, the two ranks, and the process that is meant.
/// An error on a connection makes its rank `broken`; only this host's kernel reports a death.
class UcxTransport final : public Transport {
 public:
  /// Where another rank takes this process to be.
  struct Place {
    Index generation = 0;
    Rank rank;

    bool operator==(const Place&) const = default;
  };

  UcxTransport(const Secret& secret, Peers& peers);

  const std::string& address() const { return worker_.address(); }

  // Until the process has a place, only notes are received, and packets are kept.

  /// The place to which the latest packet was sent.
  std::optional<Place> called_to() const { return called_to_; }
  /// The processes whose connections have given an error.
  std::vector<ProcessId> take_unreachable() { return std::exchange(unreachable_, {}); }
  void take_place(Place place);
  void trace_to(const Trace& trace) { trace_ = &trace; }

  void send(Rank to, const Packet& packet) override;
  void give_up(Rank peer) override;
  Arrivals receive(double deadline) override;
  void wake() override { peers_.wake(); }
  bool is_busy() const override;
  void meet(Rank rank, const Contact& contact) override;
  void forget(Rank rank) override { peers_.forget(rank); }
  void send_note(const Contact& to, const Buffer& note) override;

 private:
  struct Header;
  struct Incoming {
    Place place;
    Delivery delivery;
    Index missing = 0;  ///< Messages.
    double began = 0;
    Index trace_start = 0;
  };
  struct Waiting {
    Rank to;
    Packet packet;
    double since = 0;
  };

  void post(const Contact& to, Header header, Buffer data);
  UcxWorker::Landing accept(std::span<const std::byte> tripled, Index bytes);
  UcxWorker::Landing accept_part(const Header& header, bool is_damaged, Index bytes);
  void deliver(Incoming& incoming);
  bool poll();
  void take_failures();
  void drop_what_is_old();

  Secret secret_;
  Peers& peers_;
  const Trace* trace_ = nullptr;
  std::optional<Place> place_;
  std::optional<Place> called_to_;
  Index sent_ = 0;

  std::map<Rank, Contact> contacts_;
  std::map<Rank, double> given_up_;  ///< Since when. Their connections are still open.
  std::vector<Waiting> waiting_;     ///< For ranks that have not been met.
  /// By the sender's generation, rank and serial number.
  std::map<std::tuple<Index, Rank, Index>, std::shared_ptr<Incoming>> incoming_;
  std::vector<Incoming> early_;
  std::vector<ProcessId> unreachable_;
  Arrivals arrivals_;
  double next_cleaning_ = 0;
  UcxWorker worker_;  ///< Last, since it calls back until it ends.
};

}  // namespace hotlu::runtime
