// The tile columns of one rank that never change, and so can have exact, bitwise checksums.
#pragma once

#include "codelets/tile_columns.hpp"

namespace hotlu::codelets {

template <class T>
class ConstantTiles : public TileColumns {
 public:
  using View = kernels::View<T>;

  /// Neighbouring groups whose tile columns have one shape, and lie side by side.
  struct Part {
    Range<Group> groups;
    Index rows = 0;  ///< The most rows that any process row has.
    Index width = 0;
  };

  ConstantTiles(const std::vector<Part>& parts, const Priorities& priorities,
                runtime::Executor& executor, const Checks& checks);

  /// Tile columns of one Part. The view may have more rows than the Part asked for.
  View view(Range<Group> groups) const;
  View view(Group g) const { return view({g, g + 1}); }

  using TileColumns::sealed;
  void set_row(Row row) override;
  void wipe() override;

  RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) override {
    return own_column(g, step, codelet);
  }
  Future<Buffer> add(const RestoreColumn& source, const Term& term, Segment segment,
                     std::optional<Buffer> sum) override;
  RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet, bool beside) override;
  Completion store(const RestoreColumn& target, Segment segment, Buffer sum, bool is_last) override;
  void install(const RestoreColumn& target, std::optional<Step> factored_at,
               Index skipped_columns) override;

 protected:
  View view(const RestoreColumn& column) const;
  std::shared_ptr<const SealedColumn> sealed(const RestoreColumn& column) const override;

 private:
  struct Array {
    Part part;
    View entries;
  };

  const Array& array_of(Group g) const;

  std::vector<Array> arrays_;
};

}  // namespace hotlu::codelets
