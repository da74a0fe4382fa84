// gzip, encodings and numbers: what lies under all the formats.
#include <clocale>
#include <cmath>
#include <cstdlib>

#include "apps/formats/matrix_file.hpp"
#include "apps/formats/text_reader.hpp"
#include "apps/formats/utf8_decoder.hpp"
#include "apps/formats/words.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

using namespace std::string_literals;

const std::string clean = "% caf\xe9\n1.5 -2\n3 4\n";
const Dense<double> matrix{2, 2, {1.5, 3, -2, 4}};

std::string gzip_repeated(const std::string& piece, int times) {
  const std::string member = gzip(piece);
  std::string members;
  for (int i = 0; i < times; ++i) members += member;
  return members;
}

TEST(Words, ReadsNumbersAsCAndFortranWriteThem) {
  for (const char* word : {"150", "+150.", "1.5e2", "1.5E+02", "1.5D+02", "1.5d2", ".15Q3", "0150",
                           "1.5+002", "15000.-002"}) {
    EXPECT_EQ(to_real(word), 150) << word;
    EXPECT_EQ(to_whole(word), 150) << word;
  }
  EXPECT_EQ(to_real("4.9406564584124654e-324"), std::nextafter(0.0, 1.0));
  EXPECT_EQ(to_real("1e-400"), 0);
  EXPECT_EQ(to_real("-1D400"), -INFINITY);
}

TEST(Words, RefusesWhatOnlyStartsAsANumber) {
  for (const char* word :
       {"",     "+",   "-",     ".",   "+-1",      "++1",   "1e",    "1D",    "1e+",   "1.5x",
        "0x10", "1,5", "1.2.3", "1-2", "2024-001", "1.5-2", "1e5D2", "1D2D3", "1D+-2", "1_000"}) {
    EXPECT_EQ(to_real(word), std::nullopt) << word;
  }
  for (const char* word : {"1.5", "nan", "inf", "1e16", "99999999999999999999"}) {
    EXPECT_EQ(to_whole(word), std::nullopt) << word;
  }
}

TEST(Text, EveryEncodingGivesTheCleanResult) {
  expect_read_as(matrix,
                 {clean, "\xef\xbb\xbf" + clean, "\xff\xfe" + widen(clean, 2, false),
                  "\xfe\xff" + widen(clean, 2, true), widen(clean, 2, false), widen(clean, 2, true),
                  "\xff\xfe\0\0"s + widen(clean, 4, false), "\0\0\xfe\xff"s + widen(clean, 4, true),
                  widen(clean, 4, false), gzip("\xff\xfe" + widen(clean, 2, false))});
}

// The launcher reads on past such damage, which in a host file may lie in a comment.
TEST(Text, TheDecoderReportsDamageAndKeepsTheRest) {
  Utf8Decoder decoder;
  const std::string lone_surrogate = "\x00\xde"s;
  EXPECT_EQ(decoder.decode(widen("ab", 2, false) + lone_surrogate + widen("c", 2, false) + "d"),
            "abc");
  EXPECT_TRUE(decoder.is_damaged);
  EXPECT_EQ(decoder.decode("\0"s), "d");
}

TEST(Text, EveryLayoutGivesTheCleanResult) {
  expect_read_as(matrix, {replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"),
                          replaced(clean, "\n", "\r\r\n"), replaced(clean, "\n", " \t\n\n  "),
                          replaced(clean, " ", "\t"), "1.5 -2\n3 4", clean + "\x1a",
                          replaced(clean, " ", "\xc2\xa0"), replaced(clean, " ", "\xa0"),
                          replaced(clean, "-", "\xe2\x88\x92")});
}

TEST(Text, CountsLinesAndPairsSurrogatesAcrossChunks) {
  for (const char* shift : {"", " "}) {
    const std::string crlf = shift + replaced(std::string(70'000, '\n'), "\n", "\r\n");
    expect_refused({{crlf + "1 x", "line 70001: 'x' is not a number"}});
    const std::string faces = replaced(std::string(20'000, '.'), ".", "\x3d\xd8\x00\xde"s);
    expect_read_as(matrix, {"\xff\xfe" + widen(shift + "%"s, 2, false) + faces +
                            widen("\n" + clean, 2, false)});
  }
}

TEST(Text, RefusesWhatIsNotText) {
  expect_refused({
      {"", "the file is empty"},
      {"% only a comment\n\n", "the file is empty"},
      {"1 2\n3 4\n\0\0\0"s, "line 3: binary data"},
      {"\xff\xfe" + widen(clean, 2, false) + "1", "is binary data or truncated UTF-16"},
      {"\xff\xfe\x00\xde"s, "is binary data or damaged UTF-16"},
      {"1\x1b[2J\n", "line 1: '1\\x1b[2J' is not a number"},
      {"1\xc2\xa0"
       "234\n",
       "line 1: '1\\xc2\\xa0234' is not a number"},
  });
}

TEST(Text, LimitsTheLengthOfALine) {
  const std::string longest = "1" + std::string(max_line_bytes - 1, ' ');
  const MemoryFile memory(longest + "\r\n" + longest + " \n");
  const InputFile file(memory.path(), "A");
  TextReader text(file);
  EXPECT_EQ(text.next(), "1");
  EXPECT_EQ(refusal([&] { text.next(); }),
            "A: line 2: the line is longer than the limit of 64 MiB");
}

TEST(Text, IgnoresALocaleWithDecimalCommas) {
  // Few machines have such a locale compiled, but most have its source.
  setenv("LOCPATH", HOTLU_BINARY_DIR "/tests", 1);
  if (std::system("localedef -i de_DE -f ISO-8859-1 \"$LOCPATH/de_DE\"") != 0) {
    GTEST_SKIP() << "needs the package locales";
  }
  ASSERT_NE(std::setlocale(LC_ALL, "de_DE"), nullptr);
  EXPECT_STREQ(localeconv()->decimal_point, ",");
  expect_read_as(matrix, {clean, written(matrix, OutputFormat::matrix_market)});
  EXPECT_EQ(to_real("1.5e-400"), 0);
  std::setlocale(LC_ALL, "C");
}

TEST(Gzip, ReadsSeveralMembersAndPadding) {
  expect_read_as(matrix, {gzip(clean), gzip("1.5 -2\n3") + gzip("") + gzip(" 4\n"),
                          gzip(clean) + std::string(100'000, '\0')});
}

TEST(Gzip, RefusesEveryTruncationAndABadChecksum) {
  std::string packed = gzip(clean);
  for (std::size_t size = 2; size < packed.size(); ++size) {
    expect_refused({{packed.substr(0, size), "the gzip data is truncated"}});
  }
  expect_refused({{packed + "junk", "the gzip data is damaged"}});
  packed[packed.size() - 6] ^= 1;
  expect_refused({{packed, "the gzip data is damaged (incorrect data check)"}});
}

TEST(Gzip, LimitsExpansionThatHoldsNoNumbers) {
  const std::string filler = gzip_repeated("%" + std::string((1 << 20) - 2, 'x') + "\n", 130);
  expect_refused({{gzip("1\n") + filler, "the gzip data expands beyond the limit of 128 MiB"}});
  const std::string numbers = replaced(std::string(10'000, '\n'), "\n", "1\n");
  EXPECT_EQ(MatrixFile(MemoryFile(gzip(numbers) + filler).path()).rows(), 10'000);
}

TEST(Unsupported, NamesTheFormat) {
  const std::string boeing =
      "A small matrix                                                          KEY\n"
      "             3             1             1             1             0\n"
      "RUA                        2             2             2             0\n"
      "(16I5)          (16I5)          (5E16.8)\n    1    2    3\n";
  expect_refused({
      {boeing, "this is a Harwell-Boeing"},
      {gzip(replaced(boeing, "RUA", "rsa")), "this is a Harwell-Boeing"},
      {"Octave-1-L", "this is an Octave binary file"},
      {gzip(gzip(clean)), "this is gzip inside gzip"},
      {"<!DOCTYPE html>\n404", "this is an HTML page"},
      {"Dear all,\nthe matrix is attached.\n", "line 1: unknown format"},
  });
}

}  // namespace
}  // namespace hotlu::formats::testing
