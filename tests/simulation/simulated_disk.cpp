#include "tests/simulation/simulated_disk.hpp"

#include <system_error>

namespace hotlu::simulation {
namespace {

[[noreturn]] void fail(std::errc error, const std::string& path) {
  throw std::system_error(std::make_error_code(error), path);
}

}  // namespace

void Platters::cut_power(Random& random) {
  Names all = names;
  all.insert(synced_names.begin(), synced_names.end());
  Names left;
  for (const auto& entry : all) {
    const Names& version = random.chance(0.5) ? names : synced_names;
    if (const auto found = version.find(entry.first); found != version.end()) left.insert(*found);
  }
  for (const auto& [name, file] : left) {
    const Index synced = static_cast<Index>(file->synced);
    file->bytes.resize(static_cast<std::size_t>(random.between(synced, std::ssize(file->bytes))));
    if (random.chance(0.5))
      std::fill(file->bytes.begin() + synced, file->bytes.end(), std::byte{0x5a});
    file->synced = file->bytes.size();
  }
  names = synced_names = left;
}

Index Platters::bytes_used() const {
  Index sum = 0;
  for (const auto& [name, file] : names) sum += std::ssize(file->bytes);
  return sum;
}

class SimulatedDisk::OpenFile final : public Output, public Input {
 public:
  OpenFile(SimulatedDisk& disk, const Path& path)
      : disk_(disk), path_(path), file_(disk.find(path)) {}

  void append(std::span<const std::byte> bytes) override {
    disk_.take_time_();
    const Index room = std::max(disk_.platters_.capacity - disk_.platters_.bytes_used(), Index{0});
    file_->bytes.insert(file_->bytes.end(), bytes.begin(),
                        bytes.begin() + std::min(room, std::ssize(bytes)));
    if (room < std::ssize(bytes)) fail(std::errc::no_space_on_device, path_);
  }
  void sync() override {
    disk_.take_time_();
    file_->synced = file_->bytes.size();
  }
  bool read(Index offset, std::span<std::byte> bytes) override {
    if (offset + std::ssize(bytes) > std::ssize(file_->bytes)) return false;
    std::copy_n(file_->bytes.begin() + offset, bytes.size(), bytes.begin());
    return true;
  }
  Index size() override { return std::ssize(file_->bytes); }

 private:
  SimulatedDisk& disk_;
  Path path_;
  std::shared_ptr<Platters::File> file_;
};

std::shared_ptr<Platters::File> SimulatedDisk::find(const Path& file) {
  const auto found = platters_.names.find(file);
  if (found == platters_.names.end()) fail(std::errc::no_such_file_or_directory, file);
  return found->second;
}

std::optional<std::vector<std::string>> SimulatedDisk::list(const Path& folder) {
  take_time_();
  const bool is_stale = random_.chance(0.1);
  std::vector<std::string> found;
  for (const auto& [name, file] : platters_.names) {
    if (name.starts_with(folder + '/') && !(is_stale && random_.chance(0.3)))
      found.push_back(name.substr(folder.size() + 1));
  }
  return found;
}

void SimulatedDisk::sync_folder(const Path& folder) {
  take_time_();
  const auto is_inside = [&](const auto& entry) { return entry.first.starts_with(folder + '/'); };
  Platters::Names& synced = platters_.synced_names;
  std::erase_if(synced, is_inside);
  std::ranges::copy_if(platters_.names, std::inserter(synced, synced.end()), is_inside);
}

std::optional<Index> SimulatedDisk::size(const Path& file) {
  take_time_();
  if (!platters_.names.contains(file)) return {};
  return std::ssize(find(file)->bytes);
}

auto SimulatedDisk::create(const Path& file) -> std::unique_ptr<Output> {
  take_time_();
  if (!platters_.names.emplace(file, std::make_shared<Platters::File>()).second)
    fail(std::errc::file_exists, file);
  return std::make_unique<OpenFile>(*this, file);
}

auto SimulatedDisk::open(const Path& file) -> std::unique_ptr<Input> {
  return std::make_unique<OpenFile>(*this, file);
}

bool SimulatedDisk::link(const Path& from, const Path& to) {
  take_time_();
  // Over NFS, a request that is sent again finds the link that it has made.
  return platters_.names.emplace(to, find(from)).second && !random_.chance(0.03);
}

void SimulatedDisk::rename(const Path& from, const Path& to) {
  take_time_();
  platters_.names[to] = find(from);
  platters_.names.erase(from);
}

void SimulatedDisk::remove(const Path& file) {
  take_time_();
  platters_.names.erase(file);
}

auto SimulatedDisk::lock(const Path& /*file*/, std::uint64_t /*job*/) -> std::unique_ptr<Lock> {
  return std::make_unique<Lock>();
}

std::uint64_t SimulatedDisk::draw_job() {
  return static_cast<std::uint64_t>(random_.between(1, Index{1} << 52));
}

}  // namespace hotlu::simulation
