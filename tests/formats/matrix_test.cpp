// Matrix Market, .npy and plain dense text through MatrixFile, and the writers.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <random>

#include "apps/formats/matrix_file.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

using namespace std::complex_literals;
using namespace std::string_literals;

std::string market(const std::string& rest) { return "%%MatrixMarket matrix " + rest; }

std::string npy(const std::string& dictionary, const std::vector<double>& values = {}) {
  return "\x93NUMPY\1\0"s + static_cast<char>(dictionary.size()) + '\0' + dictionary +
         std::string(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double));
}

std::string c_order(const std::string& shape, const std::vector<double>& values = {}) {
  return npy("{'descr': '=f8', 'fortran_order': False, 'shape': " + shape + ", }\n", values);
}

MatrixFile opened(const std::string& bytes) { return MatrixFile(MemoryFile(bytes).path(), "A"); }

const Dense<double> two_by_two{2, 2, {1.5, 3, -2, 4}};

TEST(MatrixMarket, ReadsBothLayoutsHoweverTheyAreTyped) {
  expect_read_as(
      two_by_two,
      {market("array real general\n2 2\n1.5\n3\n-2\n4\n"),
       market("coordinate real general\n%\n2 2 5\n2 2 4\n1 1 1\n1 2 -2\n2 1 3\n1 1 .5\n"),
       "\n% title\n %matrixmarket MATRIX\tArray Double GENERAL\n+2 2 % size\n1.5D+00\n% "
       "x\n+3\n-2\n4",
       "A title\n" + market("array real general\n2 2\n1.5\n3\n-2\n4\n")});
}

TEST(MatrixMarket, MirrorsEachSymmetry) {
  expect_read_as<double>({2, 2, {1, 2, 2, 0}},
                         {market("array integer symmetric\n2 2\n1\n2\n0\n"),
                          market("coordinate real symmetric\n2 2 2\n1 1 1\n2 1 2\n"),
                          market("coordinate real hermitian\n2 2 2\n1 1 1\n1 2 2\n"),
                          market("coordinate pattern symmetric\n2 2 3\n1 1\n2 1\n2 1\n")});
  expect_read_as<Complex>({2, 2, {0, 2. + 1i, -2. - 1i, 0}},
                          {market("array complex skew-symmetric\n2 2\n2 1\n"),
                           market("coordinate complex skew-symmetric\n2 2 2\n1 2 -2 -1\n1 1 0 0")});
  expect_read_as<Complex>({2, 2, {1, 2. + 1i, 2. - 1i, 3}},
                          {market("array complex hermitian\n2 2\n1 0\n2 1\n3 0\n")});
  expect_read_as<Complex>({2, 2, {1i, 2. + 1i, 2. + 1i, 3}},
                          {market("array complex symmetric\n2 2\n0 1\n2 1\n3 0\n")});
}

TEST(MatrixMarket, NamesTheLineAndTheCause) {
  const std::string sparse = market("coordinate real general\n2 2 1\n");
  expect_refused({
      {market("array real\n1 1\n1\n"), "line 1: the banner's symmetry is missing"},
      {market("array pattern general\n1 1\n"), "line 1: a pattern needs the coordinate format"},
      {"%%MatrixMarkt matrix array real general\n1 1\n1\n", "line 1: the banner must start with"},
      {"> " + sparse + "1 1 1\n", "line 1: the banner must start with"},
      {market("array real general\n%\n"), "line 2: the file is truncated"},
      {market("array real general\n-1 1\n"), "line 2: the number of rows is '-1', out of range"},
      {market("array real general\n1 1 1\n1\n"), "line 2: unexpected '1' after the sizes"},
      {market("array real symmetric\n2 1\n"), "line 2: the banner declares a symmetry, but"},
      {market("array real general\n2 2\n1 2\n3 4\n"), "line 3: unexpected '2' after the entry"},
      {market("array real general\n2 2\n1\n2\n3"),
       "line 5: the file is truncated: it ends before row 2, column 2"},
      {market("array integer general\n1 1\n1.5\n"), "line 3: '1.5' is not an integer"},
      {market("array complex general\n1 1\n1\n"), "line 3: the imaginary part is missing"},
      {market("array complex hermitian\n1 1\n1 1\n"), "line 3: the diagonal of a Hermitian"},
      {market("coordinate real skew-symmetric\n1 1 1\n1 1 1\n"), "line 3: the diagonal of a skew"},
      {market("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n"), "line 4: entries lie on both"},
      {sparse, "line 2: the file is truncated: it ends after 0 of 1 entries"},
      {sparse + "0 1 1\n", "line 3: the row index is '0', out of range"},
      {sparse + "1 3 1\n", "line 3: the column index is '3', out of range"},
      {sparse + "1 1\n", "line 3: the value is missing"},
      {sparse + "1 1 NaN\n", "line 3: 'NaN' is not finite"},
      {sparse + "1 1 1e999\n", "line 3: '1e999' is not finite"},
      {sparse + "1 1 1,5\n", "line 3: '1,5' is not a number; write it with a decimal point"},
      {sparse + "1 1 1\n2 2 1\n", "line 4: more entries than the size line declares"},
  });
}

TEST(DenseText, ReadsEachSeparatorAndDecimalMark) {
  expect_read_as(
      two_by_two,
      {"# savetxt\n1.500000000000000000e+00 -2.000000000000000000e+00\n3e+00 4e+00\n",
       "   1.5000000e+00  -2.0000000e+00\n   3.0000000e+00   4.0000000e+00 % row\n",
       "1.5,-2\n3,4\n", "1.5, -2,\n3 ,4,\n,,\n", "1.5;-2\n3;4\n", "1,5;-2\n3;4,000\n",
       "1,5\t-2\n3\t4\n", "1,5 -2,0\n3,0 4,0\n", "\"1,5\",-2\n\"3\",4\n", "1.5|-2\n3|4\n",
       "sep=;\nMy matrix;\nx;y\n;\n1,5;-2\n3;4\n", "\"V1\",\"V2\"\n1.5,-2\n3,4\n"});
}

TEST(DenseText, ReadsComplexNumbers) {
  expect_read_as<Complex>(
      {2, 2, {1.5 + 2i, 3, 0.001 - 0.02i, 4i}},
      {" (1.5e+00+2.0e+00j)  (1e-03-2e-02j)\n (3+0j)  (0+4j)\n",
       " (1.5+2j), (1e-03+-2e-02j)\n (3+0j), (0+4j)\n", "1.5+2i,1e-3-2e-2i\n3,4i\n",
       "1,5+2i;0,001-0,02i\n3;+4i\n", "( 1.5, 2.0) (1D-3,-2D-2)\n(3,0) (0,4)\n"});
}

TEST(DenseText, TellsAColumnWithDecimalCommasFromTwoColumns) {
  expect_read_as<double>({2, 1, {1.5, 2}}, {"1,5\n2\n", "1,5;\n2,0;\n", "1,50\n2,00\n"});
  expect_read_as<double>({2, 1, {2, 1.5}}, {"2\n1,5\n"});
  EXPECT_EQ(opened("1,5\n2,-3\n").right_hand_side_count(2), 2);
  EXPECT_EQ(opened("1, 5\n2, 3\n").right_hand_side_count(2), 2);

  const MatrixFile either = opened("1,5\n2,3\n");
  EXPECT_EQ(refusal([&] { either.require_square(); }), "accepted");
  EXPECT_TRUE(
      starts(refusal([&] { either.right_hand_side_count(2); }), "A: line 1: '1,5' is ambiguous"));
}

TEST(DenseText, ReadsTheCommasOfBAsThoseOfAIfBCannotTell) {
  const auto b_beside = [](const std::string& a_bytes, const std::string& b_bytes = "1,5\n2,3\n") {
    const MatrixFile a = opened(a_bytes);
    return load(MatrixFile(MemoryFile(b_bytes).path(), "B", &a).right_hand_sides<double>(2)).values;
  };
  for (const char* a : {"1,5;2\n3;4\n", "1;2\n3;4\n", "1,5\t2\n3\t4\n"}) {
    EXPECT_EQ(b_beside(a), (std::vector{1.5, 2.3})) << a;
  }
  EXPECT_EQ(b_beside("1,2\n3,4\n"), (std::vector<double>{1, 2, 5, 3}));
  EXPECT_EQ(b_beside("1;2\n3;4\n", "1,5\n2,-3\n"), (std::vector<double>{1, 2, 5, -3}));
  EXPECT_TRUE(starts(refusal([&] { b_beside("1 2\n3 4\n"); }), "B: line 1: '1,5' is ambiguous"));
}

TEST(DenseText, NamesTheLineAndTheCause) {
  expect_refused({
      {"1 2\n\n3\n", "line 3: the row has 1 value, but that in line 1 has 2"},
      {"1,2,3\n4,,6\n", "line 2: the cell in column 2 is empty"},
      {"1 2\n3 four\n", "line 2: 'four' is not a number"},
      {"nan nan\n3 4\n", "line 1: 'nan' is not finite"},
      {"1 (1+infj)\n", "line 1: '(1+infj)' is not finite"},
      {"#DIV/0!,2\n3,4\n", "line 1: '#DIV/0!' is not a number"},
      {"1\t#N/A\n3\t#N/A\n", "line 1: '#N/A' is not a number"},
      {"NA\n1\n", "line 1: 'NA' is not a number"},
      {"1 5%\n", "line 1: '5%' is not a number"},
      {"(2,5);1\n", "line 1: '(2,5)' is not a number"},
      {"1.234;1\n2;0,5\n", "line 2: '0,5' has a comma, but '1.234' in line 1 has a point"},
      {"1,234\t5\n6\t7\n", "line 1: '1,234' is ambiguous"},
      {"1.234,5;1\n", "line 1: '1.234,5' is not a number"},
  });
}

TEST(Npy, ReadsHeadersAsAnyWriterSpacesThem) {
  expect_read_as(two_by_two,
                 {c_order("(2, 2)", {1.5, -2, 3, 4}), gzip(c_order("(2L, 2L,)", {1.5, -2, 3, 4})),
                  npy(R"({"shape":(2,2),"fortran_order":True,"descr":"f8"})", {1.5, 3, -2, 4})});
  expect_read_as<double>({1, 1, {7}}, {c_order("()", {7})});
}

TEST(Npy, ReadsBlocksWiderThanItsBuffers) {
  Dense<double> wide{35, 4100};
  std::vector<double> by_rows;
  for (Index i = 0; i < wide.rows * wide.cols; ++i) {
    const Index place_in_c_order = i % wide.rows * wide.cols + i / wide.rows;
    wide.values.push_back(static_cast<double>(place_in_c_order));
    by_rows.push_back(static_cast<double>(i));
  }
  const std::string bytes = c_order("(35, 4100)", by_rows);
  for (const Index tile : {33, 5000})
    EXPECT_TRUE(load(opened(bytes).matrix<double>(), tile) == wide);
  EXPECT_TRUE(parse<double>(gzip(bytes)) == wide);
  EXPECT_TRUE(std::ranges::equal(load(opened(bytes).matrix<Complex>(), 5000).values, wide.values));
}

TEST(Npy, ReadsOnlyTheBlockAskedFor) {
  const Matrix<double> matrix = opened(c_order("(2, 2)", {NAN, 2, NAN, 4})).matrix<double>();
  std::vector<double> column(2);
  std::get<Generated<double>>(matrix).fill(0, 1, {column.data(), 2, 1, 2});
  EXPECT_EQ(column, (std::vector<double>{2, 4}));
}

TEST(Hdf5, ReadsOnlyTheBlockAskedFor) {
  const std::string bytes = written<double>({2, 2, {NAN, NAN, 2, 4}}, OutputFormat::hdf5);
  const Matrix<double> matrix = opened(bytes).matrix<double>();
  std::vector<double> column(2);
  std::get<Generated<double>>(matrix).fill(0, 1, {column.data(), 2, 1, 2});
  EXPECT_EQ(column, (std::vector<double>{2, 4}));
}

TEST(Npy, NamesTheCause) {
  const auto of_type = [](const std::string& type) {
    return npy("{'descr': " + type + ", 'fortran_order': False, 'shape': (1,)}", {0});
  };
  for (const Refused& bad : std::initializer_list<Refused>{
           {c_order("(2, 2)", {1, 2, 3}), "the file is truncated: it ends after 3 of the 2 x 2"},
           {c_order("(1,)", {1, 2}), "more data follows the 1 x 1 array"},
           {c_order("(2, 2)", {1, INFINITY, 3, 4}), "the entry in row 1, column 2 is not finite"},
           {c_order("(1, 1, 1)", {1}), "the array has 3 dimensions"},
           {c_order("(-1, 1)"), "the .npy header is malformed: expected a size"},
           {c_order("(1, 1)").substr(0, 30),
            "the file is truncated: it ends within the .npy header"},
           {npy("{'shape': (1,)}"), "the .npy header is malformed: it needs descr"},
           {of_type("'|O'"), "the NumPy type '|O' is not supported"},
           {of_type("'<U2'"), "the NumPy type '<U2' is not supported"},
           {of_type("[('x', '<f8')]"), "holds a structured NumPy array"},
           {"\x93NUMPY\4\0"s, "version 4 of the .npy format is not supported"},
           {"\x93NUMPY\2\0\xff\xff\xff\xff"s, "the .npy header is longer than the limit"}}) {
    expect_refused({bad, {gzip(bad.bytes), bad.message}});
  }
}

TEST(MatrixFile, TellsTheShapeOfAHugeClaimWithoutAllocating) {
  constexpr Index huge = 1'000'000'000'000;
  const std::string in_npy = c_order("(1000000000000, 1000000000000)", {1});
  for (const std::string& bytes :
       {market("array real general\n1000000000000 1000000000000\n1\n"), in_npy, gzip(in_npy)}) {
    const MatrixFile file = opened(bytes);
    EXPECT_EQ(file.rows(), huge);
    const Matrix<double> matrix = file.matrix<double>();
    const std::string message = refusal([&] {
      double last = 0;
      if (const auto* generated = std::get_if<Generated<double>>(&matrix)) {
        return generated->fill(huge - 1, huge - 1, {&last, 1, 1, 1});
      }
      std::get<Streamed<double>>(matrix).scan([](Index, Index, double) {});
    });
    EXPECT_NE(message.find("truncated"), std::string::npos) << message;
  }
}

TEST(MatrixFile, TakesARightHandSideAsARowOrAColumn) {
  for (const std::string& bytes :
       {"1\n0\n3\n4\n"s, "1 0 3 4"s, c_order("(4,)", {1, 0, 3, 4}), c_order("(1, 4)", {1, 0, 3, 4}),
        "%%MatrixMarket vector array real general\n4\n1\n0\n3\n4\n"s,
        "%%MatrixMarket vector coordinate real\n4 3\n4 4\n1 1\n3 3\n"s}) {
    const MatrixFile file = opened(bytes);
    EXPECT_EQ(load(file.right_hand_sides<Complex>(4)), (Dense<Complex>{4, 1, {1, 0, 3, 4}}));
    EXPECT_TRUE(starts(refusal([&] { file.right_hand_side_count(5); }),
                       "A: the right-hand side has the wrong length"));
  }
}

TEST(MatrixFile, SaysWhyAMatrixDoesNotFit) {
  const auto as_a = [](const std::string& bytes) {
    return refusal([&] { opened(bytes).require_square(); });
  };
  EXPECT_EQ(as_a("1 2\n"), "A: the matrix is 1 x 2, not square");
  EXPECT_EQ(as_a(market("array real general\n0 0\n")), "A: the matrix is empty (0 x 0)");
  EXPECT_EQ(as_a("O O\n1 2\n"),
            "A: the matrix is 1 x 2, not square; line 1 ('O O') was read as a heading");
  EXPECT_TRUE(as_a("1,2\n3\n").ends_with("as line 2 ('3') is not two columns"));
  EXPECT_TRUE(as_a("3 3 3\n1 1 1\n2 2 1\n3 3 1\n").ends_with("need a Matrix Market header"));
  EXPECT_TRUE(starts(refusal([] { parse<double>("1+2j"); }), "A: holds complex numbers"));
}

TEST(MatrixFile, NamesAPathThatIsNoFile) {
  EXPECT_EQ(refusal([] { MatrixFile("no such.mtx"); }),
            "no such.mtx: cannot open: No such file or directory");
  EXPECT_EQ(refusal([] { MatrixFile("."); }), ".: is a directory, not a file");
  EXPECT_EQ(refusal([] { MatrixFile("/dev/zero"); }), "/dev/zero: is not a regular file");
}

TEST(MatrixFile, NoticesAFileThatChangesBetweenReads) {
  const MemoryFile memory("1\n");
  const Matrix<double> matrix = MatrixFile(memory.path(), "A").matrix<double>();
  EXPECT_EQ(load(matrix), load(matrix));
  memory.append("\n");
  EXPECT_EQ(refusal([&] { load(matrix); }), "A: the file changed while it was in use");
}

/// Random bits reach every exponent; the edges of the range are mixed in.
double any_finite(std::mt19937_64& random) {
  constexpr std::array edges = {0.0, -0.0, 5e-324, 2.2250738585072014e-308,
                                -1.7976931348623157e308};
  const auto value = std::bit_cast<double>(random());
  return std::isfinite(value) && random() % 8 != 0 ? value : edges[random() % edges.size()];
}

template <class T>
void expect_round_trips(std::uint64_t seed) {
  SCOPED_TRACE("seed " + std::to_string(seed));
  std::mt19937_64 random(seed);
  const std::uint64_t largest = seed % 50 == 0 ? 200 : 12;
  Dense<T> matrix{static_cast<Index>(1 + random() % largest),
                  static_cast<Index>(1 + random() % largest)};
  matrix.values.resize(static_cast<std::size_t>(matrix.rows * matrix.cols));
  const std::size_t size = matrix.values.size() * sizeof(T);
  std::generate_n(reinterpret_cast<double*>(matrix.values.data()), size / sizeof(double),
                  [&] { return any_finite(random); });

  for (const OutputFormat format :
       {OutputFormat::matrix_market, OutputFormat::npy, OutputFormat::mat, OutputFormat::hdf5}) {
    const std::string bytes = written(matrix, format);
    const Dense<T> back = parse<T>(random() % 2 == 0 ? bytes : gzip(bytes));
    ASSERT_EQ(back, matrix);
    // Unlike ==, this tells -0 from 0.
    EXPECT_EQ(written(back, OutputFormat::npy), written(matrix, OutputFormat::npy));
  }
}

TEST(Writer, WriteThenReadIsTheIdentity) {
  for (std::uint64_t seed = 1; seed <= 200; ++seed) {
    expect_round_trips<double>(seed);
    expect_round_trips<Complex>(seed);
  }
}

TEST(Writer, HonoursTheStrideAndUsesFewDigits) {
  const std::array values = {0.1, 9.0, 1e300, 9.0};
  std::string text;
  write_matrix<double>({values.data(), 1, 2, 2}, OutputFormat::matrix_market,
                       [&](std::string_view piece) { text += piece; });
  EXPECT_EQ(text, market("array real general\n1 2\n0.1\n1e+300\n"));
}

TEST(Writer, RefusesWhatAMatFileCannotHold) {
  const auto answer = [](const char* path, bool is_complex) {
    return refusal([&] { check_output_size(path, 12'000, 12'000, is_complex); }, Status::refused);
  };
  EXPECT_TRUE(starts(answer("x.mat", true), "x.mat: cannot write: X exceeds the 2 GiB"));
  EXPECT_EQ(answer("x.mat", false), "accepted");
  EXPECT_EQ(answer("x.h5", true), "accepted");
}

TEST(Writer, TakesTheFormatFromTheName) {
  EXPECT_EQ(output_format("x.npy/x.MTX"), OutputFormat::matrix_market);
  EXPECT_EQ(output_format("x.npy"), OutputFormat::npy);
  EXPECT_TRUE(starts(refusal([] { output_format("x.txt"); }), "x.txt: the output's name must end"));
}

}  // namespace
}  // namespace hotlu::formats::testing
