// The two rules by which a job survives the loss of a domain.
#include "ft/plan/domains.hpp"

#include <gmock/gmock.h>

#include "ft/plan/joining.hpp"

namespace hotlu::ft {
namespace {

using ::testing::HasSubstr;

/// One process for each letter, which is its domain.
std::vector<Contact> processes(const std::string& letters, Index first_id = 0) {
  std::vector<Contact> contacts;
  for (const char letter : letters) contacts.push_back({ProcessId(first_id++), "", {letter}});
  return contacts;
}

std::string admitted(const std::string& members, const std::string& candidates, Index needed) {
  std::string letters;
  for (const Contact& one :
       admissible(*first_plan(processes(members), true), processes(candidates, 100), needed))
    letters += one.domain;
  return letters;
}

std::string survival(const std::string& letters, Index height, Index slots, Index checksums) {
  std::vector<std::string> domains;
  for (const char letter : letters) domains.push_back({letter});
  return describe_survival(domains, height, slots, checksums);
}

TEST(Domains, ASlotIsFilledFromOneDomain) {
  const std::string letters = "abcabca";
  std::string ordered;
  for (const Rank rank : order_by_domains(*first_plan(processes(letters), true), 2, 3, 1))
    ordered += letters.begin()[rank.value];
  EXPECT_EQ(ordered, "aabbcca");
}

TEST(Domains, NoDomainOfThreeGetsHalfOfTheVotesUnlessRanksAreLacking) {
  EXPECT_EQ(admitted("aabbcc", "aaa", 6), "a");
  EXPECT_EQ(admitted("aabbcc", "aaa", 9), "aaa");
  EXPECT_EQ(admitted("aabb", "aaa", 4), "aaa");
  EXPECT_TRUE(admissible(*first_plan(processes("ab"), true), processes("ab"), 9).empty());
}

TEST(Domains, AJobSaysWhatItSurvives) {
  EXPECT_THAT(survival("aabbcc", 2, 3, 1), HasSubstr("any one of its 3"));
  EXPECT_THAT(survival("aabbcc", 1, 6, 1), HasSubstr("a: it holds 2 slots"));
  EXPECT_THAT(survival("abca", 1, 3, 1), HasSubstr("a: it has 2 of the 4 ranks"));
  EXPECT_THAT(survival("abcc", 1, 3, 1), HasSubstr("any one of its 3"));
  EXPECT_THAT(survival("aaa", 1, 3, 1), HasSubstr("where all of them run"));
  EXPECT_THAT(survival("abc", 1, 3, 0), HasSubstr("no rank"));
}

}  // namespace
}  // namespace hotlu::ft
