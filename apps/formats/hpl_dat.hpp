// HPL's input file, HPL.dat, and the runs that it asks for.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::formats {

/// HPL's panel factorizations. Each value is the letter that HPL prints.
enum class HplFactorization : char { left = 'L', crout = 'C', right = 'R' };

/// One line of HPL's report.
struct HplRun {
  Index n = 0;  ///< May be 0.
  Index nb = 1;
  Grid grid;
  bool row_major = true;
  int depth = 0;
  int broadcast = 0;
  HplFactorization rfact = HplFactorization::right;
  int ndiv = 2;
  HplFactorization pfact = HplFactorization::right;
  int nbmin = 1;

  /// The report's T/V field, such as "WR11C2R4".
  std::string variant() const;
};

/// The settings, with values out of range replaced as HPL replaces them. No list is empty.
struct HplDat {
  enum class Device { standard_output, standard_error, file };

  std::string output_file;  ///< Matters only for Device::file.
  Device device = Device::standard_output;
  std::vector<Index> ns;
  std::vector<Index> nbs;
  bool row_major = true;  ///< PMAP
  std::vector<Grid> grids;
  double threshold = 16;  ///< 0 or less skips the check.
  std::vector<HplFactorization> pfacts;
  std::vector<int> nbmins;
  std::vector<int> ndivs;
  std::vector<HplFactorization> rfacts;
  std::vector<int> broadcasts;  ///< 0 to 5: 1ring, 1ringM, 2ring, 2ringM, Blong, BlongM.
  std::vector<int> depths;
  int swap = 2;  ///< 0 to 2: binary exchange, spread-roll, mix.
  int swap_threshold = 64;
  bool l1_transposed = true;
  bool u_transposed = true;
  bool equilibration = true;
  int alignment = 8;

  /// The runs are numbered and not listed, since a legal file may ask for 20^9 runs.
  std::int64_t run_count() const;
  /// The run that HPL would make after `index` other runs.
  HplRun run(std::int64_t index) const;
};

/// Throws Error (bad_input) with the file, the line and the cause. `path` must be a regular file
/// (see InputCopies). Messages call the file `name`, by default `path`.
HplDat read_hpl_dat(const std::string& path, const std::string& name = "");

}  // namespace hotlu::formats
