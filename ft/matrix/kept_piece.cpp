#include "ft/matrix/kept_piece.hpp"

namespace hotlu::ft {

template <class T>
KeptPiece<T>::KeptPiece(Index rows, Index cols, BlockShape shape, Index most_bytes_in_memory)
    : shape_(shape),
      bands_(ceil_div(rows, shape.rows)),
      most_in_memory_(most_bytes_in_memory / Index{sizeof(Entry)}),
      buckets_(static_cast<std::size_t>(bands_ * ceil_div(cols, shape.cols))) {}

template <class T>
void KeptPiece<T>::add(Index row, Index col, T value) {
  if (value == T(0) || has_failed_) return;
  buckets_[bucket_of(row, col)].in_memory.push_back({static_cast<std::int32_t>(row % shape_.rows),
                                                     static_cast<std::int32_t>(col % shape_.cols),
                                                     value});
  if (++in_memory_ > most_in_memory_) spill();
}

template <class T>
bool KeptPiece<T>::finish() {
  if (file_) spill();
  return !has_failed_;
}

template <class T>
void KeptPiece<T>::spill() {
  if (!file_) file_ = runtime::ScratchFile::create();
  has_failed_ = !file_;
  for (Bucket& bucket : buckets_) {
    const std::vector<Entry> entries = std::exchange(bucket.in_memory, {});
    if (entries.empty() || has_failed_) continue;
    bucket.on_disk.push_back({file_->size(), entries.size()});
    has_failed_ = !file_->append(std::as_bytes(std::span(entries)));
  }
  in_memory_ = 0;
  if (has_failed_) file_.reset();
}

template <class T>
bool KeptPiece<T>::fill(Index row, Index col, kernels::View<T> block) const {
  const Bucket& bucket = buckets_[bucket_of(row, col)];
  if (bucket.in_memory.empty() && bucket.on_disk.empty()) return false;
  kernels::fill(block, 0);
  const auto add_all = [&](const std::vector<Entry>& entries) {
    for (const Entry& entry : entries) block(entry.row, entry.col) += entry.value;
  };
  add_all(bucket.in_memory);
  std::vector<Entry> entries;
  for (const Extent& extent : bucket.on_disk) {
    entries.resize(extent.entries);
    file_->read(extent.offset, std::as_writable_bytes(std::span(entries)));
    add_all(entries);
  }
  return true;
}

#define INSTANTIATE(T) template class KeptPiece<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
