// Finds the matrices in an HDF5 file, including the layouts of MATLAB (.mat version 7.3), Octave,
// Julia, netCDF and pandas.
#include "apps/formats/hdf5_library.hpp"

namespace hotlu::formats {
namespace {

using namespace hdf5;

constexpr std::string_view matlab_mark = "MATLAB 7.3 MAT-file";
/// The fields of Octave's struct S are in the group S/value.
constexpr std::string_view octave_field = "/value/";
constexpr std::size_t max_links = 100'000;

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

enum class Kind { dense, matlab_sparse, octave_sparse, refused, other };

/// What an HDF5 object stands for in the program that wrote the file.
struct Variable {
  Kind kind = Kind::other;
  std::string data;  ///< For a group: the path from the group to its entries, such as "/value".
  std::string_view writer;
  std::string_view refusal;
};

/// Writers store text, dates, handles, the sizes of empty matrices and bare axes as numbers too.
bool holds_numbers(hid_t set) {
  const std::string type = text_attribute(set, "MATLAB_class");
  const bool is_matlab_number = is_one_of(type, {"", "double", "single", "logical"}) ||
                                type.starts_with("int") || type.starts_with("uint");
  return memory_type(*Handle(H5Dget_type(set))) && is_matlab_number &&
         !has_attribute(set, "MATLAB_empty") &&
         !(has_attribute(set, "FLAVOR") && has_attribute(set, "value_type")) &&
         !text_attribute(set, "NAME").starts_with("This is a netCDF dimension but not");
}

bool has_numbers_at(hid_t group, const char* path) {
  const Handle set(H5Dopen2(group, path, H5P_DEFAULT));
  return set && holds_numbers(*set);
}

bool is_of_octave(hid_t object) { return has_attribute(object, "OCTAVE_NEW_FORMAT"); }

Variable octave_variable(hid_t group) {
  Variable variable{Kind::other, "/value", "Octave"};
  const std::string type = text_of(Handle(H5Dopen2(group, "type", H5P_DEFAULT)));
  if (type.ends_with("string") || has_attribute(group, "OCTAVE_EMPTY_MATRIX")) return variable;
  if (has_numbers_at(group, "value")) variable.kind = Kind::dense;
  if (has_numbers_at(group, "value/cidx")) variable.kind = Kind::octave_sparse;
  return variable;
}

/// A Series or a DataFrame. The labels are in other data sets of the group.
Variable pandas_variable(hid_t group) {
  const std::string type = text_attribute(group, "pandas_type");
  if (type != "series" && type != "frame") {
    return {.kind = Kind::refused, .refusal = "is a table of pandas; save it with format='fixed'"};
  }
  if (has_link(group, "block1_values")) {
    return {
        .kind = Kind::refused,
        .refusal = "is a DataFrame whose columns pandas stored apart; save astype(float).copy()"};
  }
  const std::string data = type == "series" ? "values" : "block0_values";
  return {has_numbers_at(group, data.c_str()) ? Kind::dense : Kind::other, '/' + data, "pandas"};
}

Variable variable_at(hid_t object) {
  if (H5Iget_type(object) == H5I_DATASET) {
    Variable variable{holds_numbers(object) ? Kind::dense : Kind::other};
    if (has_attribute(object, "MATLAB_class")) variable.writer = "MATLAB";
    if (has_attribute(object, "SCILAB_Class")) variable.writer = "Scilab";
    return variable;
  }
  if (has_attribute(object, "MATLAB_sparse")) return {Kind::matlab_sparse};
  if (is_of_octave(object)) return octave_variable(object);
  return has_attribute(object, "pandas_type") ? pandas_variable(object) : Variable{};
}

class Hdf5File {
 public:
  Hdf5File(const InputFile& file, const Operand& operand) : file_(file), operand_(operand) {
    const auto held = lock();
    const Handle access(H5Pcreate(H5P_FILE_ACCESS));
    // The default driver looks up the file's real path, and an unpacked copy has none.
    if (!file.is_in_a_directory()) H5Pset_fapl_stdio(*access);
    // Shared file systems often refuse locks, and a change to the file is noticed without locks.
    H5Pset_file_locking(*access, false, true);
    // The sieve buffer would read 64 KiB for each row of a tile.
    H5Pset_sieve_buf_size(*access, 0);
    root_ = Handle(checked(file, H5Fopen(file.descriptor_path().c_str(), H5F_ACC_RDONLY, *access)));
    const std::string head = take(stored_bytes(file), 32);
    if (head.starts_with(matlab_mark)) writer_ = "MATLAB";
    if (head.starts_with("HDF5-based Julia") || head.starts_with("Julia data file"))
      writer_ = "Julia";
  }

  std::vector<std::string> names() const {
    const auto held = lock();
    std::vector<std::string> names;
    std::string owner;  // The last variable found. The data sets inside it are not variables.
    for (const auto& [path, link] : links()) {
      if (is_matlab() && path.starts_with('#')) continue;  // The contents of cells and objects.
      if (link == H5L_TYPE_EXTERNAL) {
        names.push_back(path);
        continue;
      }
      const Handle object(checked(file_, H5Oopen(*root_, path.c_str(), H5P_DEFAULT)));
      const bool is_owned = !owner.empty() && path.starts_with(owner);
      if (is_owned && H5Iget_type(*object) == H5I_DATASET) continue;
      const Variable variable = variable_at(*object);
      if (!is_owned && (variable.kind != Kind::other || !variable.data.empty())) owner = path + '/';
      // The coordinates along an axis have the length of a right-hand side, but are labels.
      const bool is_axis = text_attribute(*object, "CLASS") == "DIMENSION_SCALE";
      if (variable.kind != Kind::other && !is_axis) names.push_back(name_of(path, *object));
    }
    return names;
  }

  std::optional<Reader> open(const std::string& name) const {
    const auto held = lock();
    const std::string path = path_of(name);
    const Handle object = object_at(path);
    if (!object) return std::nullopt;
    const InputFile part = file_.part(name_of(path, *object));
    const auto [kind, data, writer, refusal] = variable_at(*object);
    if (kind == Kind::refused) part.fail(refusal);
    if (kind == Kind::other) return std::nullopt;
    if (kind == Kind::dense) {
      return open_dense(part, *root_, path + data, writer_.empty() ? writer : writer_, operand_);
    }
    if (kind == Kind::matlab_sparse) {
      const std::vector<double> rows = number_attribute(*object, "MATLAB_sparse");
      return open_sparse(part, *object, rows.size() == 1 ? rows[0] : -1, "jc", "ir");
    }
    const Handle group(checked(part, H5Oopen(*object, "value", H5P_DEFAULT)));
    const double rows = DataSet(part, *group, "nr").read({0, 0}, {1, 1})[0].real();
    return open_sparse(part, *group, rows, "cidx", "ridx");
  }

 private:
  bool is_matlab() const { return writer_ == "MATLAB"; }

  /// Each link's path and kind.
  using Links = std::vector<std::pair<std::string, H5L_type_t>>;

  /// Leaves out soft links, which are second names for objects that are listed already.
  Links links() const {
    Links links;
    const H5L_iterate_t collect = [](hid_t, const char* path, const H5L_info_t* link, void* all) {
      auto& found = *static_cast<Links*>(all);
      const H5L_type_t kind = link->type;
      if (kind == H5L_TYPE_HARD || kind == H5L_TYPE_EXTERNAL) found.emplace_back(path, kind);
      return found.size() > max_links ? 1 : 0;
    };
    if (checked(file_, H5Lvisit(*root_, H5_INDEX_NAME, H5_ITER_INC, collect, &links)) > 0) {
      file_.fail("it has more objects than the limit of {}", max_links);
    }
    return links;
  }

  /// Not valid if nothing is at `path`. A link to another file is refused: the library would look
  /// for that file in the working folder too, and a change to that file would go unnoticed.
  Handle object_at(const std::string& path) const {
    std::string target;
    const H5L_elink_traverse_t refuse = [](const char*, const char*, const char* file,
                                           const char* object, unsigned*, hid_t, void* found) {
      *static_cast<std::string*>(found) = fmt::format("{}:{}", file, object);
      return herr_t{-1};
    };
    const Handle access(H5Pcreate(H5P_LINK_ACCESS));
    H5Pset_elink_cb(*access, refuse, &target);
    Handle object(H5Oopen(*root_, path.c_str(), *access));
    if (target.empty()) return object;
    file_.part(path).fail("is an external link to {}; name that file instead", printable(target));
  }

  /// The variable's path, even if `name` is the data set that holds the variable's entries.
  std::string path_of(const std::string& name) const {
    std::string path = name.substr(std::min(name.find_first_not_of('/'), name.size()));
    if (!object_at(path)) path = replaced(path, ".", is_matlab() ? "/" : octave_field);
    const std::size_t slash = path.rfind('/');
    if (slash == npos) return path;
    const Handle parent = object_at(path.substr(0, slash));
    return parent && variable_at(*parent).data == path.substr(slash) ? path.substr(0, slash) : path;
  }

  /// A field of a struct is named as in Problem.A.
  std::string name_of(const std::string& path, hid_t object) const {
    if (is_matlab()) return replaced(path, "/", ".");
    return is_of_octave(object) ? replaced(path, octave_field, ".") : path;
  }

  InputFile file_;
  Operand operand_;
  Handle root_;
  std::string_view writer_;  ///< Set if the file's header names the program that wrote the file.
};

}  // namespace

bool is_hdf5(const InputFile& file, std::string_view head) {
  // A user block of 512 bytes, or of a power of two above that, may come first.
  const Index end = std::max(std::ssize(head), file.member() ? 0 : file.size());
  for (Index at = 0; at < end; at = std::max<Index>(2 * at, 512)) {
    const std::string bytes =
        at < std::ssize(head) ? std::string(head.substr(at, 4)) : take(stored_bytes(file, at), 4);
    if (bytes == "\x89HDF") return true;
  }
  return head.starts_with(matlab_mark);
}

Container open_hdf5(const InputFile& file, const Operand& operand) {
  const auto hdf5 = std::make_shared<const Hdf5File>(file, operand);
  return {std::bind_front(&Hdf5File::names, hdf5), std::bind_front(&Hdf5File::open, hdf5)};
}

}  // namespace hotlu::formats
