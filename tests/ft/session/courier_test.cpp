// What a Courier sends and keeps, and whom it blames. The simulator has it in whole jobs.
#include "ft/session/courier.hpp"

#include <gtest/gtest.h>

#include <deque>

#include "runtime/frame.hpp"

namespace hotlu::ft {
namespace {

using Bytes = std::vector<std::byte>;

/// Ranks whose packets fit in frames or go unharmed, in the order in which they were sent.
class Couriers {
 public:
  struct End : Courier::Client, Courier::Network {
    End(Couriers& job, Rank rank) : all(job), self(rank) {}

    void receive(Rank /*from*/, const Message& message) override {
      const std::span<const std::byte> data = std::get<CallData>(message.body).data.bytes();
      EXPECT_EQ(std::ranges::count(data, std::byte{7}), std::ssize(data));
      ++received;
    }
    const std::vector<Rank>& trusted() const override { return all.ranks; }
    void note_damage(Rank from, Rank to) override { all.named.emplace(from.value, to.value); }
    void take_blame(std::string /*finding*/) override { all.blamed.insert(self.value); }
    void transmit(Rank to, runtime::Packet packet) override {
      all.under_way.push_back({self, to, std::move(packet)});
    }
    std::string host_of(Rank /*rank*/) const override { return {}; }

    Couriers& all;
    Rank self;
    Courier courier{self, 1, *this, *this};
    Index received = 0;
  };

  explicit Couriers(Index count) {
    for (const Rank rank : first_n<Rank>(count)) ends.emplace_back(*this, ranks.emplace_back(rank));
  }

  Buffer send(std::size_t from, Index to, Index bytes = 40) {
    Buffer data = runtime::allocate(bytes);
    std::ranges::fill(data.bytes(), std::byte{7});
    ends[from].courier.send(Rank(to), {Epoch(), CallData{.data = data}});
    return data;
  }

  /// Until nothing is under way, and then for so many ticks.
  void run(Index ticks = 0) {
    for (const double last = now + static_cast<double>(ticks);; ++now) {
      for (End& end : ends) end.courier.settle(now);
      for (; !under_way.empty(); under_way.pop_front()) deliver(under_way.front());
      for (End& end : ends) end.courier.settle(now);
      if (now == last) return;
    }
  }

  struct Sent {
    Rank from;
    Rank to;
    runtime::Packet packet;
  };

  std::function<void(Index from, Index to, Bytes& frame)> damage = [](Index, Index, Bytes&) {};
  std::vector<Rank> ranks;
  std::deque<End> ends;
  std::deque<Sent> under_way;
  std::set<std::pair<Index, Index>> named;
  std::set<Index> blamed;
  Index packets = 0;
  double now = 0;

 private:
  void deliver(const Sent& sent) {
    ++packets;
    auto [frame, large] = runtime::to_frame(sent.packet, 0);
    damage(sent.from.value, sent.to.value, frame);
    runtime::Delivery delivery{.from = sent.from, .is_damaged = true};
    if (const auto unframed = runtime::from_frame(frame)) {
      for (std::size_t i = 0; i < large.size(); ++i) runtime::copy(large[i], unframed->large.at(i));
      delivery = {sent.from, unframed->packet, unframed->is_damaged};
    }
    ends[static_cast<std::size_t>(sent.to.value)].courier.on(delivery);
  }
};

using Links = std::set<std::pair<Index, Index>>;

void flip_last(Bytes& frame) { frame.back() ^= std::byte{1}; }
void garble(Bytes& frame) { std::ranges::fill(frame, std::byte{0x55}); }

TEST(Courier, MendsAnyBitOfAFrameAndNamesTheLink) {
  std::size_t bits = 1;
  for (std::size_t bit = 0; bit < bits; ++bit) {
    Couriers job(2);
    job.damage = [&](Index, Index, Bytes& frame) {
      if (job.packets > 1) return;
      bits = 8 * frame.size();
      frame[bit / 8] ^= std::byte{1} << (bit % 8);
    };
    job.send(0, 1);
    job.run();
    ASSERT_EQ(job.ends[1].received, 1) << bit;
    ASSERT_EQ(job.named, (Links{{0, 1}})) << bit;
    ASSERT_TRUE(job.blamed.empty()) << bit;
  }
}

TEST(Courier, MendsAFrameThatIsGarbledOrCutShort) {
  for (const auto harm :
       {garble, +[](Bytes& frame) { frame.pop_back(); }, +[](Bytes& frame) { frame.resize(9); }}) {
    Couriers job(2);
    job.damage = [&](Index, Index, Bytes& frame) {
      if (job.packets == 2) harm(frame);
    };
    for (int i = 0; i < 3; ++i) job.send(0, 1);
    job.run();
    EXPECT_EQ(job.ends[1].received, 3);
    EXPECT_EQ(job.named, (Links{{0, 1}}));
  }
}

TEST(Courier, AddsNoPacketToAConversation) {
  Couriers job(2);
  for (std::size_t turn = 0; turn < 1000; ++turn) {
    job.send(turn % 2, turn % 2 == 0 ? 1 : 0);
    job.run();
  }
  EXPECT_EQ(job.packets, 1000);
}

TEST(Courier, KeepsABoundedAmountAndLetsAllGoInTheEnd) {
  for (const Index targets : {1, 100}) {
    Couriers job(targets + 1);
    const Index bound = targets == 1 ? Courier::kUnaskedBytes : Courier::kUnaskedBytesInAll;
    for (Index i = 0; i < 1000; ++i) {
      job.send(0, 1 + i % targets, 50'000);
      job.run();
      ASSERT_LE(job.ends[0].courier.bytes_kept(), bound);
    }
    EXPECT_LT(job.packets, targets == 1 ? 1100 : 1500);
    job.run(2);
    EXPECT_EQ(job.ends[0].courier.bytes_kept(), 0);
  }
}

TEST(Courier, BlamesTheEndThatDamagesInAJobOfAnySize) {
  for (const Index ranks : {2, 3, 4, 9}) {
    for (const Index sick : {0, 1}) {
      Couriers job(ranks);
      job.damage = [&](Index from, Index to, Bytes& frame) {
        if ((sick == 0 ? from : to) == sick) flip_last(frame);
      };
      job.send(0, 1);
      job.run();
      EXPECT_EQ(job.blamed, std::set{sick}) << ranks;
      EXPECT_EQ(job.ends[1].received, 0);
    }
  }
}

TEST(Courier, IsNotMisledByASickWitness) {
  Couriers job(5);
  job.damage = [](Index, Index to, Bytes& frame) {
    if (to == 1 || to == 2) flip_last(frame);
  };
  job.send(0, 1);
  job.run();
  EXPECT_EQ(job.blamed, std::set<Index>{1});
}

TEST(Courier, BlamesATargetThatGarblesOnlyItsLongerFrames) {
  for (const Index ranks : {2, 4}) {
    Couriers job(ranks);
    job.damage = [](Index, Index to, Bytes& frame) {
      if (to == 1 && frame.size() > 1000) garble(frame);
    };
    job.send(0, 1, 2000);
    job.run(4);
    EXPECT_EQ(job.blamed, std::set<Index>{1});
  }
}

TEST(Courier, BypassesOneBadLinkAndKeepsToTheDetour) {
  Couriers job(4);
  job.damage = [](Index from, Index to, Bytes& frame) {
    if (from == 0 && to == 1) flip_last(frame);
  };
  job.send(0, 1);
  job.run();
  const Index before = job.packets;
  job.send(0, 1);
  job.run();
  EXPECT_EQ(job.packets - before, 3);  // Two hops and a receipt.
  EXPECT_EQ(job.ends[1].received, 2);
  EXPECT_EQ(job.named, (Links{{0, 1}}));
  EXPECT_TRUE(job.blamed.empty());
}

TEST(Courier, BlamesASenderWhoseOwnCopyHasChanged) {
  Couriers job(4);
  job.send(0, 1).data.get()[3] = std::byte();
  job.run();
  EXPECT_EQ(job.blamed, std::set<Index>{0});
  EXPECT_EQ(job.ends[1].received, 0);
}

TEST(Tripled, IsReadByMajorityIfNoCopyIsWhole) {
  const Bytes plain(20, std::byte{9});
  Bytes tripled(runtime::tripled_size(plain.size()));
  runtime::write_tripled(plain, tripled);
  for (const std::size_t i : {0U, 30U, 60U}) tripled[i] = std::byte();
  Bytes read(plain.size());
  EXPECT_EQ(runtime::read_tripled(tripled, read), runtime::Reading::mended);
  EXPECT_EQ(read, plain);
  tripled[28] = std::byte();  // The first byte is now wrong in two copies.
  EXPECT_EQ(runtime::read_tripled(tripled, read), runtime::Reading::lost);
}

}  // namespace
}  // namespace hotlu::ft
