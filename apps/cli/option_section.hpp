// Declares command-line options of each type of value, with messages that name the option.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>

#include "hotlu/detail/numbers.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

inline constexpr Index largest_count = 1 << 20;

[[noreturn]] inline void reject_usage(const std::string& cause) {
  throw Error(Status::bad_input, cause);
}

/// Parses a number such as 2, -1e-3, 2i or 1.5-2j.
inline std::optional<Complex> parse_complex(std::string_view text) {
  if (!text.ends_with('i') && !text.ends_with('j')) return parse_number<double>(text);
  text.remove_suffix(1);
  for (std::size_t split = 0; split < text.size(); ++split) {
    if (split > 0 && text[split] != '+' && text[split] != '-') continue;
    const std::optional<double> real = split == 0 ? 0 : parse_number<double>(text.substr(0, split));
    const std::optional<double> imaginary = parse_number<double>(text.substr(split));
    if (real && imaginary) return Complex(*real, *imaginary);
  }
  return {};
}

/// Declares options under one heading of a command's help. Numbers are not left to CLI11, which
/// reads 010 as 8 and follows the locale.
class Section {
 public:
  Section(CLI::App& command, std::string heading)
      : command_(command), heading_(std::move(heading)) {}

  void option(const std::string& name, const std::string& value, const std::string& help,
              const std::function<void(const std::string&)>& take) {
    CLI::Option* option = command_.add_option_function<std::string>(name, take, help);
    option->type_name(value)->group(heading_);
    if (option->nonpositional()) option->take_last();
  }

  void text(const std::string& name, const std::string& value, const std::string& help,
            std::string& target) {
    option(name, value, help, [name, &target](const std::string& text) {
      if (text.empty()) reject_usage(name.substr(0, name.find(',')) + " is empty");
      target = text;
    });
  }

  template <class Whole = int, class Target>
  void whole(const std::string& name, const std::string& value, const std::string& help,
             Target& target, Index least, Index most = largest_count) {
    option(name, value, help, [=, &target](const std::string& text) {
      const std::optional<double> number = parse_number<double>(text);
      if (!number || *number != std::floor(*number) || *number < static_cast<double>(least)) {
        reject_usage(
            fmt::format("{} needs a whole number, {} or more, not '{}'", name, least, text));
      }
      if (*number > static_cast<double>(most)) {
        reject_usage(fmt::format("{} can be at most {}, not {}", name, most, text));
      }
      target = static_cast<Whole>(*number);
    });
  }

  template <class Target>
  void seconds(const std::string& name, const std::string& help, Target& target) {
    option(name, "SECONDS", help, [name, &target](const std::string& text) {
      const std::optional<double> number = parse_number<double>(text);
      if (!number || *number < 0) {
        reject_usage(fmt::format("{} needs a number of seconds, not '{}'", name, text));
      }
      target = *number;
    });
  }

  void scalar(const std::string& name, const std::string& value, const std::string& help,
              Complex& target) {
    option(name, value, help, [name, &target](const std::string& text) {
      const std::optional<Complex> number = parse_complex(text);
      if (!number)
        reject_usage(
            fmt::format("{} needs a finite number, such as -2 or 1+2i, not '{}'", name, text));
      target = *number;
    });
  }

  /// An option whose value is one of `names`, which list the enumerators of `Enum` in order.
  template <class Enum, class Target>
  void choice(const std::string& name, const std::vector<std::string>& names,
              const std::string& help, Target& target) {
    option(name, fmt::to_string(fmt::join(names, "|")), help,
           [=, &target](const std::string& text) {
             const auto found = std::ranges::find(names, text);
             if (found == names.end()) {
               reject_usage(fmt::format("{} needs {} or {}, not '{}'", name,
                                        fmt::join(names.begin(), names.end() - 1, ", "),
                                        names.back(), text));
             }
             target = static_cast<Enum>(found - names.begin());
           });
  }

  /// If two flags set the same target, the last on the command line counts.
  template <class Target>
  void flag(const std::string& name, const std::string& help, Target& target, bool value = true) {
    command_
        .add_flag_callback(
            name, [&target, value] { target = value; }, help)
        ->trigger_on_parse()
        ->group(heading_);
  }

 private:
  CLI::App& command_;
  std::string heading_;
};

}  // namespace hotlu::cli
