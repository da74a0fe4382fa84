// Dense text with headings and row labels, as R, Julia and people write it. saved_test.py tests
// files from pandas.
#include "apps/formats/matrix_file.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

using namespace std::complex_literals;

const std::string plain_a = "4 1 0\n1 4 1\n0 1 4\n";
const std::string labelled_a = ",0,1,2\n0,4,1,0\n1,1,4,1\n2,0,1,4\n";

Dense<double> as_b(const std::string& bytes, const std::string& a_bytes = plain_a) {
  const MatrixFile a(MemoryFile(a_bytes).path(), "A");
  return load(MatrixFile(MemoryFile(bytes).path(), "B", &a).right_hand_sides<double>(3));
}

void expect_b(const Dense<double>& expected, std::initializer_list<std::string> files) {
  for (const std::string& bytes : files) {
    SCOPED_TRACE(bytes);
    EXPECT_EQ(refusal([&] { EXPECT_EQ(as_b(bytes), expected); }), "accepted");
  }
}

/// Turns ' into ", which spares the tests a backslash before each quote.
std::string quoted(const std::string& text) { return replaced(text, "'", "\""); }

TEST(Table, ReadsAAsRWritesIt) {
  expect_read_as<double>(
      {2, 2, {1.5, 3, -2, 4}},
      {quoted("'','V1','V2'\n'1',1.5,-2\n'2',3,4\n"), quoted("'';'V1';'V2'\n'1';1,5;-2\n'2';3;4\n"),
       quoted("'V1' 'V2'\n'1' 1.5 -2\n'2' 3 4\n"), quoted("'V1','V2'\n'7',1.5,-2\n'3',3,4\n"),
       quoted("'V1'\t'V2'\n'1'\t1,5\t-2\n'2'\t3\t4\n"), quoted("'1' 1.5 -2\n'2' 3 4\n"),
       quoted("'10' '20'\n'10' 1.5 -2\n'20' 3 4\n"), quoted("'1','2'\n1.5,-2\n3,4\n"),
       quoted("'a b' 'c;d'\n'x, \\'y\\'; #1' 1.5 -2\n'z' 3 4\n"), "V1 V2\n1 1.5 -2\n2 3 4\n",
       quoted("''\t'V1'\t'V2'\n'1'\t1.5\t-2\n'2'\t3\t4\n"), "a b\nr1 1.5 -2\nr2 3 4\n",
       "     [,1] [,2]\n[1,]  1.5   -2\n[2,]  3.0    4\n", "Case 3\n\n,a,b\na,1.5,-2\nb,3,4\n"});
}

TEST(Table, KeepsLabelsOutOfB) {
  expect_b(
      {3, 1, {1.5, 2, -3}},
      {quoted("'x'\n'1' 1.5\n'2' 2\n'3' -3\n"), quoted("'','x'\n'1',1.5\n'2',2\n'3',-3\n"),
       quoted("'';'x'\n'1';1,5\n'2';2\n'3';-3\n"), quoted("'x'\n'1' 1,5\n'2' 2\n'3' -3\n"),
       quoted("'b'\n'9' 1.5\n'4' 2\n'6' -3\n"), quoted("'1' 1.5\n'2' 2\n'3' -3\n"),
       "x\n1 1.5\n2 2\n3 -3\n", "a 1,5\nb 2\nc -3\n", "node,load\n10,1.5\n20,2\n30,-3\n",
       "New York,1.5\nOslo,2\nrow 3,-3\n", "row 1\t1.5\nrow 2\t2\nrow 3\t-3\n",
       "node,load\n10.0,1.5\n20.0,2.0\n30.0,-3.0\n", "id b\n1.0e+00 1.5\n2.0e+00 2\n3.0e+00 -3\n",
       "0\n1.5\n2\n-3\n", "     0\n0  1.5\n1  2.0\n2 -3.0\n"});
}

TEST(Table, KeepsAColumnOfBThatOnlyHappensToCount) {
  expect_b({3, 2, {1, 2, 3, 4, 5, 6}},
           {"1 4\n2 5\n3 6\n", "1, 4\n2, 5\n3, 6\n", "first second\n1 4\n2 5\n3 6\n",
            "Load cases\n1, 4\n2, 5\n3, 6\n", "\tLoads\np\tq\n1\t4\n2\t5\n3\t6\n",
            quoted("p q\n\t'1' '4'\n\t'2' '5'\n\t'3' '6'\n"), "b1,b2\n1,4\n2,5\n3,6\n",
            "1 4.0\n2 5.0\n3 6.0\n", "Loads\n1.0 4\n2 5\n3 6\n",
            quoted("'V1' 'V2'\n'1' 1 4\n'2' 2 5\n'3' 3 6\n"), "0,1\n1,4\n2,5\n3,6\n"});
  expect_b({3, 2, {0, 1, 2, 0.5, 5, 6}}, {"x,y\n0,0.5\n1,5\n2,6\n", "0 0.5\n1 5\n2 6\n"});
  expect_b({3, 1, {0, 1, 2}}, {"0\n1\n2\n", "0,1,2\n", "0\n0\n1\n2\n"});
  expect_read_as<double>({2, 2, {0, 1, 1, 0}}, {"0,1\n1,0\n", "Swap\n0 1\n1 0\n", "x\n0 1\n1 0\n"});
}

TEST(Table, SaysWhyAColumnThatCountsIsAmbiguousUnlessAHasLabels) {
  for (const char* b :
       {"0,1.5\n1,2.0\n2,-3.0\n", "t,b\n0,1.5\n1,2\n2,-3\n", "b\n1 1.5\n2 2\n3 -3\n"}) {
    EXPECT_NE(refusal([&] { as_b(b); }).find("counts the rows, which is ambiguous"),
              std::string::npos)
        << b;
    EXPECT_EQ(as_b(b, labelled_a), (Dense<double>{3, 1, {1.5, 2, -3}})) << b;
  }
}

TEST(Table, RefusesLabelsThatComeAfterTheNumbers) {
  EXPECT_TRUE(starts(refusal([] { as_b("load,node\n1.5,10\n2,20\n-3,30\n"); }),
                     "B: line 1: the column 'node' is ambiguous"));
}

TEST(Table, KeepsAColumnOfBThatOnlyHasTheNameOfLabels) {
  expect_b({3, 2, {1, 0.5, 0, 4, 5, 6}}, {"id,iq\n1.0,4\n0.5,5\n0.0,6\n"});
  expect_b({3, 2, {4, 5, 6, 1, 0, 0}}, {"iq,id\n4.0,1.0\n5.0,0.0\n6.0,0.0\n"});
}

TEST(Table, DoesNotTakeAFaultForLabels) {
  expect_refused({
      {",2,3\n4,5,6\n7,8,9\n", "line 1: the cell in column 1 is empty, which is ambiguous"},
      {"\t2\t3\n4\t5\t6\n7\t8\t9\n", "line 1: the cell in column 1 is empty, which is ambiguous"},
      {"one 2\n3 4\n", "line 2: column 1 has '3', but in line 1 a word"},
      {",a,b\n0,about 1,2\n1,3,4\n", "line 3: column 2 has '3', but in line 2 a word"},
      {",a,b\n0,1,\n1,3,\n", "line 2: the cell in column 3 is empty"},
      {"1 2\nthree 4\n", "line 2: 'three' is not a number"},
      {"$1 2\n$3 4\n", "line 1: '$1' is not a number"},
      {"TRUE 2\nFALSE 4\n", "line 1: 'TRUE' is not a number"},
      {",a,b\n0,,1\n1,2,3\n", "line 2: the cell in column 2 is empty"},
      {",a,b\n0,1,2\n1,3,\n", "line 3: the row has 1 value"},
  });
  for (const char* a : {"1 2\n3 4\n5 6\n", "1 2 3\n2 5 6\n", "a1,a2,b\n1,2,3\n2,5,6\n"}) {
    EXPECT_NE(
        refusal([&] { MatrixFile(MemoryFile(a).path()).require_square(); }).find("not square"),
        std::string::npos)
        << a;
  }
  for (const char* b : {"1\n2\n3\n4\n", "x\n0\n1\n2\n3\n"}) {
    EXPECT_TRUE(starts(refusal([&] { as_b(b); }), "B: the right-hand side")) << b;
  }
}

TEST(Table, ReadsComplexNumbersAsJuliaWritesThem) {
  const std::string tabs = "1.5 + 2.0im\t-1.0e-5 - 2.5e10im\n3.0 - 0.0im\t-0.0 + 4.0im\n";
  expect_read_as<Complex>(
      {2, 2, {1.5 + 2i, 3, -1e-5 - 2.5e10i, 4i}},
      {tabs, replaced(tabs, "\t", " "), replaced(tabs, "\t", ","), replaced(tabs, "\t", ";"),
       replaced(tabs, " ", ""), replaced(tabs, "im", "i"), replaced(tabs, "im", "IM"),
       "Column1,Column2\n" + replaced(tabs, "\t", ","),
       "1.5f0 + 2.0f0im\t-1.0f-5 - 2.5f10im\n3 + 0im\t0 + 4im\n"});
  expect_refused({{"1 + 2\n", "line 1: '+' is not a number"}});
}

}  // namespace
}  // namespace hotlu::formats::testing
