// The cells of one line of dense text.
#pragma once

#include <optional>
#include <string_view>

#include "apps/formats/words.hpp"

namespace hotlu::formats {

enum class Separator : char { blanks = ' ', comma = ',', semicolon = ';', bar = '|' };

/// Quotes and parentheses hold a cell together, as in "1,5" and (1.0, 2.0). Quotes are taken off.
class Cells {
 public:
  /// `line` has no blanks at its ends.
  Cells(std::string_view line, Separator separator) : rest_(line), separator_(separator) {}

  std::optional<std::string_view> next() {
    if (rest_.empty()) return std::nullopt;
    const std::size_t end = cell_end();
    std::string_view cell = trim(rest_.substr(0, end));
    rest_ = trim(rest_.substr(end == rest_.size() ? end : end + 1));
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
      cell = trim(cell.substr(1, cell.size() - 2));
    }
    return cell;
  }

 private:
  std::size_t cell_end() const {
    std::size_t end = 0;
    if (rest_.front() == '"' || rest_.front() == '(') {
      end = std::min(rest_.find(rest_.front() == '(' ? ')' : '"', 1), rest_.size());
    }
    if (separator_ != Separator::blanks) {
      return std::min(rest_.find(static_cast<char>(separator_), end), rest_.size());
    }
    while (end < rest_.size() && !is_blank(rest_[end])) ++end;
    return end;
  }

  std::string_view rest_;
  Separator separator_;
};

}  // namespace hotlu::formats
