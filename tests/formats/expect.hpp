// Assertions that the tests of all formats share.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <initializer_list>
#include <ostream>

#include "tests/formats/support.hpp"

namespace hotlu::formats::testing {

/// The message of the Error with this status that `action` throws, or else what happened instead.
inline std::string refusal(const std::function<void()>& action, Status status = Status::bad_input) {
  try {
    action();
  } catch (const Error& error) {
    return error.status() == status ? error.what() : "another status";
  }
  return "accepted";
}

inline ::testing::AssertionResult starts(const std::string& text, std::string_view start) {
  if (text.starts_with(start)) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "got: " << text << "\nnot: " << start;
}

/// A file, and the start of its error message after "A: ".
struct Refused {
  std::string bytes;
  std::string message;
};

inline void expect_refused(std::initializer_list<Refused> cases) {
  for (const Refused& bad : cases) {
    EXPECT_TRUE(starts(refusal([&] { parse<Complex>(bad.bytes); }), "A: " + bad.message));
  }
}

template <class T>
void expect_read_as(const Dense<T>& expected, std::initializer_list<std::string> files) {
  for (const std::string& bytes : files) {
    SCOPED_TRACE(bytes.substr(0, 200));
    EXPECT_EQ(refusal([&] { EXPECT_EQ(parse<T>(bytes), expected); }), "accepted");
  }
}

template <class T>
std::ostream& operator<<(std::ostream& out, const Dense<T>& matrix) {
  return out << matrix.rows << " x " << matrix.cols << ::testing::PrintToString(matrix.values);
}

inline std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

}  // namespace hotlu::formats::testing
