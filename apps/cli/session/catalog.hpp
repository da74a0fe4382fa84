// What the ranks of a session know of its clients: which requests are done, and who holds what.
#pragma once

#include <map>
#include <set>

#include "apps/cli/session/channel.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::cli {

/// It is the same on all ranks. An object lasts while a client's handle or a name holds it.
class Catalog {
 public:
  using Name = requests::Name;
  using Names = std::set<Name>;

  struct Named {
    Names objects;
    std::string description;  ///< Only clients read it.
  };

  std::string to_text() const;
  static Catalog from_text(const std::string& text);

  bool is_new(const RequestId& request) const;
  void note_done(const RequestId& request) { clients_[request.client].done = request.number; }
  void hold(const std::string& client, Index handle, Names objects);
  void release(const std::string& client, Index handle) { clients_[client].handles.erase(handle); }
  void remove_client(const std::string& client) { clients_.erase(client); }

  /// Call this with each answer of the library.
  void note_kept(const std::vector<Name>& kept) { objects_ = {kept.begin(), kept.end()}; }
  /// Throws Error (unrecoverable) unless the job has the object.
  const Name& require(const Name& object) const;
  /// The objects that nothing holds.
  std::vector<Name> unheld() const;

  std::map<std::string, Named> named;

 private:
  struct Client {
    Index done = 0;
    std::map<Index, Names> handles;
  };

  std::map<std::string, Client> clients_;
  Names objects_;
};

}  // namespace hotlu::cli
