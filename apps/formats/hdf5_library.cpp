#include "apps/formats/hdf5_library.hpp"

#include <lzf.h>

namespace hotlu::formats::hdf5 {
namespace {

constexpr double cache_bytes = 64 << 20;
constexpr H5Z_filter_t lzf_filter = 32000;

double elements_in(const Extent& extent) {
  return static_cast<double>(extent[0]) * static_cast<double>(extent[1]);
}

/// Whether LZF's output must be a whole chunk: true unless an earlier filter changes the size. HDF5
/// neither checks the size nor can pass this flag to a filter, so each read sets the flag here.
bool lzf_gives_whole_chunk = false;

/// h5py's LZF filter, for reading only: Debian 12's plugin does not load. The third parameter is
/// the size of a chunk.
std::size_t unpack_lzf(unsigned flags, std::size_t count, const unsigned* parameters,
                       std::size_t packed_bytes, std::size_t* buffer_bytes, void** buffer) {
  constexpr std::size_t best_ratio = 88, room_for_other_filters = 1024;
  if ((flags & H5Z_FLAG_REVERSE) == 0 || count < 3 || parameters[2] == 0) return 0;
  const std::size_t chunk_bytes = parameters[2];
  const std::size_t room =
      std::min({best_ratio * packed_bytes, chunk_bytes + chunk_bytes / 8 + room_for_other_filters,
                std::size_t{std::numeric_limits<unsigned>::max()}});
  void* chunk = H5allocate_memory(room, false);
  if (chunk == nullptr) return 0;
  const unsigned bytes = lzf_decompress(*buffer, static_cast<unsigned>(packed_bytes), chunk,
                                        static_cast<unsigned>(room));
  H5free_memory(std::exchange(*buffer, chunk));
  *buffer_bytes = room;
  return bytes == chunk_bytes || !lzf_gives_whole_chunk ? bytes : 0;
}

/// Whether the type is an integer, a float or an enumeration (such as h5py's booleans) whose bits
/// lie inside its bytes. The library does not check the bits.
bool is_real(hid_t type) {
  const H5T_class_t kind = H5Tget_class(type);
  if (kind == H5T_ENUM) return is_real(*Handle(H5Tget_super(type)));
  if (kind != H5T_INTEGER && kind != H5T_FLOAT) return false;
  const std::size_t bits = 8 * H5Tget_size(type), used = H5Tget_precision(type);
  if (bits > 128 || used == 0 || used + static_cast<std::size_t>(H5Tget_offset(type)) > bits) {
    return false;
  }
  std::size_t sign = 0, exponent = 0, exponent_bits = 0, fraction = 0, fraction_bits = 0;
  return kind == H5T_INTEGER ||
         (H5Tget_fields(type, &sign, &exponent, &exponent_bits, &fraction, &fraction_bits) >= 0 &&
          sign < bits && exponent_bits > 0 && exponent_bits < 32 &&
          std::max(exponent + exponent_bits, fraction + fraction_bits) <= bits);
}

}  // namespace

std::unique_lock<std::recursive_mutex> lock() {
  static std::recursive_mutex mutex;
  std::unique_lock held(mutex);
  H5dont_atexit();  // The cleanup would complain of what a damaged file has left open.
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  return held;
}

std::string last_cause() {
  std::string cause = "unknown cause";
  const H5E_walk2_t take_innermost = [](unsigned depth, const H5E_error2_t* error, void* text) {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return herr_t{0};
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, take_innermost, &cause);
  return printable(cause);
}

Handle::Handle(hid_t id) : id_(id) {
  const auto close = [id](void*) {
    const auto held = lock();
    H5Idec_ref(id);
  };
  if (id >= 0) closer_ = {nullptr, close};
}

std::string text_of(const Handle& object) {
  if (!object) return "";
  const bool is_attribute = H5Iget_type(*object) == H5I_ATTR;
  const Handle space(is_attribute ? H5Aget_space(*object) : H5Dget_space(*object));
  const Handle stored(is_attribute ? H5Aget_type(*object) : H5Dget_type(*object));
  if (H5Sget_simple_extent_npoints(*space) != 1 || H5Tget_class(*stored) != H5T_STRING) return "";
  if (char* text = nullptr; is_attribute && H5Tis_variable_str(*stored) > 0) {
    if (H5Aread(*object, *stored, static_cast<void*>(&text)) < 0 || text == nullptr) return "";
    return std::unique_ptr<char, herr_t (*)(void*)>(text, H5free_memory).get();
  }
  std::array<char, 128> start{};
  const Handle type(H5Tcopy(H5T_C_S1));
  H5Tset_size(*type, start.size());
  H5Tset_cset(*type, H5Tget_cset(*stored));
  const herr_t result = is_attribute
                            ? H5Aread(*object, *type, start.data())
                            : H5Dread(*object, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, start.data());
  return result >= 0 ? start.data() : "";
}

std::vector<double> number_attribute(hid_t object, const char* name) {
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
  if (!attribute) return {};
  if (const auto spelt = to_real(trim(text_of(attribute)))) return {*spelt};
  const hssize_t count = H5Sget_simple_extent_npoints(*Handle(H5Aget_space(*attribute)));
  if (count <= 0 || count > 1024 || !is_real(*Handle(H5Aget_type(*attribute)))) return {};
  std::vector<double> numbers(static_cast<std::size_t>(count));
  if (H5Aread(*attribute, H5T_NATIVE_DOUBLE, numbers.data()) < 0) return {};
  return numbers;
}

Handle memory_type(hid_t stored) {
  if (is_real(stored)) return Handle(H5Tcopy(H5T_NATIVE_DOUBLE));
  const std::size_t bytes = H5Tget_size(stored);
  if (H5Tget_class(stored) != H5T_COMPOUND || H5Tget_nmembers(stored) != 2 || bytes > 64)
    return Handle();
  // The parts are r and i for h5py, real and imag for MATLAB and Octave, and re and im for Julia.
  Handle pair(H5Tcreate(H5T_COMPOUND, sizeof(Complex)));
  for (unsigned i = 0; i < 2; ++i) {
    const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(stored, i),
                                                        H5free_memory);
    const Handle part(H5Tget_member_type(stored, i));
    const std::string lower = lower_case(name ? name.get() : "");
    const bool is_first = is_one_of(lower, {"r", "re", "real"});
    const bool is_second = !lower.empty() && std::string_view("imaginary").starts_with(lower);
    if ((!is_first && !is_second) || !is_real(*part) ||
        H5Tget_member_offset(stored, i) + H5Tget_size(*part) > bytes ||
        H5Tinsert(*pair, name.get(), is_first ? 0 : sizeof(double), H5T_NATIVE_DOUBLE) < 0) {
      return Handle();
    }
  }
  return pair;
}

DataSet::DataSet(InputFile file, hid_t parent, const std::string& path) : file_(std::move(file)) {
  const auto held = lock();
  set_ = Handle(checked(file_, H5Dopen2(parent, path.c_str(), H5P_DEFAULT)));
  const Handle stored(checked(file_, H5Dget_type(*set_)));
  type_ = memory_type(*stored);
  if (!type_) file_.fail("the data set does not hold numbers");
  is_complex = H5Tget_class(*type_) == H5T_COMPOUND;
  element_bytes_ = static_cast<double>(H5Tget_size(*stored));

  const Handle space(checked(file_, H5Dget_space(*set_)));
  const int dimensions = checked(file_, H5Sget_simple_extent_ndims(*space));
  if (dimensions > 2) fail_dimensions(file_, dimensions);
  is_matrix = dimensions == 2;
  checked(file_, H5Sget_simple_extent_dims(*space, size.data(), largest_size.data()));
  if (H5Sget_simple_extent_type(*space) == H5S_NULL) size = {0, 0};
  if (std::max(size[0], size[1]) > max_whole_number) {
    file_.fail("the size {} x {} is out of range", size[0], size[1]);
  }
  check_storage(*Handle(checked(file_, H5Dget_create_plist(*set_))));
  if (!packed_chunk) return;

  // A tile is a small part of many chunks, which the next tile needs again.
  const Handle access(H5Pcreate(H5P_DATASET_ACCESS));
  const double bytes = std::max(cache_bytes, elements_in(*packed_chunk) * element_bytes_);
  constexpr std::size_t slots = 65'521;
  H5Pset_chunk_cache(*access, slots, static_cast<std::size_t>(bytes), 1);
  set_ = Handle();  // While the data set is open, the library keeps the old cache.
  set_ = Handle(checked(file_, H5Dopen2(parent, path.c_str(), *access)));
}

void DataSet::check_storage(hid_t properties) {
  const H5D_layout_t layout = H5Pget_layout(properties);
  // A missing file would be read as zeros, and a change to such a file would go unnoticed.
  if (layout == H5D_VIRTUAL || H5Pget_external_count(properties) > 0) {
    file_.fail("the data set is virtual or stored in other files; copy it with h5repack -l CONTI");
  }
  const double bytes = elements_in(size) * element_bytes_;
  if (layout != H5D_CHUNKED) {
    const auto stored = static_cast<double>(H5Dget_storage_size(*set_));
    if (stored == bytes || (stored == 0 && layout != H5D_COMPACT)) return;
    file_.fail("the HDF5 file is damaged: the size of the data set does not match its data");
  }
  Extent chunk{1, 1};
  checked(file_, H5Pget_chunk(properties, 2, chunk.data()));
  if (elements_in(chunk) * element_bytes_ > free_unpacked_bytes + bytes) {
    file_.fail("a chunk of {} x {} is beyond the limit for a data set of {} x {}", chunk[0],
               chunk[1], size[0], size[1]);
  }
  const H5Z_class2_t lzf{H5Z_CLASS_T_VERS, lzf_filter, 0, 1, "lzf", nullptr, nullptr, unpack_lzf};
  H5Zregister(&lzf);
  bool keeps_size = true;  // No filter so far changes the size of a chunk.
  for (int i = 0; i < H5Pget_nfilters(properties); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter = H5Pget_filter2(properties, static_cast<unsigned>(i), nullptr,
                                               nullptr, nullptr, name.size(), name.data(), nullptr);
    if (H5Zfilter_avail(filter) <= 0) {
      file_.fail("HDF5 has no plugin for the filter {} ({}); compress with gzip", filter,
                 quote(name.data()));
    }
    packed_chunk = chunk;
    if (filter == lzf_filter) lzf_gives_whole_chunk_ = keeps_size;
    keeps_size = keeps_size && filter == H5Z_FILTER_SHUFFLE;
  }
}

bool DataSet::caches(double elements) const { return elements * element_bytes_ <= cache_bytes; }

Slab DataSet::read(const Extent& first, const Extent& count) const {
  Slab slab{std::vector<double>(count[0] * count[1] * (is_complex ? 2 : 1)), is_complex};
  if (slab.parts.empty()) return slab;
  const auto held = lock();
  const Handle stored(checked(file_, H5Dget_space(*set_)));
  const int dimensions = H5Sget_simple_extent_ndims(*stored);
  if (dimensions > 0) {
    checked(file_, H5Sselect_hyperslab(*stored, H5S_SELECT_SET, first.data(), nullptr, count.data(),
                                       nullptr));
  }
  lzf_gives_whole_chunk = lzf_gives_whole_chunk_;
  const Handle memory(H5Screate_simple(dimensions, count.data(), nullptr));
  checked(file_, H5Dread(*set_, *type_, *memory, *stored, H5P_DEFAULT, slab.parts.data()));
  return slab;
}

}  // namespace hotlu::formats::hdf5
