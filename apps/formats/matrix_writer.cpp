#include "apps/formats/matrix_writer.hpp"

#include <matio.h>

#include <charconv>

#include "apps/formats/hdf5_library.hpp"
#include "apps/formats/npy.hpp"
#include "apps/formats/rounding.hpp"

namespace hotlu::formats {
namespace {

/// The most data that a variable of a version 5 .mat file may hold.
constexpr Index max_mat_bytes = (Index{1} << 31) - 256;

template <class T>
constexpr bool is_single = std::is_same_v<decltype(std::real(T())), float>;

template <class Number>
void append_number(std::string& text, Number value, char after) {
  std::array<char, 32> digits{};
  text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr);
  text += after;
}

template <class Number>
void append(std::string& bytes, Number number) {
  bytes.append(reinterpret_cast<const char*>(&number), sizeof number);
}

void append_words(std::string& bytes, std::initializer_list<Index> words) {
  for (const Index word : words) append(bytes, static_cast<std::uint32_t>(word));
}

template <class Result>
Result built(Result result) {
  if (result < 0) throw Error(Status::refused, "cannot make an HDF5 file: " + hdf5::last_cause());
  return result;
}

/// Version 5, not compressed, which MATLAB, Octave and SciPy all read. matio is not used, because
/// matio opens the file itself and does not report a write that fails.
template <class T>
void write_mat(Block<const T> matrix, const ByteSink& sink) {
  constexpr Index parts = is_complex<T> ? 2 : 1;
  const Index part_bytes = matrix.rows * matrix.cols * Index{sizeof(T)} / parts;
  const Index padding = part_bytes % 8;
  std::string bytes = fmt::format("{:<124}", "MATLAB 5.0 MAT-file, written by hotlu");
  append<std::uint16_t>(bytes, MAT_FT_MAT5);
  append<std::uint16_t>(bytes, 'M' << 8 | 'I');  // Tells the byte order.
  append_words(bytes, {MAT_T_MATRIX, 48 + parts * (8 + part_bytes + padding)});
  append_words(bytes,
               {MAT_T_UINT32, 8,
                (is_single<T> ? MAT_C_SINGLE : MAT_C_DOUBLE) + (parts - 1) * MAT_F_COMPLEX, 0});
  append_words(bytes, {MAT_T_INT32, 8, matrix.rows, matrix.cols});
  append_words(bytes, {MAT_T_INT8, 1});
  bytes.append("X").append(7, '\0');
  for (Index part = 0; part < parts; ++part) {
    append_words(bytes, {is_single<T> ? MAT_T_SINGLE : MAT_T_DOUBLE, part_bytes});
    for (Index col = 0; col < matrix.cols; ++col) {
      for (Index row = 0; row < matrix.rows; ++row) {
        append(bytes, part == 0 ? std::real(matrix(row, col)) : std::imag(matrix(row, col)));
      }
      sink(std::exchange(bytes, ""));
    }
    bytes.append(static_cast<std::size_t>(padding), '\0');
  }
  sink(bytes);
}

/// Row-major, and complex numbers as the compound of r and i, as h5py has them.
/// The file is made in memory, so that its bytes reach the disk through `sink` like any output.
template <class T>
void write_hdf5(Block<const T> matrix, const ByteSink& sink) {
  using hdf5::Handle;
  const auto held = hdf5::lock();
  const Handle access(built(H5Pcreate(H5P_FILE_ACCESS)));
  built(H5Pset_fapl_core(*access, 1 << 20, false));
  // The core driver would load an existing file of this name, and no such file can exist.
  const Handle file(built(H5Fcreate("/dev/null/X", H5F_ACC_TRUNC, H5P_DEFAULT, *access)));

  const hid_t part = is_single<T> ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
  const Handle type(is_complex<T> ? H5Tcreate(H5T_COMPOUND, sizeof(T)) : H5Tcopy(part));
  if (is_complex<T>) {
    built(H5Tinsert(*type, "r", 0, part));
    built(H5Tinsert(*type, "i", sizeof(T) / 2, part));
  }
  const hdf5::Extent size{static_cast<hsize_t>(matrix.rows), static_cast<hsize_t>(matrix.cols)};
  const Handle space(built(H5Screate_simple(2, size.data(), nullptr)));
  const Handle properties(built(H5Pcreate(H5P_DATASET_CREATE)));
  built(H5Pset_obj_track_times(*properties, false));  // The same X gives the same bytes.
  const Handle set(
      built(H5Dcreate2(*file, "X", *type, *space, H5P_DEFAULT, *properties, H5P_DEFAULT)));
  {  // The transposed copy is freed before the file's image is copied.
    std::vector<T> by_rows;
    by_rows.reserve(size[0] * size[1]);
    for (Index row = 0; row < matrix.rows; ++row) {
      for (Index col = 0; col < matrix.cols; ++col) by_rows.push_back(matrix(row, col));
    }
    built(H5Dwrite(*set, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, by_rows.data()));
  }
  built(H5Fflush(*file, H5F_SCOPE_LOCAL));
  std::string image(static_cast<std::size_t>(built(H5Fget_file_image(*file, nullptr, 0))), '\0');
  built(H5Fget_file_image(*file, image.data(), image.size()));
  sink(image);
}

}  // namespace

OutputFormat output_format(const std::string& path) {
  const std::string lower = lower_case(path);
  if (lower.ends_with(".mtx")) return OutputFormat::matrix_market;
  if (lower.ends_with(".npy")) return OutputFormat::npy;
  if (lower.ends_with(".mat")) return OutputFormat::mat;
  if (lower.ends_with(".h5") || lower.ends_with(".hdf5")) return OutputFormat::hdf5;
  throw Error(Status::bad_input,
              path +
                  ": the output's name must end in .mtx (Matrix Market), .npy (NumPy), "
                  ".mat (MATLAB) or .h5 (HDF5)");
}

void check_output_size(const std::string& path, Index rows, Index cols, bool is_complex) {
  const Index most_entries = max_mat_bytes / (is_complex ? 16 : 8);
  if (output_format(path) == OutputFormat::mat && rows > 0 && cols > most_entries / rows) {
    throw Error(Status::refused,
                path + ": cannot write: X exceeds the 2 GiB of a .mat variable; use .h5 or .npy");
  }
}

template <class T>
void write_matrix(Block<const T> matrix, OutputFormat format, const ByteSink& sink) {
  if (format == OutputFormat::mat) return write_mat(matrix, sink);
  if (format == OutputFormat::hdf5) return write_hdf5(matrix, sink);
  const bool is_npy = format == OutputFormat::npy;
  std::string bytes =
      is_npy ? npy_header_bytes(matrix.rows, matrix.cols, is_complex<T>, sizeof(T))
             : fmt::format("%%MatrixMarket matrix array {} general\n{} {}\n",
                           is_complex<T> ? "complex" : "real", matrix.rows, matrix.cols);
  for (Index col = 0; col < matrix.cols && matrix.rows > 0; ++col) {
    if (is_npy)
      bytes.append(reinterpret_cast<const char*>(&matrix(0, col)), matrix.rows * sizeof(T));
    for (Index row = 0; row < matrix.rows && !is_npy; ++row) {
      append_number(bytes, std::real(matrix(row, col)), is_complex<T> ? ' ' : '\n');
      if (is_complex<T>) append_number(bytes, std::imag(matrix(row, col)), '\n');
    }
    if (bytes.size() >= 1 << 18) sink(std::exchange(bytes, ""));
  }
  sink(bytes);
}

#define INSTANTIATE(T) template void write_matrix(Block<const T>, OutputFormat, const ByteSink&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::formats
