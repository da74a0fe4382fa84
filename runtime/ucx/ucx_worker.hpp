// Active messages between processes, over UCX. Nothing here knows of ranks or packets.
#pragma once

#include <ucp/api/ucp.h>

#include <functional>
#include <list>
#include <map>

#include "runtime/buffer.hpp"
#include "runtime/contact.hpp"

namespace hotlu::runtime {

/// One thread at a time may use it. No function waits for another process.
class UcxWorker {
 public:
  /// Where a message's data is to go, and what to call once it is there. With no `on_arrival`, the
  /// message is dropped.
  struct Landing {
    Buffer room;
    std::function<void()> on_arrival;
  };
  /// Is called during `progress`, with a message's header and the size of its data.
  using Receiver = std::function<Landing(std::span<const std::byte> header, Index bytes)>;

  /// Throws Error (refused).
  explicit UcxWorker(Receiver receiver);
  ~UcxWorker();
  UcxWorker(const UcxWorker&) = delete;
  UcxWorker& operator=(const UcxWorker&) = delete;

  const std::string& address() const { return address_; }
  /// Becomes readable when there is work for `progress`, once `may_sleep` has said yes.
  int descriptor() const { return descriptor_; }
  bool may_sleep();
  /// Returns whether anything has moved.
  bool progress();

  /// Connects if need be.
  void send(const Contact& to, std::vector<std::byte> header, Buffer data);
  /// Abandons what is under way. The other process then gets an error.
  void disconnect(ProcessId process);
  /// The processes whose connections have failed, and are closed now.
  std::vector<ProcessId> take_failures();
  bool is_sending_to(ProcessId process) const;

 private:
  struct Connection {
    ucp_ep_h endpoint = nullptr;
    bool has_failed = false;
    Index sends = 0;  ///< Those under way.
  };
  struct Send;
  struct Receive;

  ucs_status_t accept(std::span<const std::byte> header, std::span<std::byte> data, bool is_remote);
  std::shared_ptr<Connection> connection_to(const Contact& process);

  Receiver receiver_;
  ucp_context_h context_ = nullptr;
  ucp_worker_h worker_ = nullptr;
  std::string address_;
  int descriptor_ = -1;
  std::map<ProcessId, std::shared_ptr<Connection>> connections_;
  bool has_failures_ = false;
  // UCX uses their memory until it has called back.
  std::list<Send> sends_;
  std::list<Receive> receives_;
};

}  // namespace hotlu::runtime
