#include "apps/formats/rounding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <memory>
#include <vector>

namespace hotlu::formats {
namespace {

using Single = std::numeric_limits<float>;

double size_of(Complex entry) { return std::max(std::abs(entry.real()), std::abs(entry.imag())); }
bool is_normal(Complex entry) { return size_of(entry) >= Single::min(); }

bool underflows(Complex entry, Complex single) {
  return !is_normal(entry) && size_of(entry - single) > Single::epsilon() * size_of(entry);
}

[[noreturn]] void fail_range(const std::string& name, Index row, Index col, std::string_view how) {
  throw Error(
      Status::bad_input,
      fmt::format("{}: the entry in row {}, column {} is too {}; --precision mixed takes it", name,
                  row + 1, col + 1, how));
}

[[noreturn]] void fail_small(const std::string& name, Index row, Index col, std::string_view line) {
  fail_range(name, row, col, fmt::format("small for single precision, as is all its {}", line));
}

template <class T>
T to_single(const std::string& name, Index row, Index col, Double<T> entry) {
  const auto single = static_cast<T>(entry);
  if (std::isfinite(std::real(single)) && std::isfinite(std::imag(single))) return single;
  fail_range(name, row, col, "large for single precision");
}

/// Which rows, or which columns, are known to have an entry of a normal size.
class NormalLines {
 public:
  explicit NormalLines(Index count) : is_known_(static_cast<std::size_t>(count)) {}
  void add(Index line) { is_known_[static_cast<std::size_t>(line)] = true; }
  bool contains(Index line) const { return is_known_[static_cast<std::size_t>(line)]; }

 private:
  std::vector<bool> is_known_;
};

template <class T>
Streamed<T> rounded_stream(const Streamed<Double<T>>& exact, const std::string& name, Lines lines) {
  return {exact.rows, exact.cols, [=](const typename Streamed<T>::Visitor& visit) {
            NormalLines rows(exact.rows), cols(exact.cols);
            std::map<Index, Index> lost_in_row, lost_in_col;  // Where the first underflow is.
            exact.scan([&](Index row, Index col, Double<T> entry) {
              const T single = to_single<T>(name, row, col, entry);
              if (is_normal(entry)) {
                rows.add(row);
                cols.add(col);
              } else if (underflows(entry, single)) {
                if (!rows.contains(row)) lost_in_row.try_emplace(row, col);
                if (!cols.contains(col)) lost_in_col.try_emplace(col, row);
              }
              visit(row, col, single);
            });
            for (const auto& [col, row] : lost_in_col) {
              if (!cols.contains(col)) fail_small(name, row, col, "column");
            }
            if (lines == Lines::columns) return;
            for (const auto& [row, col] : lost_in_row) {
              if (!rows.contains(row)) fail_small(name, row, col, "row");
            }
          }};
}

/// A rank sees only its own blocks, so at an underflow it reads more of that row and column.
template <class T>
class RoundedBlocks {
 public:
  RoundedBlocks(Generated<Double<T>> exact, std::string name, Lines lines)
      : exact_(std::move(exact)), name_(std::move(name)), lines_(lines) {}

  void fill(Index row, Index col, Block<T> block) {
    const Index width = std::min(block.cols, std::max((Index{1} << 19) / block.rows, Index{32}));
    std::vector<Double<T>> entries(static_cast<std::size_t>(block.rows * width));
    for (Index first = 0; first < block.cols; first += width) {
      const Block<Double<T>> exact{entries.data(), block.rows, std::min(width, block.cols - first),
                                   block.rows};
      exact_.fill(row, col + first, exact);
      for (Index j = 0; j < exact.cols; ++j) {
        for (Index i = 0; i < exact.rows; ++i) {
          const T single = to_single<T>(name_, row + i, col + first + j, exact(i, j));
          if (underflows(exact(i, j), single)) require_normal_lines(row + i, col + first + j);
          block(i, first + j) = single;
        }
      }
    }
  }

 private:
  bool has_normal_entry(Index row, Index col, Index rows, Index cols) const {
    std::vector<Double<T>> entries(static_cast<std::size_t>(rows * cols));
    exact_.fill(row, col, {entries.data(), rows, cols, rows});
    return std::ranges::any_of(entries, is_normal);
  }

  /// Where a matrix decays until it underflows, as a kernel does, this spares reading whole lines.
  bool has_normal_diagonal(Index at) const {
    return at < std::min(exact_.rows, exact_.cols) && has_normal_entry(at, at, 1, 1);
  }

  void require_normal_lines(Index row, Index col) {
    if (!cols_) cols_.emplace(exact_.cols);
    if (!cols_->contains(col) && !has_normal_diagonal(col) &&
        !has_normal_entry(0, col, exact_.rows, 1)) {
      fail_small(name_, row, col, "column");
    }
    cols_->add(col);
    if (lines_ == Lines::columns) return;
    if (!rows_) rows_.emplace(exact_.rows);
    if (!rows_->contains(row) && !has_normal_diagonal(row) &&
        !has_normal_entry(row, 0, 1, exact_.cols)) {
      fail_small(name_, row, col, "row");
    }
    rows_->add(row);
  }

  Generated<Double<T>> exact_;
  std::string name_;
  Lines lines_;
  std::optional<NormalLines> rows_, cols_;
};

}  // namespace

template <class T>
Matrix<T> rounded(Matrix<Double<T>> matrix, const std::string& name, Lines lines) {
  if constexpr (std::is_same_v<T, Double<T>>) {
    return matrix;
  } else {
    if (const auto* const stream = std::get_if<Streamed<Double<T>>>(&matrix)) {
      return rounded_stream<T>(*stream, name, lines);
    }
    const auto& exact = std::get<Generated<Double<T>>>(matrix);
    const auto blocks = std::make_shared<RoundedBlocks<T>>(exact, name, lines);
    return Generated<T>{exact.rows, exact.cols, [blocks](Index row, Index col, Block<T> block) {
                          blocks->fill(row, col, block);
                        }};
  }
}

#define INSTANTIATE(T) template Matrix<T> rounded<T>(Matrix<Double<T>>, const std::string&, Lines);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::formats
