#include "runtime/ucx/ucx_worker.hpp"

#include <utility>

#include "runtime/refusal.hpp"

namespace hotlu::runtime {
namespace {

constexpr unsigned kMessageId = 0;
/// From this size on, data waits for the receiver, who then fetches it into its place.
constexpr Index kLeastFetched = 32 << 10;

void require(ucs_status_t status, const std::string& action) {
  if (status == UCS_OK) return;
  throw Error(Status::refused, "UCX cannot " + action + ": " + ucs_status_string(status) +
                                   "; check UCX_TLS and UCX_NET_DEVICES");
}

}  // namespace

struct UcxWorker::Send {
  UcxWorker& worker;
  std::shared_ptr<Connection> connection;
  std::vector<std::byte> header;
  Buffer data;
  std::list<Send>::iterator place;

  void end(ucs_status_t status) {
    --connection->sends;
    if (status != UCS_OK) connection->has_failed = worker.has_failures_ = true;
    worker.sends_.erase(place);
  }
};

struct UcxWorker::Receive {
  UcxWorker& worker;
  Landing landing;
  std::list<Receive>::iterator place;

  // The sender learns of a failure too, and then gives this process up.
  void end(ucs_status_t status) {
    if (status == UCS_OK) or_end_rank(landing.on_arrival);
    worker.receives_.erase(place);
  }
};

UcxWorker::UcxWorker(Receiver receiver) : receiver_(std::move(receiver)) {
  const ucp_params_t features{.field_mask = UCP_PARAM_FIELD_FEATURES,
                              .features = UCP_FEATURE_AM | UCP_FEATURE_WAKEUP};
  require(ucp_init(&features, nullptr, &context_), "start");
  const ucp_worker_params_t threads{.field_mask = UCP_WORKER_PARAM_FIELD_THREAD_MODE,
                                    .thread_mode = UCS_THREAD_MODE_SERIALIZED};
  require(ucp_worker_create(context_, &threads, &worker_), "open the network");
  require(ucp_worker_get_efd(worker_, &descriptor_), "sleep");

  ucp_address_t* address = nullptr;
  std::size_t length = 0;
  require(ucp_worker_get_address(worker_, &address, &length), "tell its address");
  address_.assign(reinterpret_cast<const char*>(address), length);
  ucp_worker_release_address(worker_, address);

  const ucp_am_handler_param_t handler{
      .field_mask = UCP_AM_HANDLER_PARAM_FIELD_ID | UCP_AM_HANDLER_PARAM_FIELD_FLAGS |
                    UCP_AM_HANDLER_PARAM_FIELD_CB | UCP_AM_HANDLER_PARAM_FIELD_ARG,
      .id = kMessageId,
      .flags = UCP_AM_FLAG_WHOLE_MSG,
      .cb =
          [](void* self, const void* header, std::size_t header_bytes, void* data,
             std::size_t bytes, const ucp_am_recv_param_t* message) {
            return or_end_rank([&] {
              return static_cast<UcxWorker*>(self)->accept(
                  {static_cast<const std::byte*>(header), header_bytes},
                  {static_cast<std::byte*>(data), bytes},
                  (message->recv_attr & UCP_AM_RECV_ATTR_FLAG_RNDV) != 0);
            });
          },
      .arg = this};
  require(ucp_worker_set_am_recv_handler(worker_, &handler), "receive");
}

UcxWorker::~UcxWorker() {
  receiver_ = [](std::span<const std::byte>, Index) { return Landing(); };
  for (Receive& receive : receives_) receive.landing.on_arrival = [] {};
  while (!connections_.empty()) disconnect(connections_.begin()->first);
  while (progress()) continue;
  ucp_worker_destroy(worker_);
  ucp_cleanup(context_);
}

bool UcxWorker::may_sleep() { return !has_failures_ && ucp_worker_arm(worker_) == UCS_OK; }

bool UcxWorker::progress() { return ucp_worker_progress(worker_) != 0; }

// If `is_remote`, the data is still with the sender, and `data` only stands for it.
ucs_status_t UcxWorker::accept(std::span<const std::byte> header, std::span<std::byte> data,
                               bool is_remote) {
  Landing landing = receiver_(header, std::ssize(data));
  if (!landing.on_arrival) return UCS_OK;
  if (!is_remote) {
    std::ranges::copy(data, landing.room.data.get());
    landing.on_arrival();
    return UCS_OK;
  }
  Receive& receive = receives_.emplace_front(Receive{*this, std::move(landing)});
  receive.place = receives_.begin();
  ucp_request_param_t request{
      .op_attr_mask = UCP_OP_ATTR_FIELD_CALLBACK | UCP_OP_ATTR_FIELD_USER_DATA,
      .user_data = &receive};
  request.cb.recv_am = [](void* handle, ucs_status_t status, std::size_t, void* self) {
    static_cast<Receive*>(self)->end(status);
    ucp_request_free(handle);
  };
  ucs_status_ptr_t result = ucp_am_recv_data_nbx(
      worker_, data.data(), receive.landing.room.data.get(), data.size(), &request);
  if (!UCS_PTR_IS_PTR(result)) receive.end(UCS_PTR_STATUS(result));
  return UCS_INPROGRESS;
}

// Without the peer mode of handling errors, UCX would abort when a process dies.
auto UcxWorker::connection_to(const Contact& process) -> std::shared_ptr<Connection> {
  std::shared_ptr<Connection>& connection = connections_[process.id];
  if (connection) return connection;
  connection = std::make_shared<Connection>();
  const auto on_error = [](void* argument, ucp_ep_h endpoint, ucs_status_t) {
    UcxWorker& self = *static_cast<UcxWorker*>(argument);
    for (const auto& [id, known] : self.connections_) {
      if (known->endpoint == endpoint) known->has_failed = self.has_failures_ = true;
    }
  };
  const ucp_ep_params_t settings{
      .field_mask = UCP_EP_PARAM_FIELD_REMOTE_ADDRESS | UCP_EP_PARAM_FIELD_ERR_HANDLING_MODE |
                    UCP_EP_PARAM_FIELD_ERR_HANDLER,
      .address = reinterpret_cast<const ucp_address_t*>(process.network_address.data()),
      .err_mode = UCP_ERR_HANDLING_MODE_PEER,
      .err_handler = {on_error, this}};
  if (ucp_ep_create(worker_, &settings, &connection->endpoint) != UCS_OK) {
    connection->endpoint = nullptr;
    connection->has_failed = has_failures_ = true;
  }
  return connection;
}

void UcxWorker::send(const Contact& to, std::vector<std::byte> header, Buffer data) {
  const std::shared_ptr<Connection> connection = connection_to(to);
  if (connection->has_failed) return;
  Send& send = sends_.emplace_front(Send{*this, connection, std::move(header), std::move(data)});
  send.place = sends_.begin();
  ++connection->sends;
  ucp_request_param_t request{
      .op_attr_mask =
          UCP_OP_ATTR_FIELD_CALLBACK | UCP_OP_ATTR_FIELD_USER_DATA | UCP_OP_ATTR_FIELD_FLAGS,
      .flags = send.data.size < kLeastFetched ? UCP_AM_SEND_FLAG_EAGER : UCP_AM_SEND_FLAG_RNDV,
      .user_data = &send};
  request.cb.send = [](void* handle, ucs_status_t status, void* self) {
    static_cast<Send*>(self)->end(status);
    ucp_request_free(handle);
  };
  ucs_status_ptr_t result =
      ucp_am_send_nbx(connection->endpoint, kMessageId, send.header.data(), send.header.size(),
                      send.data.data.get(), send.data.bytes().size(), &request);
  if (!UCS_PTR_IS_PTR(result)) send.end(UCS_PTR_STATUS(result));
}

void UcxWorker::disconnect(ProcessId process) {
  const auto connection = connections_.extract(process);
  if (!connection || connection.mapped()->endpoint == nullptr) return;
  const ucp_request_param_t at_once{.op_attr_mask = UCP_OP_ATTR_FIELD_FLAGS,
                                    .flags = UCP_EP_CLOSE_FLAG_FORCE};
  ucs_status_ptr_t result = ucp_ep_close_nbx(connection.mapped()->endpoint, &at_once);
  if (UCS_PTR_IS_PTR(result)) ucp_request_free(result);
}

std::vector<ProcessId> UcxWorker::take_failures() {
  std::vector<ProcessId> failed;
  if (!std::exchange(has_failures_, false)) return failed;
  for (const auto& [process, connection] : connections_) {
    if (connection->has_failed) failed.push_back(process);
  }
  for (const ProcessId process : failed) disconnect(process);
  return failed;
}

bool UcxWorker::is_sending_to(ProcessId process) const {
  const auto found = connections_.find(process);
  return found != connections_.end() && found->second->sends > 0;
}

}  // namespace hotlu::runtime
