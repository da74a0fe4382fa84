// A process beside a rank, which computes blocks of a matrix with a client's function.
#pragma once

#include <sys/types.h>

#include <array>
#include <span>
#include <string>
#include <vector>

#include "hotlu/detail/descriptor.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

/// The process starts with the first block, and is killed with this object. On its descriptor 3 it
/// reads four 64-bit numbers: the block's first row and column, and how many it has of each. It
/// writes the 64-bit length of an error message, and the message, or 0 and the block's columns.
class FunctionProcess {
 public:
  FunctionProcess(std::vector<std::string> argv, std::function<bool()> is_cancelled)
      : argv_(std::move(argv)), is_cancelled_(std::move(is_cancelled)) {}
  ~FunctionProcess() { end(); }
  FunctionProcess(const FunctionProcess&) = delete;
  FunctionProcess& operator=(const FunctionProcess&) = delete;

  /// Throws Error.
  template <class T>
  void fill(Index row, Index col, Block<T> block) {
    ask({row, col, block.rows, block.cols});
    for (Index j = 0; j < block.cols; ++j)
      receive(
          std::as_writable_bytes(std::span(&block(0, j), static_cast<std::size_t>(block.rows))));
  }

 private:
  void start();
  void ask(const std::array<Index, 4>& block);
  void receive(std::span<std::byte> bytes);
  /// Returns the status that waitpid gives.
  int end();

  std::vector<std::string> argv_;
  std::function<bool()> is_cancelled_;
  pid_t pid_ = 0;
  Descriptor socket_;
};

}  // namespace hotlu::cli
