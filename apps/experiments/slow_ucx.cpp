// The emulator's links for a job in a folder. A large active message is held back at its sender
// until it would have arrived. Only one thread of a process uses UCX at a time.
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <ucp/api/ucp.h>

#include <map>
#include <string_view>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/slow_cluster.hpp"

namespace {

using hotlu::emulator::Clock;

struct HeldSend {
  ucp_ep_h endpoint;
  unsigned id;
  const void* header;
  std::size_t header_bytes;
  const void* data;
  std::size_t bytes;
  ucp_request_param_t settings;
};

/// Set once the process sleeps on a worker, which only hotlu's own transport does.
int timer = -1;
std::size_t own_link = 0;
char held_request = 0;  ///< Its address stands for the request of every held message.
// Never destroyed, since the engine may still run while the process exits.
auto& links = *new std::map<ucp_ep_h, std::size_t>;
auto& held = *new std::multimap<Clock::time_point, HeldSend>;

/// A worker's address begins with a byte of flags and a random id.
std::size_t link_of(const ucp_address_t* address) {
  return std::hash<std::string_view>()({reinterpret_cast<const char*>(address), 9});
}

void set_timer() {
  const std::chrono::nanoseconds due =
      held.empty() ? Clock::duration() : held.begin()->first.time_since_epoch();
  const itimerspec time{{}, {due.count() / 1'000'000'000, due.count() % 1'000'000'000}};
  timerfd_settime(timer, TFD_TIMER_ABSTIME, &time, nullptr);
}

void complete(const HeldSend& send, ucs_status_t status) {
  send.settings.cb.send(&held_request, status, send.settings.user_data);
}

}  // namespace

extern "C" {

ucs_status_t ucp_worker_get_efd(ucp_worker_h worker, int* fd) {
  int real = -1;
  const ucs_status_t status = REAL(ucp_worker_get_efd)(worker, &real);
  timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
  *fd = epoll_create1(EPOLL_CLOEXEC);
  for (const int source : {real, timer}) {
    epoll_event readable{EPOLLIN, {}};
    epoll_ctl(*fd, EPOLL_CTL_ADD, source, &readable);
  }
  return status;
}

ucs_status_t ucp_worker_get_address(ucp_worker_h worker, ucp_address_t** address_p,
                                    std::size_t* address_length_p) {
  const ucs_status_t status = REAL(ucp_worker_get_address)(worker, address_p, address_length_p);
  if (status == UCS_OK) own_link = link_of(*address_p);
  return status;
}

ucs_status_t ucp_ep_create(ucp_worker_h worker, const ucp_ep_params_t* params, ucp_ep_h* ep_p) {
  const ucs_status_t status = REAL(ucp_ep_create)(worker, params, ep_p);
  if (status == UCS_OK && timer >= 0) links[*ep_p] = link_of(params->address);
  return status;
}

ucs_status_ptr_t ucp_am_send_nbx(ucp_ep_h ep, unsigned id, const void* header,
                                 std::size_t header_length, const void* buffer, std::size_t count,
                                 const ucp_request_param_t* param) {
  const Clock::time_point due =
      timer < 0 ? Clock::time_point() : hotlu::emulator::pass(own_link, links[ep], count);
  if (due <= Clock::now())
    return REAL(ucp_am_send_nbx)(ep, id, header, header_length, buffer, count, param);
  held.emplace(due, HeldSend{ep, id, header, header_length, buffer, count, *param});
  set_timer();
  return &held_request;
}

unsigned ucp_worker_progress(ucp_worker_h worker) {
  while (!held.empty() && held.begin()->first <= Clock::now()) {
    const HeldSend send = held.extract(held.begin()).mapped();
    set_timer();
    ucs_status_ptr_t result =
        REAL(ucp_am_send_nbx)(send.endpoint, send.id, send.header, send.header_bytes, send.data,
                              send.bytes, &send.settings);
    if (!UCS_PTR_IS_PTR(result)) complete(send, UCS_PTR_STATUS(result));
  }
  return REAL(ucp_worker_progress)(worker);
}

ucs_status_ptr_t ucp_ep_close_nbx(ucp_ep_h ep, const ucp_request_param_t* param) {
  if (links.erase(ep) > 0) {
    std::erase_if(held, [&](const auto& entry) {
      if (entry.second.endpoint == ep) complete(entry.second, UCS_ERR_CANCELED);
      return entry.second.endpoint == ep;
    });
    set_timer();
  }
  return REAL(ucp_ep_close_nbx)(ep, param);
}

void ucp_request_free(void* request) {
  if (request != &held_request) REAL(ucp_request_free)(request);
}

}  // extern "C"
