// Makes messages arrive whole and once, over a transport that may damage any byte.
#pragma once

#include "ft/session/route.hpp"
#include "ft/session/wire.hpp"

namespace hotlu::ft {

/// A Courier lies between a RankProtocol and any transport, and has no thread, clock or network of
/// its own.
///
/// A message travels as a numbered letter, behind a Label with its digest. The sender keeps the
/// letter until a label from the target says that the letter has come. A damaged letter is asked
/// for again, and its Route says which way the letter then takes, and which end leaves if no way
/// will do.
///
/// Receipts ride on the letters that go the other way. A receipt travels alone only if the sender
/// keeps many bytes, or if no letter has gone that way for a tick.
class Courier {
 public:
  /// The bytes of letters that a rank may keep before it asks for a receipt: for one target, and
  /// for all targets together.
  static constexpr Index kUnaskedBytes = 1 << 20;
  static constexpr Index kUnaskedBytesInAll = 16 << 20;
  static constexpr Index kLeastBytesCounted = 16 << 10;  ///< A shorter letter counts as this long.

  /// The rest of the rank's protocol.
  class Client {
   public:
    virtual ~Client() = default;
    virtual void receive(Rank from, const Message& message) = 0;
    /// The members that are not suspected, ascending.
    virtual const std::vector<Rank>& trusted() const = 0;
    /// Nothing is kept for a suspect. A newcomer may be neither trusted nor suspected yet.
    virtual bool suspects(Rank rank) const { return !std::ranges::binary_search(trusted(), rank); }
    virtual void note_damage(Rank from, Rank to) = 0;
    /// The evidence shows that this rank is the one that damages messages.
    virtual void take_blame(std::string finding) = 0;
  };

  class Network {
   public:
    virtual ~Network() = default;
    /// `to` may be this rank.
    virtual void transmit(Rank to, runtime::Packet packet) = 0;
    virtual std::string host_of(Rank rank) const = 0;
  };

  Courier(Rank self, double tick_length, Network& network, Client& client)
      : self_(self), tick_length_(tick_length), network_(network), client_(client) {}

  /// The message's buffers must never change again.
  void send(Rank to, Message message);
  void on(const runtime::Delivery& delivery);
  /// Call this before the client's own `settle`. Returns the time by which it must be called again.
  double settle(double now);
  /// The client no longer trusts that rank.
  void forget(Rank rank);

  /// The size of the letters that wait for their receipts.
  Index bytes_kept() const;

 private:
  struct Letter {
    Label label;
    runtime::Packet body;
    Route route;
    Index ticks_waited = 0;  ///< Since the letter was last sent, or an end was blamed for it.
    Index patience = 2;      ///< In ticks.
    bool is_judged = false;
    bool has_passed_self = false;  ///< This rank, as its own witness, has got this attempt whole.
  };

  /// What this rank knows of its traffic with one other rank.
  struct Peer {
    Index sent = 0;
    std::map<Index, Letter> kept;  ///< By number.
    Index unasked_bytes = 0;
    std::optional<Rank> detour;  ///< The third rank that relayed the latest damaged letter.

    Index received = 0;           ///< All letters before this one have come.
    std::map<Index, bool> early;  ///< Later letters that have come, and if each wants a receipt.
    std::optional<Index> receipt_owed_for;  ///< For how many ticks a receipt has been due.

    std::optional<Rank> relayed_for;  ///< The origin of the last letter relayed to this peer.
    Index unreadable = 0;             ///< The peer's unreadable packets since the last tick.
  };

  // In courier.cpp: what happens when nothing is damaged.
  bool trusts(Rank rank) const { return !client_.suspects(rank); }
  void post(Letter& letter);
  void tell(Rank to, Label label);
  Index give_receipt(Rank to);
  void take_receipt(Rank from, Index received);
  void on_letter(Rank from, const Label& label, const runtime::Packet& packet, bool is_damaged);
  bool is_new(const Label& label);
  void tick();

  // In courier_damage.cpp.
  void on_complaint(Rank from, const Label& label);
  void on_unreadable(Rank from);
  void ask_for_all(Rank from);
  void on_all_asked_for(Rank from, const Label& label);
  void on_damage(Letter& letter, bool at_target);
  void on_silence(Letter& letter);
  void send_again(Letter& letter);
  Route::Choose witnesses_for(Rank target) const;
  void tick_after_damage();
  void ask_others_to_speak();
  void blame_self(std::string finding);

  Rank self_;
  double tick_length_;
  Network& network_;
  Client& client_;
  std::optional<double> next_tick_;

  std::map<Rank, Peer> peers_;
  Index unasked_bytes_ = 0;
  KnownDigests of_arrival_;
  std::set<Rank> unreadable_from_;  ///< Since the last packet that could be read.
  Index deaf_ticks_ = 0;
  std::optional<std::string> finding_;
};

}  // namespace hotlu::ft
