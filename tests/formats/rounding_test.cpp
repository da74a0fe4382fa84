// Files that are read in single precision.
#include "apps/formats/matrix_file.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

enum class Use { a, b };

/// Reads the matrix in single precision, by blocks and from end to end. Both readings must give the
/// same result, which is returned: "accepted" or an error message.
std::string in_single(const Dense<double>& matrix, Use use) {
  std::vector<std::string> results;
  for (const OutputFormat format : {OutputFormat::npy, OutputFormat::matrix_market}) {
    const MatrixFile file(MemoryFile(written(matrix, format)).path(), "F");
    const Matrix<float> single =
        use == Use::a ? file.matrix<float>() : file.right_hand_sides<float>(2);
    results.push_back(refusal([&] {
      if (const auto* const stream = std::get_if<Streamed<float>>(&single)) {
        return stream->scan([](Index, Index, float) {});
      }
      const auto& blocks = std::get<Generated<float>>(single);
      float entry = 0;
      for (Index col = 0; col < blocks.cols; ++col) {
        for (Index row = 0; row < blocks.rows; ++row) blocks.fill(row, col, {&entry, 1, 1, 1});
      }
    }));
  }
  EXPECT_EQ(results[0], results[1]);
  return results[0];
}

TEST(Single, RefusesALineThatLosesItsValue) {
  for (const double tiny : {1e-50, 1e-42}) {
    EXPECT_TRUE(starts(in_single({2, 2, {1, 2, 0, tiny}}, Use::b),
                       "F: the entry in row 2, column 2 is too small"));
    EXPECT_TRUE(starts(in_single({1, 2, {tiny, tiny}}, Use::b),
                       "F: the entry in row 1, column 1 is too small"));
    EXPECT_NE(in_single({2, 2, {1, tiny, 2, tiny}}, Use::a).find("all its row"), std::string::npos);
    EXPECT_NE(in_single({2, 2, {tiny, tiny, 1, 2}}, Use::a).find("all its column"),
              std::string::npos);
  }
  EXPECT_NE(in_single({2, 1, {1, 1e39}}, Use::b).find("too large"), std::string::npos);
}

TEST(Single, TakesWhatIsNegligibleOrExact) {
  EXPECT_EQ(in_single({2, 2, {1, 1e-50, 1e-50, 1}}, Use::a), "accepted");
  EXPECT_EQ(in_single({2, 2, {1e-50, 1, 1, 1e-50}}, Use::a), "accepted");
  EXPECT_EQ(in_single({2, 1, {1e-50, 1}}, Use::b), "accepted");
  EXPECT_EQ(in_single({1, 2, {1e-50, 1}}, Use::b), "accepted");
  EXPECT_EQ(in_single({2, 2, {0, 0, 0x1p-140, 0}}, Use::b), "accepted");
}

}  // namespace
}  // namespace hotlu::formats::testing
