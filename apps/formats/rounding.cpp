#include "apps/formats/rounding.hpp"

#include <map>

#include "apps/formats/reader.hpp"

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

constexpr std::string_view small_in_column = "small for single precision, as is all its column";
constexpr std::string_view small_in_row = "small for single precision, as is all its row";

template <class T>
T to_single(const std::string& name, Index row, Index col, Double<T> entry) {
  const auto single = static_cast<T>(entry);
  if (!is_finite(single)) fail_range(name, row, col, "large for single precision");
  return single;
}

/// Which rows and columns are known to have an entry of a normal size.
struct NormalLines {
  NormalLines(Index height, Index width) : rows(height), cols(width) {}
  std::vector<bool> rows, cols;
};

template <class T>
void scan_rounded(const Streamed<Double<T>>& exact, const std::string& name, Lines lines,
                  const typename Streamed<T>::Visitor& visit) {
  NormalLines normal(exact.rows, exact.cols);
  std::map<Index, Index> lost_in_row, lost_in_col;  // Where each line's first underflow is.
  exact.scan([&](Index row, Index col, Double<T> entry) {
    const T single = to_single<T>(name, row, col, entry);
    if (is_normal(entry)) normal.rows[row] = normal.cols[col] = true;
    if (underflows(entry, single)) {
      if (!normal.rows[row] && lines != Lines::columns) lost_in_row.try_emplace(row, col);
      if (!normal.cols[col]) lost_in_col.try_emplace(col, row);
    }
    visit(row, col, single);
  });
  for (const auto& [col, row] : lost_in_col) {
    if (!normal.cols[col]) fail_range(name, row, col, small_in_column);
  }
  for (const auto& [row, col] : lost_in_row) {
    if (!normal.rows[row]) fail_range(name, row, col, small_in_row);
  }
}

/// A rank sees only its own blocks, so at an underflow the rank reads more of that row and column.
template <class T>
struct RoundedBlocks {
  Generated<Double<T>> exact;
  std::string name;
  Lines lines;
  std::optional<NormalLines> normal;

  void operator()(Index row, Index col, Block<T> block) {
    const Index width = std::min(block.cols, std::max((Index{1} << 19) / block.rows, Index{32}));
    std::vector<Double<T>> entries(static_cast<std::size_t>(block.rows * width));
    for (Index first = 0; first < block.cols; first += width) {
      const Block<Double<T>> part{entries.data(), block.rows, std::min(width, block.cols - first),
                                  block.rows};
      exact.fill(row, col + first, part);
      for (Index j = 0; j < part.cols; ++j) {
        for (Index i = 0; i < part.rows; ++i) {
          const T single = to_single<T>(name, row + i, col + first + j, part(i, j));
          if (underflows(part(i, j), single)) require_normal_lines(row + i, col + first + j);
          block(i, first + j) = single;
        }
      }
    }
  }

  bool has_normal_entry(Index row, Index col, Index rows, Index cols) const {
    std::vector<Double<T>> entries(static_cast<std::size_t>(rows * cols));
    exact.fill(row, col, {entries.data(), rows, cols, rows});
    return std::ranges::any_of(entries, is_normal);
  }

  void require_normal_lines(Index row, Index col) {
    if (!normal) normal.emplace(exact.rows, exact.cols);
    // In a matrix that decays away from its diagonal, one entry spares reading a whole line.
    const auto is_normal_on_diagonal = [&](Index at) {
      return at < std::min(exact.rows, exact.cols) && has_normal_entry(at, at, 1, 1);
    };
    if (!normal->cols[col] && !is_normal_on_diagonal(col) &&
        !has_normal_entry(0, col, exact.rows, 1)) {
      fail_range(name, row, col, small_in_column);
    }
    if (lines != Lines::columns && !normal->rows[row] && !is_normal_on_diagonal(row) &&
        !has_normal_entry(row, 0, 1, exact.cols)) {
      fail_range(name, row, col, small_in_row);
    }
    normal->rows[row] = normal->cols[col] = true;
  }
};

}  // namespace

template <class T>
Matrix<T> rounded(Matrix<Double<T>> matrix, const std::string& name, Lines lines) {
  if constexpr (std::is_same_v<T, Double<T>>) {
    return matrix;
  } else if (const auto* const stream = std::get_if<Streamed<Double<T>>>(&matrix)) {
    return Streamed<T>{stream->rows, stream->cols,
                       std::bind_front(scan_rounded<T>, *stream, name, lines)};
  } else {
    const auto& exact = std::get<Generated<Double<T>>>(matrix);
    return Generated<T>{exact.rows, exact.cols, RoundedBlocks<T>{exact, name, lines}};
  }
}

#define INSTANTIATE(T) template Matrix<T> rounded<T>(Matrix<Double<T>>, const std::string&, Lines);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::formats
