// Collectives on any value that an Archive can encode.
#pragma once

#include "ft/program/collectives.hpp"
#include "ft/session/archive.hpp"

namespace hotlu::ft {

/// Gives all members the leader's value.
template <class Value>
Value from_leader(Attempt& attempt, Value value) {
  const bool is_leader = attempt.self() == attempt.leader();
  return unpack<Value>(
      broadcast(attempt, attempt.leader(), is_leader ? pack(std::move(value)) : Buffer()));
}

/// On the leader, returns all members' values, joined by Value::merge.
template <class Value>
Value merge_on_leader(Attempt& attempt, Value value) {
  const TreeLinks links(attempt.plan().members, attempt.self());
  for (const Rank child : links.children) value.merge(unpack<Value>(attempt.receive(child)));
  if (links.parent) attempt.send(*links.parent, pack(value));
  return value;
}

}  // namespace hotlu::ft
