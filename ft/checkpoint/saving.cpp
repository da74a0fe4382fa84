// Each record builds on the one before: it names only that record's files, and files that were
// written for its own number. So a leader that its job has left behind can do no harm, whenever it
// wakes, and a death needs no care beyond reading the newest record again.
#include "ft/checkpoint/saving.hpp"

#include <utility>

#include <system_error>

#include "ft/program/column_tasks.hpp"

namespace hotlu::ft {
namespace {

std::uint64_t unique_to(std::initializer_list<std::uint64_t> numbers) {
  return runtime::digest(std::as_bytes(std::span(numbers)));
}

/// Runs `work`, unless an earlier part of the save has failed, and notes why the disk refuses.
void try_disk(std::string& error, const std::function<void()>& work) {
  try {
    if (error.empty()) work();
  } catch (const std::system_error& failure) {
    error = failure.what();
  }
}

/// What the ranks have written.
struct Written {
  std::vector<Piece> pieces;
  Index bytes = 0;
  std::string error;

  void merge(const Written& other) {
    pieces.insert(pieces.end(), other.pieces.begin(), other.pieces.end());
    bytes += other.bytes;
    if (error.empty()) error = other.error;
  }
  auto fields() { return std::tie(pieces, bytes, error); }
};

class Saver {
 public:
  Saver(Attempt& attempt, Disk& disk, const Folder& folder)
      : attempt_(attempt),
        disk_(disk),
        chain_(disk, folder.path),
        is_leader_(attempt.self() == attempt.leader()),
        result_{folder} {
    attempt.with_protocol([&](RankProtocol& protocol) { call_ = protocol.calls().current(); });
  }

  SaveResult run(const Snapshot& snapshot) {
    // A number is lost to a leader that this job has left behind. Any other writer ends the save.
    while (!is_saved_ && choose_number()) must_claim_ ? claim() : write_and_link(snapshot);
    return std::move(result_);
  }

 private:
  /// What the leader finds in the folder.
  struct Choice {
    RecordNumber newest;
    std::optional<Manifest> saved;  ///< If an attempt that was cut short has left another one.
    bool must_claim = false;
    std::string error;

    auto fields() { return std::tie(newest, saved, must_claim, error); }
  };

  /// Returns false once the save has failed.
  bool choose_number() {
    Folder& folder = result_.folder;
    Choice choice{.error = result_.error};
    if (is_leader_) try_disk(choice.error, [&] { look(choice); });
    choice = from_leader(attempt_, std::move(choice));
    result_.error = choice.error;
    if (!choice.error.empty()) return false;

    folder.newest = choice.newest;
    if (choice.saved) std::tie(folder.saved, folder.matrix) = std::tuple(*choice.saved, Call(-1));
    number_ = folder.newest + 1;
    must_claim_ = choice.must_claim;
    unique_ = unique_to({folder.token, static_cast<std::uint64_t>(call_.value),
                         static_cast<std::uint64_t>(attempt_.plan().epoch.value), ++rounds_});
    return true;
  }

  void look(Choice& choice) {
    const Folder& folder = result_.folder;
    choice.newest = chain_.newest(folder.newest);
    if (choice.newest > folder.newest) {
      std::optional<Record> record;
      try {
        record = chain_.read(choice.newest);
      } catch (const Error&) {
        // Only a still newer record empties one, and this job has made none.
      }
      if (!record || record->writer != folder.token) {
        choice.error = "another job has taken " + folder.path + " over";
        return;
      }
      if (!std::ranges::equal(pack(record->manifest).bytes(), pack(folder.saved).bytes()))
        choice.saved = record->manifest;
    }
    const Manifest& saved = choice.saved ? *choice.saved : folder.saved;
    choice.must_claim = !has_claimed_ && (choice.newest == RecordNumber(0) ||
                                          !chain_.unused_files(choice.newest + 1, saved).empty());
  }

  // Repeats the present manifest under a new number. No save that was cut short can then be linked
  // any more, so its files can make room. In a new folder, this record shows if a later one is
  // lost.
  void claim() {
    const Folder& folder = result_.folder;
    try_disk(result_.error, [&] {
      has_claimed_ = is_leader_ && chain_.append(number_, {folder.token, folder.saved}, unique_);
      if (has_claimed_) chain_.tidy(number_, folder.saved, unique_);
    });
  }

  void write_and_link(const Snapshot& snapshot) {
    Folder& folder = result_.folder;
    Manifest manifest = snapshot.manifest;
    Index kept = 0;
    if (manifest.holds != Manifest::Holds::nothing) {
      manifest.identity = folder.identity;
      if (folder.matrix == snapshot.matrix) kept = folder.saved.final_columns();
    }
    Written all = merge_on_leader(attempt_, write(snapshot, kept));
    std::ranges::copy_if(folder.saved.pieces, std::back_inserter(all.pieces),
                         [&](const Piece& piece) { return piece.cols.last <= kept; });

    enum class Link { none, doubtful, made } link = Link::none;
    try_disk(all.error, [&] {
      if (!is_leader_) return;
      manifest.pieces = all.pieces;
      link = Link::doubtful;  // Over NFS, even a link that is refused may have been made.
      if (chain_.append(number_, {folder.token, manifest}, unique_)) link = Link::made;
    });
    std::string ignored;
    try_disk(ignored, [&] {
      if (link == Link::doubtful && !chain_.has(number_)) link = Link::none;
    });
    std::tie(all, link) = from_leader(attempt_, std::pair(std::exchange(all, {}), link));

    std::tie(result_.error, result_.bytes) = std::tie(all.error, all.bytes);
    try_disk(ignored, [&] {
      for (const bool is_final : {true, false}) {
        if (link == Link::none) disk_.remove(chain_.path_of(file(is_final)));
      }
    });
    if (link != Link::made) return;
    manifest.pieces = std::move(all.pieces);
    std::tie(folder.newest, folder.saved, folder.matrix) =
        std::tie(number_, manifest, snapshot.matrix);
    is_saved_ = true;
    result_.must_tidy = is_leader_;
  }

  /// Final columns have a file of their own, which outlives the other.
  std::string file(bool is_final) const {
    return Chain::file_name(
        number_, unique_, std::to_string(attempt_.self().value) + (is_final ? ".final" : ".rest"));
  }

  Written write(const Snapshot& snapshot, Index kept) {
    Written own;
    std::map<bool, PieceWriter> files;
    if (snapshot.tiles && snapshot.manifest.step > Step(0)) {
      finish_queued_tasks(attempt_, *snapshot.tiles);
      runtime::Handle held;
      attempt_.locked([&](const RankProtocol&) { held = snapshot.tiles->hold(); });
      for (const Snapshot::Column& column : snapshot.columns) {
        if (column.cols.last <= kept) continue;
        attempt_.check();
        const bool is_final = column.cols.last <= snapshot.manifest.final_columns();
        Piece& piece = own.pieces.emplace_back(Piece{file(is_final), 0, column.cols,
                                                     snapshot.rows.nb, snapshot.rows.process_rows,
                                                     snapshot.row, 0, column.first_tile_row.value});
        try_disk(own.error, [&] {
          const auto writer = files.try_emplace(is_final, disk_, chain_.path_of(piece.file)).first;
          writer->second.write(piece, column.entries);
        });
      }
      held.reset();
      // A rank that finds an error sends nothing more, so what it has written is never linked.
      check_tiles(attempt_, *snapshot.tiles);
    }
    attempt_.pass(Milestone::save);
    for (auto& entry : files) try_disk(own.error, [&] { own.bytes += entry.second.finish(); });
    return own;
  }

  Attempt& attempt_;
  Disk& disk_;
  Chain chain_;
  bool is_leader_;
  SaveResult result_;
  Call call_;

  RecordNumber number_;
  std::uint64_t rounds_ = 0;
  std::uint64_t unique_ = 0;
  bool must_claim_ = false;
  bool has_claimed_ = false;
  bool is_saved_ = false;
};

}  // namespace

SaveResult save(Attempt& attempt, Disk& disk, const Folder& folder, const Snapshot& snapshot) {
  return Saver(attempt, disk, folder).run(snapshot);
}

SaveResult confirm(Attempt& attempt, Disk& disk, const Folder& folder) {
  std::string error;
  if (attempt.self() == attempt.leader()) try_disk(error, [&] { disk.sync_folder(folder.path); });
  return {folder, from_leader(attempt, std::move(error))};
}

void tidy(Disk& disk, const Folder& folder) {
  Chain(disk, folder.path).tidy(folder.newest, folder.saved, folder.token);
}

}  // namespace hotlu::ft
