// Compressed data and archives, by way of libarchive. Nothing is extracted under its own name.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "apps/formats/byte_source.hpp"

namespace hotlu::formats {

struct Unpacked {
  Source bytes;
  std::string_view packing;  ///< Such as "gzip". Empty if the bytes were not compressed.
};

/// Takes off one layer of compression, if there is one.
Unpacked unpack(const InputFile& file, Source bytes);

/// Whether content that starts with `head` is a tar archive, which can be read in order.
bool is_tar(std::string_view head);
/// The same for zip and 7-Zip, whose directory is at the end.
bool is_zip(std::string_view head);

struct Member {
  std::string name;
  Index place = 0;  ///< Among all entries, counted from 0.
  bool is_link = false;
};

/// The regular files of an archive, and the links to them, which have their targets' places. A
/// compressed tar is read to its end, to verify its checksum.
std::vector<Member> list_members(const InputFile& file);

/// The bytes of file.member().
Source member_bytes(const InputFile& file);

}  // namespace hotlu::formats
