#include "runtime/carrier.hpp"
#include "runtime/survivors.hpp"

namespace hotlu::runtime {
namespace {

class PlainCarrier final : public Carrier {
 public:
  PlainCarrier(MPI_Comm transfers, const Peers& peers) : transfers_(transfers), peers_(peers) {
    int* highest_tag = nullptr;
    int is_known = 0;
    MPI_Comm_get_attr(MPI_COMM_WORLD, MPI_TAG_UB, &highest_tag, &is_known);
    tags_ = *highest_tag - first_tag_;
  }

  void start(const std::shared_ptr<LargePart>& part, std::span<std::byte> segment,
             Index tag) override {
    const auto count = static_cast<int>(segment.size());
    const auto peer = static_cast<int>(part->peer.value);
    const auto mpi_tag = static_cast<int>(first_tag_ + tag % tags_);
    MPI_Request request = MPI_REQUEST_NULL;
    const int error =
        part->is_send
            ? PMPI_Isend(segment.data(), count, MPI_BYTE, peer, mpi_tag, transfers_, &request)
            : PMPI_Irecv(segment.data(), count, MPI_BYTE, peer, mpi_tag, transfers_, &request);
    error == MPI_SUCCESS ? part->requests.push_back(request) : broken_.push_back(part->peer);
  }

  bool has_ended(LargePart& part) override {
    if (part.requests.empty()) return true;
    for (int done = 0; !part.requests.empty(); part.requests.pop_back()) {
      if (PMPI_Test(&part.requests.back(), &done, MPI_STATUS_IGNORE) != MPI_SUCCESS) {
        broken_.push_back(part.peer);
      } else if (done == 0) {
        return false;
      }
    }
    if (!part.is_send) peers_.notify(part.peer, Sleeper::engine);  // Its send can now end.
    return true;
  }

  void take_troubles(Troubles& into) override {
    for (const Rank peer : std::exchange(broken_, {})) into.broken.push_back(peer);
  }
  bool needs_polling() const override { return true; }

 private:
  MPI_Comm transfers_;
  const Peers& peers_;
  /// Lower tags serve the start of a job, refusals, StarPU-MPI and new communicators.
  Index first_tag_ = creation_tag(peers_.ranks().size()) + 1;
  Index tags_ = 0;
  std::vector<Rank> broken_;
};

}  // namespace

std::unique_ptr<Carrier> make_plain_carrier(MPI_Comm transfers, const Peers& peers) {
  return std::make_unique<PlainCarrier>(transfers, peers);
}

}  // namespace hotlu::runtime
