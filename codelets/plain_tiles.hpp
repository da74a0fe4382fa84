// The tiles of one rank where no column holds L, so that a share is a plain sum of whole columns.
#pragma once

#include "codelets/tile_columns.hpp"

namespace hotlu::codelets {

template <class T>
class PlainTiles final : public TileColumns {
 public:
  using View = kernels::View<T>;

  /// Neighbouring groups that are one column-major array.
  struct Part {
    Range<Group> groups;
    Index rows = 0;  ///< The most that any process row has.
    /// The sums are of bits, and not of numbers. No arithmetic can be done on such a checksum.
    bool is_exact = false;
    Index fixed_rows = 0;  ///< So many at the top never change.
  };

  PlainTiles(Index nb, const std::vector<Part>& parts, const Priorities& priorities,
             runtime::Executor& executor, const Checks& checks);

  /// A tile column, with at least the rows of its part.
  View view(Group g) const;
  /// Tile columns of one part. Unless that is exact, each has its row sums in front.
  View with_sums(Range<Group> groups) const;
  SummedColumn<T> summed(Group g) const { return summed(own_column(g, Step(0), kCheck)); }

  using TileColumns::sealed;
  void set_row(Row row) override;
  void wipe() override;
  void drop_l_code(Group /*g*/) override {}

  RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) override {
    return own_column(g, step, codelet);
  }
  Future<Buffer> add(const RestoreColumn& source, const Term& term, Range<Index> cols,
                     std::optional<Buffer> sum) override;
  RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet, bool beside) override;
  Completion store(const RestoreColumn& target, Range<Index> cols, Buffer sum,
                   bool is_last) override;
  void install(const RestoreColumn& target, std::optional<Step> factored_at,
               Index skipped_columns) override;

 private:
  struct Array {
    Part part;
    View entries;
  };

  const Array& array_of(Group g) const;
  Index width(const Part& part) const { return nb_ + (part.is_exact ? 0 : sum_columns()); }
  View whole(const RestoreColumn& column) const;
  SummedColumn<T> summed(const RestoreColumn& column) const;
  std::shared_ptr<const SealedColumn> sealed(const RestoreColumn& column) const override;
  Buffer segment(const RestoreColumn& column, Range<Index> cols) const;

  Index nb_;
  std::vector<Array> arrays_;
};

}  // namespace hotlu::codelets
