// Sums and broadcasts over a plan's members. Unlike MPI's collectives, these return, by an
// exception, when a member dies.
#pragma once

#include <algorithm>
#include <span>

#include "ft/session/session.hpp"

namespace hotlu::ft {

template <class T>
Buffer to_buffer(std::span<const T> values) {
  Buffer buffer = runtime::allocate(static_cast<Index>(values.size_bytes()));
  std::ranges::copy(values, buffer.as<T>());
  return buffer;
}

template <class T>
std::span<const T> contents(const Buffer& buffer) {
  return {buffer.as<T>(), static_cast<std::size_t>(buffer.size) / sizeof(T)};
}

/// Receives a buffer that must have this size. Another size means that the callers disagree.
inline Buffer receive_bytes(Attempt& attempt, Rank from, Index bytes) {
  Buffer buffer = attempt.receive(from);
  if (buffer.size != bytes)
    throw Error(Status::bad_input, "the ranks give matrices of different sizes");
  return buffer;
}

/// Gives all members the buffer that `source` passes.
inline Buffer broadcast(Attempt& attempt, Rank source, Buffer data) {
  const TreeLinks links(attempt.plan().members, attempt.self());
  if (attempt.self() == source && links.parent) attempt.send(attempt.leader(), data);
  if (attempt.self() != source || links.parent)
    data = attempt.receive(links.parent.value_or(source));
  for (const Rank child : links.children) attempt.send(child, data);
  return data;
}

/// Combines the values of all members, element by element. All get the very same bits.
template <class T, class Combine = std::plus<>>
void reduce(Attempt& attempt, std::vector<T>& values, Combine combine = {}) {
  const TreeLinks links(attempt.plan().members, attempt.self());
  for (const Rank child : links.children) {
    const Buffer theirs = receive_bytes(attempt, child, std::ssize(values) * Index{sizeof(T)});
    std::ranges::transform(values, contents<T>(theirs), values.begin(), combine);
  }
  const Buffer own = to_buffer<T>(values);
  if (links.parent) attempt.send(*links.parent, own);
  const Buffer all = broadcast(attempt, attempt.leader(), own);
  std::ranges::copy(contents<T>(all), values.begin());
}

inline void barrier(Attempt& attempt) {
  std::vector<char> nothing;
  reduce(attempt, nothing, [](char a, char) { return a; });
}

}  // namespace hotlu::ft
