// A record is JSON. Its first line has the format and the digest of all further bytes.
#include "ft/checkpoint/record.hpp"

#include <array>
#include <bit>
#include <cinttypes>
#include <nlohmann/json.hpp>

namespace hotlu::ft {
namespace {

static_assert(std::endian::native == std::endian::little,
              "pieces are written as they lie in memory");

using Json = nlohmann::json;

constexpr Index kFormat = 1;
constexpr std::array kScalarNames{"float64", "complex128", "float32", "complex64"};
constexpr std::array kMethodNames{"lu", "cholesky", "qr"};
constexpr std::array kHoldsNames{"nothing", "checkpoint", "factors"};

std::string first_line(std::string_view rest) {
  return R"({"format": )" + std::to_string(kFormat) + R"(, "digest": ")" +
         to_hex(runtime::digest(std::as_bytes(std::span(rest)))) + "\",\n";
}

void require(bool holds) {
  if (!holds) throw std::invalid_argument("a field is out of range");
}

template <class Enum, std::size_t count>
Enum named(const std::array<const char*, count>& names, const std::string& name) {
  const auto found = std::ranges::find(names, name);
  require(found != names.end());
  return static_cast<Enum>(found - names.begin());
}

std::uint64_t from_hex(const std::string& digits) { return std::stoull(digits, nullptr, 16); }

Json to_json(const SavedFactors& factors) {
  Json mixes = Json::array();
  for (const auto& [columns, weights] : factors.mixes)
    mixes.push_back(
        {{"tile_columns", {columns.first.value, columns.last.value}}, {"weights", weights}});
  return {{"swaps", factors.swaps},
          {"row_exponents", factors.row_exponents},
          {"column_exponents", factors.column_exponents},
          {"scaled_norm_one", factors.scaled_norm_one},
          {"scaled_largest", factors.scaled_largest},
          {"mixes", mixes},
          {"has_replacement", factors.has_replacement},
          {"fell_back", factors.fell_back},
          {"factorizations", factors.factorizations}};
}

SavedFactors factors_from(const Json& json) {
  SavedFactors factors{.swaps = json.at("swaps"),
                       .row_exponents = json.at("row_exponents"),
                       .column_exponents = json.at("column_exponents"),
                       .scaled_norm_one = json.at("scaled_norm_one"),
                       .scaled_largest = json.at("scaled_largest"),
                       .has_replacement = json.at("has_replacement"),
                       .fell_back = json.at("fell_back"),
                       .factorizations = json.at("factorizations")};
  for (const Json& mix : json.at("mixes")) {
    const std::array<Index, 2> columns = mix.at("tile_columns");
    factors.mixes.push_back({{Step(columns[0]), Step(columns[1])}, mix.at("weights")});
  }
  return factors;
}

Manifest manifest_from(const Json& json) {
  Manifest manifest{.holds = named<Manifest::Holds>(kHoldsNames, json.at("holds"))};
  if (manifest.holds == Manifest::Holds::nothing) return manifest;
  manifest.identity = json.at("identity").get<Identity>();
  manifest.nb = json.at("nb");
  manifest.step = Step(json.at("step").get<Index>());
  manifest.end = Step(json.at("steps").get<Index>());
  manifest.scalar = named<ScalarType>(kScalarNames, json.at("dtype"));
  manifest.rows = json.at("rows");
  manifest.cols = json.at("columns");
  for (const Json& piece : json.at("pieces")) {
    const std::array<Index, 2> columns = piece.at("columns");
    manifest.pieces.push_back({piece.at("file"),
                               piece.at("offset"),
                               {columns[0], columns[1]},
                               piece.at("block_rows"),
                               piece.at("process_rows"),
                               Row(piece.at("process_row").get<Index>()),
                               from_hex(piece.at("digest")),
                               piece.value("first_block", Index{0})});
  }
  for (const char* const method : kMethodNames) {
    if (!json.contains(method)) continue;
    manifest.factors = factors_from(json.at(method));
    manifest.factors->method = named<Method>(kMethodNames, method);
  }
  if (!manifest.factors) json.at("product").at("shifts").get_to(manifest.shifts);
  return manifest;
}

// The digest finds accidents. These checks keep a record from another writer from leading a rank
// outside its memory or the folder.
void check_ranges(const Manifest& manifest) {
  constexpr Index kMost = Index{1} << 30;
  const auto is_size = [](Index size) { return size > 0 && size < kMost; };
  const Range<Step> steps{Step(0), manifest.end + 1};
  require(is_size(manifest.nb) && is_size(manifest.end.value) && steps.contains(manifest.step) &&
          is_size(manifest.rows) && is_size(manifest.cols));
  for (const Piece& piece : manifest.pieces) {
    require(piece.file.find('/') == std::string::npos && piece.offset >= 0 &&
            piece.offset < kMost * kMost && piece.cols.first >= 0 &&
            piece.cols.last <= manifest.cols && piece.cols.first < piece.cols.last &&
            is_size(piece.block_rows) && is_size(piece.process_rows) &&
            first_n<Row>(piece.process_rows).contains(piece.row) && piece.first_block >= 0 &&
            piece.first_block < kMost);
  }
  if (!manifest.factors) return require(std::ssize(manifest.shifts) == manifest.cols);

  const SavedFactors& factors = *manifest.factors;
  require(manifest.cols == manifest.end.value * manifest.nb &&
          (factors.method == Method::qr ? manifest.rows >= manifest.cols
                                        : manifest.rows == manifest.cols) &&
          std::ssize(factors.swaps) ==
              (factors.method == Method::lu ? manifest.final_columns() : 0) &&
          ceil_div(std::ssize(factors.row_exponents), manifest.nb) == manifest.end.value &&
          factors.column_exponents.size() == factors.row_exponents.size());
  for (Index row = 0; const Index swap : factors.swaps)
    require(swap >= row++ / manifest.nb * manifest.nb && swap < manifest.rows);
  for (const auto& [columns, weights] : factors.mixes) {
    require(steps.contains(columns.first) && steps.contains(columns.last) && columns.size() > 0 &&
            std::ssize(weights) == columns.size() * columns.size());
  }
}

}  // namespace

std::string to_hex(std::uint64_t number) {
  std::array<char, 17> digits{};
  std::snprintf(digits.data(), digits.size(), "%016" PRIx64, number);
  return digits.data();
}

const char* name_of(ScalarType scalar) { return kScalarNames.at(static_cast<std::size_t>(scalar)); }

const char* name_of(Method method) { return kMethodNames.at(static_cast<std::size_t>(method)); }

std::string to_text(const Record& record) {
  const Manifest& manifest = record.manifest;
  std::string rest;
  const auto add = [&](const std::string& key, const Json& value) {
    rest += (rest.empty() ? " \"" : ",\n \"") + key + "\": " + value.dump();
  };
  add("writer", to_hex(record.writer));
  add("holds", kHoldsNames.at(static_cast<std::size_t>(manifest.holds)));
  if (manifest.holds != Manifest::Holds::nothing) {
    add("identity", manifest.identity);
    add("nb", manifest.nb);
    add("step", manifest.step.value);
    add("steps", manifest.end.value);
    add("dtype", name_of(manifest.scalar));
    add("rows", manifest.rows);
    add("columns", manifest.cols);
    Json pieces = Json::array();
    for (const Piece& piece : manifest.pieces) {
      pieces.push_back({{"file", piece.file},
                        {"offset", piece.offset},
                        {"columns", {piece.cols.first, piece.cols.last}},
                        {"block_rows", piece.block_rows},
                        {"process_rows", piece.process_rows},
                        {"process_row", piece.row.value},
                        {"digest", to_hex(piece.digest)}});
      if (piece.first_block > 0) pieces.back()["first_block"] = piece.first_block;
    }
    add("pieces", pieces);
    manifest.factors ? add(name_of(manifest.factors->method), to_json(*manifest.factors))
                     : add("product", {{"shifts", manifest.shifts}});
  }
  rest += "}\n";
  return first_line(rest) + rest;
}

Record parse_record(const std::string& text, const std::string& path) {
  try {
    const Json json = Json::parse(text);
    if (const Index format = json.at("format"); format > kFormat) {
      throw Error(Status::bad_input, path + " has format " + std::to_string(format) +
                                         ", which a newer hotlu wrote; this one reads format " +
                                         std::to_string(kFormat));
    }
    require(text.starts_with(first_line(std::string_view(text).substr(text.find('\n') + 1))));
    Record record{from_hex(json.at("writer")), manifest_from(json)};
    if (record.manifest.holds != Manifest::Holds::nothing) check_ranges(record.manifest);
    return record;
  } catch (const Json::exception&) {
  } catch (const std::logic_error&) {
  }
  throw Error(Status::bad_input, path + " is damaged");
}

}  // namespace hotlu::ft
