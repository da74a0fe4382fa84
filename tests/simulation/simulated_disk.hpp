// A disk that fills up, lists stale names, and at a power cut keeps only some of what was not
// synced.
#pragma once

#include <limits>
#include <map>

#include "runtime/disk.hpp"
#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {

/// What is on the disk. It outlives the jobs that use it.
class Platters {
 public:
  struct File {
    std::vector<std::byte> bytes;
    std::size_t synced = 0;
  };
  using Names = std::map<std::string, std::shared_ptr<File>>;

  /// Each name that was not synced comes back as it was or as it is, whatever the order of the
  /// changes. Bytes that were not synced are cut short, or garbage.
  void cut_power(Random& random);
  Index bytes_used() const;

  Names names;
  Names synced_names;
  Index capacity = std::numeric_limits<Index>::max();
};

/// One rank's way to the Platters.
class SimulatedDisk final : public runtime::Disk {
 public:
  /// `take_time` is called before each operation. The rank may stop or die there.
  SimulatedDisk(Platters& platters, Random& random, std::function<void()> take_time)
      : platters_(platters), random_(random), take_time_(std::move(take_time)) {}

  std::optional<std::vector<std::string>> list(const Path& folder) override;
  void make_folder(const Path& /*folder*/) override { take_time_(); }
  void sync_folder(const Path& folder) override;
  std::optional<Index> size(const Path& file) override;
  std::unique_ptr<Output> create(const Path& file) override;
  std::unique_ptr<Input> open(const Path& file) override;
  bool link(const Path& from, const Path& to) override;
  void rename(const Path& from, const Path& to) override;
  void remove(const Path& file) override;
  /// There are no locks, so the chain of records alone keeps writers apart.
  std::unique_ptr<Lock> lock(const Path& file, std::uint64_t job) override;
  std::uint64_t draw_job() override;

 private:
  class OpenFile;

  std::shared_ptr<Platters::File> find(const Path& file);

  Platters& platters_;
  Random& random_;
  std::function<void()> take_time_;
};

}  // namespace hotlu::simulation
