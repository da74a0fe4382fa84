#include "apps/cli/session/catalog.hpp"

#include <nlohmann/json.hpp>

namespace hotlu::cli {

std::string Catalog::to_text() const {
  nlohmann::json json{{"objects", objects_}, {"named", {}}, {"clients", {}}};
  for (const auto& [name, one] : named)
    json["named"].push_back({name, one.objects, one.description});
  for (const auto& [id, one] : clients_) json["clients"].push_back({id, one.done, one.handles});
  return json.dump();
}

Catalog Catalog::from_text(const std::string& text) {
  const auto json = nlohmann::json::parse(text);
  Catalog catalog;
  json.at("objects").get_to(catalog.objects_);
  for (const auto& one : json.at("named")) catalog.named[one[0]] = {one[1], one[2]};
  for (const auto& one : json.at("clients")) catalog.clients_[one[0]] = {one[1], one[2]};
  return catalog;
}

bool Catalog::is_new(const RequestId& request) const {
  const auto client = clients_.find(request.client);
  return client == clients_.end() || request.number > client->second.done;
}

void Catalog::hold(const std::string& client, Index handle, Names objects) {
  clients_[client].handles[handle] = std::move(objects);
}

const Catalog::Name& Catalog::require(const Name& object) const {
  if (const auto found = objects_.find(object); found != objects_.end()) return *found;
  throw Error(Status::unrecoverable,
              "the job no longer has this matrix or these factors: more ranks were lost than the "
              "checksums cover, or a call was cancelled while it factored again");
}

std::vector<Catalog::Name> Catalog::unheld() const {
  Names left = objects_;
  const auto strike = [&](const Names& held) {
    for (const Name& object : held) left.erase(object);
  };
  for (const auto& [name, one] : named) strike(one.objects);
  for (const auto& [id, client] : clients_) {
    for (const auto& [handle, held] : client.handles) strike(held);
  }
  return {left.begin(), left.end()};
}

}  // namespace hotlu::cli
