#include "apps/formats/unsupported.hpp"

#include <fmt/core.h>

#include <array>

#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view convert = "save the matrix as Matrix Market, .npy or text";
constexpr std::string_view unpack = "unpack it first";
constexpr std::string_view save_csv = "save the sheet as CSV";
constexpr std::string_view to_netcdf4 = "convert it with nccopy -k nc4";
constexpr std::string_view download = "download the matrix itself";

struct Signature {
  std::string_view name;
  std::string_view remedy;
  std::string_view magic;
};

constexpr std::array signatures = {
    Signature{"an Excel .xls workbook", save_csv, "\xd0\xcf\x11\xe0"},
    Signature{"an Octave binary file", "use save -v7", "Octave-1-"},
    Signature{"an R data file", "use write.csv", "RDX3\n"},
    Signature{"an R data file", "use write.csv", "X\n\0\0\0"sv},
    Signature{"a classic netCDF file", to_netcdf4, "CDF\1"},
    Signature{"a classic netCDF file", to_netcdf4, "CDF\2"},
    Signature{"a classic netCDF file", to_netcdf4, "CDF\5"},
    Signature{"a Parquet file", convert, "PAR1\x15"},
    Signature{"a PETSc binary matrix", convert, "\0\x12\x7b\x50"sv},
    Signature{"a Python pickle", "use numpy.save", "\x80\4\x95"},
    Signature{"a Python pickle", "use numpy.save", "\x80\5\x95"},
    Signature{"a RAR archive", unpack, "Rar!\x1a"},
    Signature{"gzip inside gzip", unpack, "\x1f\x8b"},
    Signature{"a PDF document", convert, "%PDF-"},
    Signature{"an RTF document", "save it as plain text", "{\\rtf"},
    Signature{"an HTML page", download, "<!DOCTYPE html"},
    Signature{"an HTML page", download, "<!doctype html"},
    Signature{"an HTML page", download, "<html"},
    Signature{"an XML file", convert, "<?xml"},
    Signature{"a Git LFS pointer", download, "version https://git-lfs"},
};

/// Its third line starts with a type such as RUA, and its fourth with a Fortran format.
bool is_harwell_boeing(std::string_view head) {
  std::array<std::string_view, 4> lines;
  for (std::string_view& line : lines) {
    const std::size_t end = head.find('\n');
    if (end == std::string_view::npos) return false;
    line = trim(head.substr(0, end));
    head.remove_prefix(end + 1);
  }
  const std::string type = lower_case(take_word(lines[2]));
  return type.size() == 3 && type.find_first_of("rcpiq") == 0 &&
         type.find_first_of("suhzr", 1) == 1 && type.find_first_of("ae", 2) == 2 &&
         lines[3].starts_with('(');
}

[[noreturn]] void reject(const InputFile& file, std::string_view name, std::string_view remedy) {
  file.fail(fmt::format("this is {}, which is not supported; {}", name, remedy));
}

}  // namespace

void reject_workbook(const InputFile& file, std::string_view member) {
  if (member == "xl/workbook.xml") reject(file, "an Excel .xlsx workbook", save_csv);
  if (member == "META-INF/manifest.xml") reject(file, "an OpenDocument .ods spreadsheet", save_csv);
}

void reject_unsupported_format(const InputFile& file, std::string_view head) {
  for (const Signature& signature : signatures) {
    if (head.starts_with(signature.magic)) reject(file, signature.name, signature.remedy);
  }
  if (is_harwell_boeing(head)) {
    reject(file, "a Harwell-Boeing or Rutherford-Boeing file", "convert it to Matrix Market");
  }
}

}  // namespace hotlu::formats
