#include "apps/formats/hpl_dat.hpp"

#include "apps/formats/reader.hpp"
#include "apps/formats/text_reader.hpp"

namespace hotlu::formats {
namespace {

constexpr int max_count = 20;  // HPL_MAX_PARAM
constexpr int any = std::numeric_limits<int>::min();
constexpr int largest = std::numeric_limits<int>::max();

/// Like take_word, but also for "1000, 2000" and "4#comment", which HPL also accepts.
std::string_view take_value(std::string_view& line) {
  line = line.substr(0, line.find('#'));
  std::string_view word = take_word(line);
  if (word.size() > 1 && word.back() == ',') word.remove_suffix(1);
  return word;
}

/// Reads the lines of HPL.dat in order. A line's position gives its meaning.
class HplDatLines {
 public:
  explicit HplDatLines(const InputFile& file) : file_(file), text_(file) {}

  /// Lines 1 to 3 may be blank and still count, while other blank lines do not. So the device is
  /// in the first line from line 4 on that looks like a device, or else in the fourth line of text.
  void read_output(HplDat& dat) {
    Index name_line = 0;
    std::optional<Index> device;
    for (int with_text = 1;; ++with_text) {
      std::string_view line = next("the output device");
      const std::string_view first_word = line.substr(0, line.find_first_of(" \t"));
      const std::string word = lower_case(take_value(line));
      device = to_whole(word);
      if (with_text == 4 || (text_.line_number() >= 4 && (device || word == "file"))) break;
      dat.output_file = first_word;
      name_line = text_.line_number();
    }
    if (text_.line_number() == 4 && name_line != 3) dat.output_file.clear();  // Line 3 is blank.
    using enum HplDat::Device;
    dat.device = device == 6 ? standard_output : device == 7 ? standard_error : file;
    if (dat.device == file && dat.output_file.empty())
      text_.fail("the device is a file, but the line above names none");
  }

  int value(std::string_view what, int least = any, int most = largest) {
    std::string_view line = next(what);
    return static_cast<int>(text_.whole(take_value(line), what, least, most));
  }

  double real(std::string_view what) {
    std::string_view line = next(what);
    const std::string_view word = take_value(line);
    if (word.empty()) text_.fail("{} is missing", what);
    return text_.real(word);
  }

  template <class Value = int>
  std::vector<Value> values(std::string_view what, int count, int least) {
    std::string_view line = next(fmt::format("the values of {}", what));
    std::vector<Value> values;
    for (int i = 1; i <= count; ++i) {
      const std::string name =
          count == 1 ? std::string(what) : fmt::format("value {} of {} for {}", i, count, what);
      values.push_back(static_cast<Value>(text_.whole(take_value(line), name, least, largest)));
    }
    return values;
  }

  /// A line with a count, and a line with that many values.
  template <class Value = int>
  std::vector<Value> list(std::string_view what, int least = any) {
    const int count = value(fmt::format("the number of values of {}", what), 1, max_count);
    return values<Value>(what, count, least);
  }

  std::vector<Grid> grids() {
    const int count = value("the number of process grids", 1, max_count);
    const std::vector<int> ps = values("P", count, 1), qs = values("Q", count, 1);
    std::vector<Grid> grids;
    for (std::size_t i = 0; i < ps.size(); ++i) {
      if (Index{ps[i]} * qs[i] > largest) {
        text_.fail("a {} x {} grid has more ranks than MPI allows", ps[i], qs[i]);
      }
      grids.push_back({ps[i], qs[i]});
    }
    return grids;
  }

 private:
  std::string_view next(std::string_view what) {
    while (const std::optional<std::string_view> line = text_.next()) {
      if (*line != "%" && *line != "#") return *line;
    }
    if (text_.line_number() == 0) file_.fail("the file is empty");
    text_.fail("the file is truncated: it ends before {}", what);
  }

  const InputFile& file_;
  TextReader text_;
};

std::vector<HplFactorization> factorizations(const std::vector<int>& codes) {
  using enum HplFactorization;
  std::vector<HplFactorization> kinds;
  for (const int code : codes) kinds.push_back(code == 0 ? left : code == 1 ? crout : right);
  return kinds;
}

/// HPL replaces an unknown code for a broadcast or a swap by 1.
int known_or_one(int code, int last) { return code >= 0 && code <= last ? code : 1; }

}  // namespace

std::string HplRun::variant() const {
  return fmt::format("W{}{}{}{}{}{}{}", row_major ? 'R' : 'C', depth, broadcast,
                     static_cast<char>(rfact), ndiv, static_cast<char>(pfact), nbmin);
}

std::int64_t HplDat::run_count() const {
  return static_cast<std::int64_t>(grids.size() * ns.size() * nbs.size() * depths.size() *
                                   broadcasts.size() * rfacts.size() * pfacts.size() *
                                   nbmins.size() * ndivs.size());
}

HplRun HplDat::run(std::int64_t index) const {
  auto rest = static_cast<std::size_t>(index);
  const auto pick = [&rest](const auto& list) {
    const auto value = list[rest % list.size()];
    rest /= list.size();
    return value;
  };
  // The loops of HPL_pddriver.c, from the innermost out.
  HplRun run;
  run.ndiv = pick(ndivs);
  run.nbmin = pick(nbmins);
  run.pfact = pick(pfacts);
  run.rfact = pick(rfacts);
  run.broadcast = pick(broadcasts);
  run.depth = pick(depths);
  run.nb = pick(nbs);
  run.n = pick(ns);
  run.grid = pick(grids);
  run.row_major = row_major;
  return run;
}

HplDat read_hpl_dat(const std::string& path, const std::string& name) {
  const InputFile file(path, name);
  reject_unsupported_format(file, ByteStream(file).read(1024));
  HplDatLines lines(file);
  HplDat dat;
  lines.read_output(dat);
  dat.ns = lines.list<Index>("N", 0);
  dat.nbs = lines.list<Index>("NB", 1);
  dat.row_major = lines.value("PMAP") != 1;
  dat.grids = lines.grids();
  dat.threshold = lines.real("the threshold");
  dat.pfacts = factorizations(lines.list("PFACT"));
  dat.nbmins = lines.list("NBMIN", 1);
  dat.ndivs = lines.list("NDIV", 2);
  dat.rfacts = factorizations(lines.list("RFACT"));
  dat.broadcasts = lines.list("BCAST");
  for (int& broadcast : dat.broadcasts) broadcast = known_or_one(broadcast, 5);
  dat.depths = lines.list("DEPTH", 0);
  dat.swap = known_or_one(lines.value("SWAP"), 2);
  dat.swap_threshold = std::max(0, lines.value("the swapping threshold"));
  dat.l1_transposed = lines.value("the form of L1") != 1;
  dat.u_transposed = lines.value("the form of U") != 1;
  dat.equilibration = lines.value("the equilibration") != 0;
  const int alignment = lines.value("the memory alignment");
  dat.alignment = alignment > 0 ? alignment : 4;
  return dat;
}

}  // namespace hotlu::formats
