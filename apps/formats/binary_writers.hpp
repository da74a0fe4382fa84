// X as a .mat or an HDF5 file. In both it is the variable "X". T is double or Complex.
#pragma once

#include "apps/formats/output_file.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

/// The most data that a variable of a version 5 .mat file may hold.
inline constexpr Index max_mat_bytes = (Index{1} << 31) - 256;

/// Version 5, not compressed, which MATLAB, Octave and SciPy all read.
template <class T>
void write_mat(Block<const T> matrix, const ByteSink& sink);

/// Row-major, and complex numbers as the compound of r and i, as h5py has them.
template <class T>
void write_hdf5(Block<const T> matrix, const ByteSink& sink);

}  // namespace hotlu::formats
