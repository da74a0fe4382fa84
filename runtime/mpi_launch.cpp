#include "runtime/mpi_launch.hpp"

#include "runtime/mpi_transport.hpp"
#include "runtime/refusal.hpp"
#include "runtime/requests.hpp"

namespace hotlu::runtime {
namespace {

/// A Contact in a fixed number of bytes.
struct Card {
  int pid = 0;
  std::array<char, 256> host{};
  std::array<char, 256> domain{};
  std::array<char, 64> local_address{};
};

}  // namespace

MpiLaunch::MpiLaunch(MPI_Comm communicator, Index spares)
    : communicators_(communicators_for(communicator)), spares_(spares) {
  all_or_none([&] { peers_.emplace(); });
  const Contact& contact = peers_->own();
  Card own{contact.pid};
  contact.host.copy(own.host.data(), own.host.size() - 1);
  contact.domain.copy(own.domain.data(), own.domain.size() - 1);
  contact.local_address.copy(own.local_address.data(), own.local_address.size());

  By<Rank, Card> cards(size_of(communicator));
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallgather(&own, sizeof own, MPI_BYTE, cards.items.data(), sizeof own, MPI_BYTE,
                 communicators_.frames, &request);
  sleep_until_done({&request, 1});
  int self = 0;
  MPI_Comm_rank(communicator, &self);
  peers_->take_rank(Rank(self));
  for (const Rank rank : cards.ids()) {
    const auto& [pid, host, domain, address] = cards[rank];
    peers_->meet(rank, {.host = host.data(),
                        .domain = domain.data(),
                        .pid = pid,
                        .local_address = {address.data(), contact.local_address.size()}});
  }
}

std::vector<Contact> MpiLaunch::contacts() const {
  std::vector<Contact> all;
  for (const Rank rank : peers_->ranks()) all.push_back(peers_->contact(rank));
  return all;
}

PlacementRequest MpiLaunch::share_of_cores() {
  return peers_->share_of_cores(peers_->ranks().last - spares_);
}

void MpiLaunch::start_workers(int count) {
  uses_starpu_mpi_ = start_starpu(communicators_.transfers, *peers_, count);
}

void MpiLaunch::all_or_none(const Callback& work) {
  runtime::all_or_none(communicators_.frames, work);
}

std::unique_ptr<Transport> MpiLaunch::connect(const Trace& trace) {
  auto transport = std::make_unique<MpiTransport>(communicators_, *peers_, trace, uses_starpu_mpi_);
  tell_refusals_to(communicators_.transfers);
  return transport;
}

}  // namespace hotlu::runtime
