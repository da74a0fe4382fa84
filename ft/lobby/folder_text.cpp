// The records of a job's folder as JSON.
#include <nlohmann/json.hpp>

#include "ft/checkpoint/record.hpp"
#include "ft/lobby/records.hpp"

namespace hotlu::ft {
namespace {

using Json = nlohmann::json;

constexpr Index kFormat = 1;
constexpr std::array<std::string_view, 6> kKinds{"command", "generation", "saved",
                                                 "lost",    "suspended",  "verdict"};

// Paths and addresses may hold any bytes, and JSON holds only UTF-8.
std::string escaped(const std::string& bytes) {
  std::string text;
  for (const char c : bytes) {
    const bool is_plain = c >= ' ' && c <= '~' && c != '%';
    text += is_plain ? std::string(1, c) : '%' + to_hex(static_cast<unsigned char>(c)).substr(14);
  }
  return text;
}

std::string bytes_of(const std::string& text) {
  std::string bytes;
  for (std::size_t i = 0; i < text.size(); i += text[i] == '%' ? 3U : 1U)
    bytes += text[i] == '%' ? static_cast<char>(std::stoi(text.substr(i + 1, 2), {}, 16)) : text[i];
  return bytes;
}

Json json_of(const Contact& contact) {
  return {{"id", contact.id.value},
          {"host", escaped(contact.host)},
          {"domain", escaped(contact.domain)},
          {"pid", contact.pid},
          {"is_extra", contact.is_extra},
          {"local_address", escaped(contact.local_address)},
          {"network_address", escaped(contact.network_address)}};
}

void read(const Json& json, Contact& contact) {
  contact = {ProcessId(json.at("id").get<Index>()),
             bytes_of(json.at("host")),
             bytes_of(json.at("domain")),
             json.at("pid"),
             json.at("is_extra"),
             bytes_of(json.at("local_address")),
             bytes_of(json.at("network_address"))};
}

void read(const Json& json, JobRecord& record) {
  const auto* const kind = std::ranges::find(kKinds, json.at("kind").get<std::string>());
  if (kind == kKinds.end()) throw std::invalid_argument("kind");
  record.kind = static_cast<JobRecord::Kind>(kind - kKinds.begin());
  record.generation = Generation(json.at("generation").get<Index>());
  record.text = bytes_of(json.at("text"));
  for (const auto& [name, value] : json.at("values").get<std::map<std::string, std::string>>())
    record.values[bytes_of(name)] = bytes_of(value);
  for (const Json& word : json.at("words")) record.words.push_back(bytes_of(word));
  if (record.kind != JobRecord::Kind::generation) return;
  for (const Json& founder : json.at("founders")) read(founder, record.founders.emplace_back());
  record.layout = {
      {json.at("grid").at(0), json.at("grid").at(1)}, json.at("checksums"), json.at("spares")};
  record.checkpoint = json.at("checkpoint");
  record.in_vain = json.at("in_vain");
}

void read(const Json& json, Roster& roster) {
  roster = {Generation(json.at("generation").get<Index>()), json.at("beat"), json.at("step"),
            json.at("steps"), json.at("redundancy")};
  for (const Json& member : json.at("members"))
    read(member, roster.members[Rank(member.at("rank").get<Index>())]);
}

std::string with_format(Json json) {
  json["format"] = kFormat;
  return json.dump() + '\n';
}

}  // namespace

std::string to_text(const Contact& contact) { return with_format(json_of(contact)); }

std::string to_text(const JobRecord& record) {
  Json json{{"kind", kKinds.at(static_cast<std::size_t>(record.kind))},
            {"generation", record.generation.value},
            {"text", escaped(record.text)},
            {"values", Json::object()},
            {"words", Json::array()}};
  for (const auto& [name, value] : record.values) json["values"][escaped(name)] = escaped(value);
  for (const std::string& word : record.words) json["words"].push_back(escaped(word));
  if (record.kind != JobRecord::Kind::generation) return with_format(json);
  for (const Contact& founder : record.founders) json["founders"].push_back(json_of(founder));
  json.update({{"grid", {record.layout.grid.rows, record.layout.grid.cols}},
               {"checksums", record.layout.checksums},
               {"spares", record.layout.spares},
               {"checkpoint", record.checkpoint},
               {"in_vain", record.in_vain}});
  return with_format(json);
}

std::string to_text(const Roster& roster) {
  Json members = Json::array();
  for (const auto& [rank, contact] : roster.members)
    members.emplace_back(json_of(contact))["rank"] = rank.value;
  return with_format({{"generation", roster.generation.value},
                      {"beat", roster.beat},
                      {"step", roster.step},
                      {"steps", roster.steps},
                      {"redundancy", roster.redundancy},
                      {"members", members}});
}

template <class Value>
Value from_text(const std::string& text, const std::string& path) {
  try {
    const Json json = Json::parse(text);
    if (const Index format = json.at("format"); format > kFormat) {
      throw Error(Status::bad_input,
                  path + " has format " + std::to_string(format) + ", which a newer hotlu wrote");
    }
    Value value;
    read(json, value);
    return value;
  } catch (const Json::exception&) {
  } catch (const std::logic_error&) {
  }
  throw Error(Status::bad_input, path + " is damaged");
}

template Contact from_text(const std::string&, const std::string&);
template JobRecord from_text(const std::string&, const std::string&);
template Roster from_text(const std::string&, const std::string&);

}  // namespace hotlu::ft
