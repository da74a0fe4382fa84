// Dense text that could mean two matrices: it is refused, or read with a warning, or settled by an
// option.
#include "apps/formats/matrix_file.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

enum class Use { a, b, factor };

const Dense<double> square{2, 2, {1.5, 3.5, -2, 4}};
const Dense<double> tall{3, 2, {1.5, 3.5, 5.5, -2, 4, 6}};

/// A B is read beside an A of order 3.
MatrixFile opened(const std::string& bytes, Use use, const Conventions& given) {
  const MemoryFile memory(bytes);
  if (use == Use::factor) return MatrixFile::of_any_shape(memory.path(), "F", given);
  const MatrixFile a(MemoryFile("4 1 0\n1 4 1\n0 1 4\n").path());
  MatrixFile file(memory.path(), "F", use == Use::b ? &a : nullptr, given);
  use == Use::b ? void(file.right_hand_side_count(3)) : file.require_square();
  return file;
}

/// The text with each of the separators in place of its commas.
std::vector<std::string> separated(std::initializer_list<std::string> texts) {
  std::vector<std::string> all;
  for (const std::string& text : texts) {
    for (const char* separator : {",", ";", "|", "\t"})
      all.push_back(replaced(text, ",", separator));
  }
  return all;
}

/// Expects no warning if `words` is empty, and otherwise a warning that contains `words`.
template <class T = double>
void expect_read(Use use, const std::vector<std::string>& files, const Dense<T>& expected,
                 std::string_view words = "", const Conventions& given = {}) {
  for (const std::string& bytes : files) {
    SCOPED_TRACE(bytes);
    const auto check = [&] {
      const MatrixFile file = opened(bytes, use, given);
      EXPECT_EQ(load(file.matrix<T>()), expected);
      const std::string warnings = ::testing::PrintToString(file.warnings());
      EXPECT_EQ(file.warnings().empty(), words.empty()) << warnings;
      EXPECT_NE(warnings.find(words), std::string::npos) << warnings;
    };
    EXPECT_EQ(refusal(check), "accepted");
  }
}

void expect_refusal(Use use, const std::vector<std::string>& files, std::string_view words,
                    const Conventions& given = {}) {
  for (const std::string& bytes : files) {
    const std::string message = refusal([&] { opened(bytes, use, given); });
    EXPECT_NE(message.find(words), std::string::npos) << bytes << message;
  }
}

TEST(EmptyCells, AreMissingValuesUnderAHeadingOrBesideALabel) {
  expect_refusal(Use::factor,
                 separated({"p,q,r\n1.5,2.5,\n3.5,4.5,\n", "p,q,r\n1.5,,2.5\n3.5,,4.5\n",
                            "p,q,r\n,1.5,2.5\n,3.5,4.5\n", "p,q,r\n,1,2\n3,4,5\n",
                            ",p,q\nu,1.5,\nv,2.5,\n", ",p,q\nu,,\nv,2.5,3.5\n", "id,p\nu,\nv,2.5\n",
                            ",p,q\nu,1.5,2.5\nv,,\n", ",p,q\nu,1.5,2.5\n#v,3.5,\n"}),
                 "empty");
}

TEST(EmptyCells, DoNotTurnANumberedHeadingIntoARow) {
  expect_refusal(Use::b, {"0\n1.5\n\"\"\n2.5\n", "0\n\"\"\n1.5\n2.5\n", "0\n1.5\n2.5\n\"\"\n"},
                 "the row is empty");
  expect_refusal(Use::a, separated({"0,1\n1.5,2.5\n,\n"}), "--no-header");
  expect_read(Use::a, {"0,1\n1.5,2.5\n,\n"}, Dense<double>{2, 2, {0, 1.5, 1, 2.5}}, "",
              {.header = false});
}

TEST(EmptyCells, AreLeftOutWithAWarningWhereTheyMayBePadding) {
  expect_read(Use::factor,
              separated({"1.5,-2\n,\n3.5,4\n", ",\n1.5,-2\n3.5,4\n", "1.5,-2\n3.5,4\n,\n",
                         "p,q\n,\n1.5,-2\n3.5,4\n", "1.5,-2,\n3.5,4,\n", "u,,\nv,1.5,-2\nw,3.5,4\n",
                         "p,q\n\"1\",1.5,-2,\n\"2\",3.5,4,\n"}),
              square, "empty");
  expect_read(Use::factor,
              {"1.5 -2\n \n3.5 4\n", "1.5\t\t-2\n3.5\t\t4\n", "p q r\n1.5  -2\n3.5  4\n"}, square,
              "empty");
  expect_read(Use::a, separated({"1.5,-2\n,\n3.5,4\n"}), square, "line 2: a row of empty cells");
  expect_read(Use::a, separated({"0,1.5,\n1,2.5,\n"}), Dense<double>{2, 2, {0, 1, 1.5, 2.5}},
              "column 3 is empty");
  expect_refusal(Use::b, {"1.5\n\"\"\n2.5\n"}, "line 2: a row of empty cells");
}

TEST(EmptyCells, ArePaddingWhereTheShapeOrTheHeadingShowsIt) {
  expect_read(Use::a, separated({"1.5,-2,\n3.5,4,\n,,\n", "Title,,\n,,\nu,1.5,-2\nv,3.5,4\n"}),
              square);
  expect_read(Use::factor, separated({"p,q,\n1.5,-2,\n3.5,4,\n", "1.5,-2\n\n3.5,4\n\n"}), square);
}

TEST(CommentSigns, StartNoCommentInsideACell) {
  const std::string rows = "10,1.5,-2\n20,3.5,4\n30,5.5,6\n";
  expect_read(
      Use::b,
      separated({",u %,v\n" + rows, ",% u,# v\n" + rows, ",10 %,20 %\n" + rows,
                 "id,case 1 #a,v\n" + rows, "#,u,v\n" + rows, "% id,u,v\n" + rows,
                 ",u,v\nrow 1 #a,1.5,-2\ne %,3.5,4\nc # d,5.5,6\n",
                 ",u,v\n#1,1.5,-2\n#2,3.5,4\n#3,5.5,6\n", "#1,1.5,-2\n#2,3.5,4\n#3,5.5,6\n",
                 ",u,v\n% a,1.5,-2\nb,3.5,4\n# c,5.5,6\n", "#a,1.5,-2\nb,3.5,4\nc,5.5,6\n"}),
      tall);
  expect_read(Use::factor, {",u,v\nbase,1.5,-2\n5 %,3.5,4\n10 %,5.5,6\n"}, tall);
  expect_read(Use::factor, separated({",u,v\na,1.5,-2\n% b,3.5,4\nc,5.5,6\n"}), tall,
              "line 3 starts like a comment");
  expect_refusal(Use::factor, separated({"1.5,5 %\n2.5,6 %\n"}), "is not a number");
}

TEST(CommentSigns, StillStartCommentsElsewhere) {
  const std::vector<std::string> files =
      separated({"# p,q\n1.5,-2 # was 1,2\n#7,8\n3.5,4 % one, two\n",
                 "# note,\n,p,q\na,1.5,-2 # first\n# between, the, rows\nb,3.5,4\n"});
  expect_read(Use::factor, files, square);
  expect_read(Use::factor,
              separated({"p,q # 1,2\n1.5,-2\n3.5,4\n", "\"V1\",\"V2\" #\n1,1.5,-2\n2,3.5,4\n"}),
              square);
  expect_read(Use::a, {"a 1.5 -2\t# c\nb 3.5 4\n", "id,0,1\na,1.5,-2\n#old,7,8\nb,3.5,4\n"},
              square);
  expect_read(Use::a, files, square);
  expect_read(Use::a, separated({",p,q\na,1.5,-2\n# old,7,8\nb,3.5,4\n"}), square);
  expect_read(Use::factor, {"a 1.5 -2 # 1,2\n# 2 2\nb 3.5 4 %\n"}, square);
}

TEST(NumberedHeading, IsARowWithAWarningUnlessAnOptionSettlesIt) {
  const std::vector<std::string> files = separated({"0,1\n4,-1\n2,5\n"});
  const Dense<double> whole{3, 2, {0, 4, 2, 1, -1, 5}};
  expect_read(Use::factor, files, whole, "--header");
  expect_read(Use::factor, files, whole, "", {.header = false});
  expect_read(Use::factor, files, Dense<double>{2, 2, {4, 2, -1, 5}}, "", {.header = true});
  expect_read(Use::factor, {"0\n1.5\n"}, Dense<double>{2, 1, {0, 1.5}}, "--header");
  expect_read(Use::factor, {"2020,2021\n1.5,2.5\n"}, Dense<double>{2, 2, {2020, 1.5, 2021, 2.5}},
              "--header");
  expect_refusal(Use::factor, {"0,1\n1.5,2.5\n"}, "--header");
}

TEST(Options, SayWhetherThereIsAHeading) {
  expect_read(Use::factor,
              separated({"7,9\n1.5,-2\n3.5,4\n", "p,q\n1.5,-2\n3.5,4\n", "% p,q\n1.5,-2\n3.5,4\n",
                         "Title\n0,1\n1.5,-2\n3.5,4\n", ",7.5,9.5\n0.5,1.5,-2\n0.7,3.5,4\n",
                         "# comment\n7,9\n1.5,-2\n3.5,4\n", "t,7,9\nu,1.5,-2\nv,3.5,4\n"}),
              square, "", {.header = true});
  expect_refusal(Use::factor, {"1 2\n"}, "no rows below", {.header = true});
  expect_refusal(Use::factor, {"p,q\n1.5,2\n"}, "is not a number", {.header = false});
  expect_refusal(Use::a, {"0,1\n4,-1\n2,5\n"}, "not square", {.header = false});
}

TEST(Options, SayWhetherThereAreLabels) {
  const std::vector<std::string> files =
      separated({"10,1.5\n20,2.5\n30,3.5\n", "t,b\n10,1.5\n20,2.5\n30,3.5\n"});
  const Dense<double> whole{3, 2, {10, 20, 30, 1.5, 2.5, 3.5}};
  for (const Use use : {Use::b, Use::factor}) {
    expect_read(use, files, whole, "--labels");
    expect_read(use, files, whole, "", {.labels = false});
    expect_read(use, files, Dense<double>{3, 1, {1.5, 2.5, 3.5}}, "", {.labels = true});
    expect_read(use, {"id,b\n10,1.5\n20,2.5\n30,3.5\n"}, whole, "", {.labels = false});
    expect_refusal(use, {"0,1.5\n1,2.5\n2,3.5\n"}, "--labels");
  }
  expect_read(Use::a, {"7,8,9\n0.5,1.5,-2\n0.7,3.5,4\n"}, square, "", {true, true});
  expect_refusal(Use::a, {"u,1.5,-2\nv,3.5,4\n"}, "'u' is not a number", {.labels = false});
}

TEST(Summaries, StayInTheMatrixWithAWarning) {
  for (const std::string label : {"Total", "Grand total", "SUM", "Mean", "All", "col_avg"}) {
    expect_read(
        Use::factor,
        separated({",p,q\na,1.5,-2\n" + label + ",3.5,4\n", "p," + label + "\n1.5,-2\n3.5,4\n"}),
        square, "'" + label + "' was read as part of the matrix");
  }
  expect_read(Use::factor, {",p,q\na,1.5,-2\n,3.5,4\n"}, square, "with no label");
  expect_read(Use::factor, {",summer,q\nsmall,1.5,-2\nmeaning,3.5,4\n"}, square);
  expect_refusal(Use::b, {"a,1\nb,2\nc,3\nTotal,6\n"}, "the row 'Total'");
}

TEST(Points, AreDecimalWithAWarningWhereTheyMayGroupThousands) {
  expect_read(Use::factor, {"1.250;7\n"}, Dense<double>{1, 2, {1.25, 7}}, "may group thousands");
  expect_read(Use::factor, {"1.250;0.500\n", "1.250,0.5\n"}, Dense<double>{1, 2, {1.25, 0.5}});
}

TEST(Headings, DoNotSwallowADamagedRow) {
  expect_read(Use::factor, {"load\nabout 4.5\n2\n"}, Dense<double>{1, 1, {2}}, "second heading");
  EXPECT_NE(
      refusal([] { opened("load\n\xef\xbc\x94\n2\n", Use::factor, {}); }).find("not a number"),
      std::string::npos);
  expect_read(Use::factor,
              {"Title,,\n,p,q\nu,1.5,-2\nv,3.5,4\n", "id,p,q\n,-,-\n1,1.5,-2\n2,3.5,4\n"}, square);
}

TEST(Parentheses, AreComplexWithAWarningWhereTheyMayBeNegative) {
  const auto row = [](Complex first, Complex second) {
    return Dense<Complex>{1, 2, {first, second}};
  };
  expect_read(Use::factor, {"\"(1,250)\",7\n", "(1,250)\t7\n", "(1,250)|7\n"}, row({1, 250}, 7),
              "negative");
  expect_read(Use::factor, {"(1,250.5) (3,400)\n"}, row({1, 250.5}, {3, 400}), "negative");
  expect_read(Use::factor, {"(1,5)\t7\n"}, row({1, 5}, 7), "negative");
  expect_read(Use::factor, {"(1,250) (3,4)\n"}, row({1, 250}, {3, 4}));
  expect_read(Use::factor, {"(1.5,2.5) 7\n"}, row({1.5, 2.5}, 7));
}

}  // namespace
}  // namespace hotlu::formats::testing
