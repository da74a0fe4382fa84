// The checks of LU on the ranks of one slot, with no protocol around them.
#include <gtest/gtest.h>

#include <random>

#include "kernels/panel.hpp"
#include "tests/codelets/one_slot.hpp"

namespace hotlu::codelets {
namespace {

template <class T>
class Checked : public ::testing::Test {
 protected:
  using Real = kernels::Real<T>;

  double unit() { return std::uniform_real_distribution<>()(random); }
  Index below(Index count) { return std::uniform_int_distribution<Index>(0, count - 1)(random); }
  T number(double size = 1) {
    const auto part = [&] { return static_cast<Real>((unit() - 0.5) * size); };
    if constexpr (kernels::is_real<T>) {
      return part();
    } else {
      return {part(), part()};
    }
  }
  /// From below the least subnormal number up to the largest one.
  double any_size() {
    constexpr int kLeast =
        std::numeric_limits<Real>::min_exponent - std::numeric_limits<Real>::digits;
    return std::ldexp(
        1.0, kLeast + static_cast<int>(below(std::numeric_limits<Real>::max_exponent - kLeast)));
  }

  /// One of several kinds, whose factors may overflow, underflow or have zero pivots.
  std::vector<T> hard_matrix(Index n) {
    std::vector<T> entries(static_cast<std::size_t>(n * n));
    const kernels::View<T> a = kernels::packed(entries.data(), n, n);
    const Index kind = below(8);
    const double size = below(2) == 0 ? 1 : any_size();
    std::vector<double> sizes;
    for (Index i = 0; i < n; ++i) sizes.push_back(any_size());
    for (Index col = 0; col < n; ++col) {
      for (Index row = 0; row < n; ++row) {
        const double wilkinson = col == n - 1 || row == col ? 1 : row > col ? -1 : 0;
        const std::array<T, 8> kinds{
            number(size),
            number(any_size()),
            number(sizes.data()[row]),
            number(sizes.data()[col]),
            T(static_cast<Real>(wilkinson * size)),
            T(static_cast<Real>(size / static_cast<double>(1 + row + col))),
            below(6) == 0 ? T(static_cast<Real>(size)) : T(0),
            row > 2 ? a(row % 3, col) * static_cast<Real>(row) / static_cast<Real>(n)
                    : number(size)};
        a(row, col) = kinds.at(static_cast<std::size_t>(kind));
      }
    }
    return entries;
  }

  std::mt19937_64 random{1};
};

using Scalars = ::testing::Types<float, double, std::complex<float>, Complex>;
TYPED_TEST_SUITE(Checked, Scalars);

TYPED_TEST(Checked, FactorizationsOfHardMatricesRaiseNoAlarm) {
  const char* const wanted = std::getenv("HOTLU_TEST_ALL");
  for (int trial = 0; trial < (wanted != nullptr ? 30'000 : 1200); ++trial) {
    const Index nb = 1 + this->below(trial % 20 == 0 ? 40 : 6);
    const Tiling tiling{nb * (1 + this->below(nb == 1 ? 150 : 6)), nb, 1 + this->below(3), 1};
    const std::vector<TypeParam> a = this->hard_matrix(tiling.n);
    OneSlot<TypeParam> slot(tiling,
                            [&](Index row, Index col) { return a.data()[row + col * tiling.n]; });
    slot.factor();
    for (const auto& findings : slot.findings) {
      const std::optional<runtime::Finding> finding = findings->take();
      ASSERT_FALSE(finding) << "trial " << trial << ": " << finding->place << ", "
                            << finding->error.value_or(0);
    }
  }
}

TYPED_TEST(Checked, ProductsAndSolvesWithHardMatricesRaiseNoAlarm) {
  using kernels::Op;
  using kernels::Triangle;
  const auto findings = std::make_shared<runtime::Findings>();
  const Checks checks(findings);
  for (int trial = 0; trial < 2000; ++trial) {
    const Index n = 1 + this->below(12);
    const Index cols = 1 + this->below(n);
    std::array matrices{this->hard_matrix(n), this->hard_matrix(n), this->hard_matrix(n)};
    const auto a = kernels::packed(matrices[0].data(), n, n);
    const auto b = kernels::packed(matrices[1].data(), n, cols);
    const auto c = kernels::packed(matrices[2].data(), n, cols);
    const Op op = this->below(2) == 0 ? Op::none : Op::adjoint;
    checks.axpy<TypeParam>("axpy", this->unit() * 8 - 4, b, c);
    checks.gemm<TypeParam>("gemm", -1, op, a, b, c);
    checks.trsm<TypeParam>("trsm", trial % 2 == 0 ? Triangle::upper : Triangle::unit_lower, op, a,
                           b);
    const std::optional<runtime::Finding> finding = findings->take();
    ASSERT_FALSE(finding) << "trial " << trial << ": " << finding->place;
  }
}

// Only an entry that a pivot row has just left behind may change unseen.
TYPED_TEST(Checked, AChangedEntryIsFoundFirstByItsOwnRank) {
  using Real = kernels::Real<TypeParam>;
  const std::array<Real, 3> errors{kernels::is_single<TypeParam> ? Real(0.5) : Real(1e-9),
                                   std::numeric_limits<Real>::max(),
                                   std::numeric_limits<Real>::quiet_NaN()};
  int found = 0;
  for (std::size_t trial = 0; trial < 300; ++trial) {
    const Tiling tiling{24, 4, 1 + this->below(3), 1};
    OneSlot<TypeParam> slot(tiling, [&](Index, Index) { return this->number(); });
    const Row victim(this->below(tiling.process_rows));
    std::optional<Row> first;
    const auto look = [&] { first = first ? first : slot.finder(); };
    slot.before_task = [&, tasks = this->below(21)](Row) mutable {
      look();
      const auto a = slot.rank(victim).tiles().view(victim, Group(this->below(6)));
      if (tasks-- == 0) a(this->below(a.rows), this->below(a.cols)) += errors.at(trial % 3);
    };
    slot.factor();
    look();
    ASSERT_TRUE(first || tiling.process_rows > 1) << "trial " << trial;
    ASSERT_EQ(first.value_or(victim), victim) << "trial " << trial;
    found += first ? 1 : 0;
  }
  EXPECT_GE(found, 285);
}

TYPED_TEST(Checked, AChangeInARanksCopyOfAPanelIsFoundByThatRank) {
  using Real = kernels::Real<TypeParam>;
  const std::array<Real, 3> errors{kernels::is_single<TypeParam> ? Real(0.5) : Real(1e-9), 1e30F,
                                   std::numeric_limits<Real>::quiet_NaN()};
  for (std::size_t trial = 0; trial < 300; ++trial) {
    const Tiling tiling{24, 4, 1 + this->below(3), 1};
    OneSlot<TypeParam> slot(tiling, [&](Index, Index) { return this->number(); });
    const Row victim(this->below(tiling.process_rows));
    std::optional<Row> first;
    slot.before_task = [&](Row) { first = first ? first : slot.finder(); };
    slot.after_panel = [&, step = Step(this->below(3))](const auto& panels) {
      const Panel& panel = *panels[static_cast<std::size_t>(victim.value)];
      if (panel.step != step) return;
      const auto l = slot.rank(victim).tiles().part_of(panel.part, step).below;
      l(this->below(l.rows), this->below(l.cols)) += errors.at(trial % 3);
    };
    slot.factor();
    ASSERT_EQ(first ? first : slot.finder(), victim) << "trial " << trial;
  }
}

TYPED_TEST(Checked, WrongFactorsAndSolutionsCannotExcuseThemselves) {
  using T = TypeParam;
  using Real = kernels::Real<T>;
  constexpr Index kRows = 9;
  constexpr Index kCols = 4;
  std::vector<T> entries(kRows * kCols);
  const kernels::View<T> lu = kernels::packed(entries.data(), kRows, kCols);
  std::ranges::generate(entries, [&] { return this->number(); });
  std::vector<T> sides = entries;
  const kernels::View<T> x = kernels::packed(sides.data(), kCols, 3);
  kernels::Sums<T> of_a = kernels::row_sums<T>(lu);
  const kernels::Sums<T> of_b = kernels::row_sums<T>(x);
  const auto bound = kernels::Bound::fresh<T>(kCols, of_a.largest_size());
  std::vector<Index> pivots(kCols);
  kernels::factor_panel<T>(lu, pivots);
  kernels::exchange_rows(kernels::packed(of_a.values.data(), kRows, 1), pivots);
  kernels::trsm<T>(kernels::Triangle::upper, kernels::Op::adjoint, lu, x);

  const auto fails = [&](bool is_pivoted) {
    return kernels::FactorCheck<T>(lu, bound, true).check_diagonal(of_a.values.data()) ||
           kernels::FactorCheck<T>(lu, bound, is_pivoted)
               .check_below(lu.below(kCols), of_a.values.data() + kCols) ||
           kernels::check_substitution<T>(kernels::Triangle::upper, kernels::Op::adjoint, lu, of_b,
                                          kernels::row_sums<T>(x), x.cols);
  };
  EXPECT_FALSE(fails(true) || fails(false));
  for (const Real error :
       {Real(0.01), std::numeric_limits<Real>::max(), std::numeric_limits<Real>::quiet_NaN()}) {
    for (const std::span<T> all : {std::span(entries), std::span(sides).first(kCols * 3)}) {
      for (T& entry : all) {
        const T right = std::exchange(entry, entry + error);
        EXPECT_TRUE(fails(true) && fails(false)) << error << " at " << &entry - all.data();
        entry = right;
      }
    }
  }
}

}  // namespace
}  // namespace hotlu::codelets
