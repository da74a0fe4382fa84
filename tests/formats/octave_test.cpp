// The text that Octave's `save` writes, and FILE:NAME.
#include "apps/formats/matrix_file.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

using namespace std::complex_literals;

const std::string two_by_two = "# rows: 2\n# columns: 2\n";

std::string variable(const std::string& type, const std::string& rest,
                     const std::string& name = "v") {
  return "# name: " + name + "\n# type: " + type + '\n' + rest + "\n\n";
}

std::string range(const std::string& numbers, const std::string& name = "v") {
  return variable("double_range", "# base, limit, increment\n" + numbers + '\n', name);
}

TEST(Octave, ReadsEachTypeOfMatrix) {
  expect_read_as<double>(
      {2, 2, {1, 3, 0, 4}},
      {"# Created by Octave 8.4.0\n" + variable("matrix", two_by_two + " 1 0\n 3 4\n"),
       variable("global float matrix", two_by_two + " 1 0\n 3 4\n"),
       variable("int32 matrix", "# ndims: 2\n 2 2\n 1\n 3\n 0\n 4\n"),
       variable("sparse matrix", "# nnz: 3\n" + two_by_two + "1 1 1\n2 1 3\n2 2 4\n"),
       variable("stiffness", "1,0\n3,4\n"), variable("matrix", "1,0\n3,4\n")});
  expect_read_as<double>({2, 2, {1, 0, 0, 1}},
                         {variable("diagonal matrix", two_by_two + "1\n1\n"),
                          variable("bool matrix", "# ndims: 2\n 2 2\n 1\n 0\n 0\n 1\n")});
  expect_read_as<double>({3, 3, {0, 0, 1, 1, 0, 0, 0, 1, 0}},
                         {variable("permutation matrix", "# size: 3\n# orient: c\n3\n1\n2\n"),
                          variable("permutation matrix", "# size: 3\n# orient: r\n2\n3\n1\n")});
  expect_read_as<Complex>(
      {2, 2, {1. + 2i, 0, 0, 3}},
      {variable("complex matrix", two_by_two + " (1,2) (0,0)\n (0,0) (3,0)\n"),
       variable("complex diagonal matrix", two_by_two + "(1,2)\n(3,0)\n"),
       variable("sparse complex matrix", "# nnz: 2\n" + two_by_two + "1 1 (1,2)\n2 2 (3,0)\n")});
  expect_read_as<Complex>({1, 1, {1}}, {variable("scalar", "1\n"), variable("bool", "1\n"),
                                        variable("complex scalar", "(1,0)\n")});
}

TEST(Octave, ExpandsARange) {
  expect_read_as<double>({1, 3, {1, 2, 3}}, {range("1 3 1"), "A title\n" + range("1 3.9 1"),
                                             replaced(range("1 3 1"), "double_", "")});
  expect_read_as<double>({1, 2, {5, 3}}, {range("5 2 -2")});
  expect_read_as<double>({1, 4, {0, 0.1, 0.2, 0.3}}, {range("0 0.3 0.1")});
}

TEST(Octave, NamesTheLineAndTheCause) {
  const auto message = [](const std::string& bytes) {
    return refusal([&] { parse<double>(bytes); });
  };
  EXPECT_TRUE(starts(message(variable("matrix", two_by_two + "1 2\n3\n")),
                     "A:v: line 8: the variable is truncated"));
  EXPECT_TRUE(starts(message(variable("scalar", "1 2\n")), "A:v: line 3: more numbers"));
  EXPECT_TRUE(starts(message(variable("sparse matrix", "# nnz: 1\n" + two_by_two + "3 1 1\n")),
                     "A:v: line 6: the index is '3', out of range"));
  EXPECT_TRUE(
      starts(message(variable("matrix", "# ndims: 3\n1 1 1\n1\n")), "A:v: the array has 3"));
  EXPECT_TRUE(starts(message(range("1 1e300 1")), "A: line 4: the length of the range"));
}

TEST(Octave, PicksAVariableByNameOrByFit) {
  const std::string fields = variable("string", "# elements: 1\n# length: 2\nhi\n", "title") +
                             variable("scalar", "7\n", "tolerance");
  const MemoryFile file(variable("scalar struct", "# ndims: 2\n 1 1\n# length: 2\n" + fields, "s") +
                        variable("diagonal matrix", two_by_two + "1\n2\n", "K") +
                        range("5 6 1", "f"));
  const MatrixFile a(file.path(), "F");
  EXPECT_EQ(a.name(), "F:K");
  EXPECT_EQ(load(MatrixFile(file.path(), "F", &a).right_hand_sides<double>(2)).values,
            (std::vector<double>{5, 6}));
  EXPECT_EQ(load(MatrixFile(file.path() + ":s.tolerance").matrix<double>()).values.at(0), 7);
  EXPECT_EQ(refusal([&] { MatrixFile(file.path() + ":M", "F"); }),
            "F: it holds no matrix named 'M', only K, f, s.tolerance");

  file.append(variable("diagonal matrix", two_by_two + "1\n2\n", "M"));
  EXPECT_EQ(refusal([&] { MatrixFile(file.path(), "F"); }),
            "F: it is ambiguous, with more than one square matrix: K (2 x 2), M (2 x 2); choose "
            "one with F:NAME");
}

}  // namespace
}  // namespace hotlu::formats::testing
