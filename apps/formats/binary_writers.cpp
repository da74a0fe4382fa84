#include "apps/formats/binary_writers.hpp"

#include <fmt/core.h>
#include <matio.h>

#include <complex>
#include <cstdint>
#include <type_traits>

#include "apps/formats/hdf5_data_set.hpp"

namespace hotlu::formats {
namespace {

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

}  // namespace

// matio writes only to a path of its own, and does not report a write that fails.
template <class T>
void write_mat(Block<const T> matrix, const ByteSink& sink) {
  constexpr Index parts = std::is_same_v<T, Complex> ? 2 : 1;
  const Index part_bytes = matrix.rows * matrix.cols * Index{sizeof(double)};
  std::string bytes = fmt::format("{:<124}", "MATLAB 5.0 MAT-file, written by hotlu");
  append<std::uint16_t>(bytes, MAT_FT_MAT5);
  append<std::uint16_t>(bytes, 'M' << 8 | 'I');  // Tells the byte order.
  append_words(bytes, {MAT_T_MATRIX, 48 + parts * (8 + part_bytes)});
  append_words(bytes, {MAT_T_UINT32, 8, MAT_C_DOUBLE + (parts - 1) * MAT_F_COMPLEX, 0});
  append_words(bytes, {MAT_T_INT32, 8, matrix.rows, matrix.cols});
  append_words(bytes, {MAT_T_INT8, 1});
  bytes.append("X").append(7, '\0');
  for (Index part = 0; part < parts; ++part) {
    append_words(bytes, {MAT_T_DOUBLE, part_bytes});
    for (Index col = 0; col < matrix.cols; ++col) {
      for (Index row = 0; row < matrix.rows; ++row) {
        append(bytes, part == 0 ? std::real(matrix(row, col)) : std::imag(matrix(row, col)));
      }
      sink(std::exchange(bytes, ""));
    }
  }
  sink(bytes);
}

// The file is made in memory, so that it reaches the disk as every other output does.
template <class T>
void write_hdf5(Block<const T> matrix, const ByteSink& sink) {
  using hdf5::Handle;
  const auto held = hdf5::lock();
  const Handle access(built(H5Pcreate(H5P_FILE_ACCESS)));
  built(H5Pset_fapl_core(*access, 1 << 20, false));
  // The driver would load a file that has this name, and none can.
  const Handle file(built(H5Fcreate("/dev/null/X", H5F_ACC_TRUNC, H5P_DEFAULT, *access)));

  constexpr bool is_complex = std::is_same_v<T, Complex>;
  const Handle type(is_complex ? H5Tcreate(H5T_COMPOUND, sizeof(T)) : H5Tcopy(H5T_NATIVE_DOUBLE));
  if (is_complex) {
    built(H5Tinsert(*type, "r", 0, H5T_NATIVE_DOUBLE));
    built(H5Tinsert(*type, "i", sizeof(double), H5T_NATIVE_DOUBLE));
  }
  const hdf5::Extent size{static_cast<hsize_t>(matrix.rows), static_cast<hsize_t>(matrix.cols)};
  const Handle space(built(H5Screate_simple(2, size.data(), nullptr)));
  const Handle properties(built(H5Pcreate(H5P_DATASET_CREATE)));
  built(H5Pset_obj_track_times(*properties, false));  // The same X gives the same bytes.
  const Handle set(
      built(H5Dcreate2(*file, "X", *type, *space, H5P_DEFAULT, *properties, H5P_DEFAULT)));
  {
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

template void write_mat(Block<const double>, const ByteSink&);
template void write_mat(Block<const Complex>, const ByteSink&);
template void write_hdf5(Block<const double>, const ByteSink&);
template void write_hdf5(Block<const Complex>, const ByteSink&);

}  // namespace hotlu::formats
