#include "runtime/mpi_hooks.hpp"

#include <dlfcn.h>
#include <starpu_mpi.h>

#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <string_view>
#include <unordered_map>

#include "runtime/refusal.hpp"
#include "runtime/requests.hpp"
#include "runtime/tripled.hpp"

namespace hotlu::runtime {
namespace {

struct Pending {
  Rank peer;
  bool is_send = false;
  bool failed = false;
  /// The tripled copy that is sent in place of StarPU's envelope.
  std::vector<std::byte> envelope;
};

/// StarPU's standing receive of envelopes on one communicator.
struct Listening {
  std::span<std::byte> envelope;
  int tag = 0;
  MPI_Comm communicator = MPI_COMM_NULL;
  std::vector<std::byte> tripled;

  int post(MPI_Request* request) {
    tripled.resize(tripled_size(envelope.size()));
    return PMPI_Irecv(tripled.data(), static_cast<int>(tripled.size()), MPI_BYTE, MPI_ANY_SOURCE,
                      tag, communicator, request);
  }
};

struct HookState {
  MPI_Comm first_communicator = MPI_COMM_NULL;
  int own_rank = 0;
  int envelope_tag = 0;
  // The sentinel is a send to this rank itself that never starts and never ends. StarPU tests it
  // once per round with no lock held, so the client can safely take its turn within that test.
  const char sentinel = 0;
  const MPI_Request* sentinel_request = nullptr;

  // StarPU keeps each MPI_Request at one address for all of its life.
  std::unordered_map<const MPI_Request*, Pending> pending;
  std::unordered_map<const MPI_Request*, Listening> listening;
  ProgressClient* client = nullptr;

  std::mutex mutex;
  std::condition_variable changed;
  std::atomic<ProgressClient*> wanted = nullptr;
  Cpus cpus;
  std::vector<int> lost_ranks;  // In MPI_COMM_WORLD.

  std::function<void()> before_finalize;
};

HookState& hook_state() {
  static HookState& instance = *new HookState;  // The thread outlives static destructors.
  return instance;
}

std::atomic<MPI_Comm> awaited_communicator = nullptr;
std::atomic<bool> skips_finalize = false;
thread_local bool on_progress_thread = false;

// Identifies the progress thread: it makes the first send on the private communicator, which is the
// sentinel's envelope.
bool recognize_thread(MPI_Comm communicator, int tag) {
  if (communicator != awaited_communicator.load(std::memory_order_relaxed)) return false;
  awaited_communicator = nullptr;
  hook_state().envelope_tag = tag;
  return on_progress_thread = true;
}

void take_turn() {
  HookState& state = hook_state();
  if (state.client == nullptr || state.client != state.wanted) {
    std::unique_lock lock(state.mutex);
    state.client = nullptr;
    for (auto& [request, pending] : state.pending) pending.failed = true;
    state.changed.notify_all();
    state.changed.wait(lock, [&] { return state.wanted != nullptr; });
    bind_this_thread(state.cpus);
    state.client = state.wanted;
    state.changed.notify_all();
  }
  state.client->take_turn();
}

// StarPU insists on a valid request, so a failed transfer gets a request that is never started.
int make_idle_request(MPI_Request* request) {
  return PMPI_Recv_init(nullptr, 0, MPI_BYTE, MPI_PROC_NULL, 0, hook_state().first_communicator,
                        request);
}

int began(int error, MPI_Request* request, Pending begun) {
  HookState& state = hook_state();
  Pending& transfer = state.pending[request] = std::move(begun);
  transfer.failed = error != MPI_SUCCESS;
  if (transfer.failed) {
    make_idle_request(request);
    state.client->on_error(transfer.peer);
  }
  if (transfer.is_send) state.client->on_activity(transfer.peer);
  state.client->on_activity();
  return MPI_SUCCESS;
}

int send(const void* data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm communicator,
         MPI_Request* request) {
  HookState& state = hook_state();
  if (state.client == nullptr) {
    ask_for_short_slices();
    if (data == &state.sentinel) state.sentinel_request = request;
    return make_idle_request(request);
  }
  const bool is_given_up =
      communicator != state.first_communicator && state.client->is_given_up(Rank(peer));
  Pending transfer{.peer = Rank(peer), .is_send = true};
  if (tag == state.envelope_tag) {
    const std::span envelope(static_cast<const std::byte*>(data), static_cast<std::size_t>(count));
    transfer.envelope.resize(tripled_size(envelope.size()));
    write_tripled(envelope, transfer.envelope);
    data = transfer.envelope.data();
    count = static_cast<int>(transfer.envelope.size());
  }
  const int error =
      is_given_up ? MPI_ERR_OTHER : PMPI_Isend(data, count, type, peer, tag, communicator, request);
  return began(error, request, std::move(transfer));
}

int receive(void* data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm communicator,
            MPI_Request* request) {
  if (peer != MPI_ANY_SOURCE) {
    return began(PMPI_Irecv(data, count, type, peer, tag, communicator, request), request,
                 {.peer = Rank(peer)});
  }
  Listening& listening = hook_state().listening[request];
  listening.envelope = {static_cast<std::byte*>(data), static_cast<std::size_t>(count)};
  listening.tag = tag;
  listening.communicator = communicator;
  return listening.post(request);
}

// StarPU pairs each envelope with the next data from the same rank. Once an envelope is lost, no
// later transfer from that rank can be trusted.
int test_for_envelope(MPI_Request* request, int* done, MPI_Status* status) {
  HookState& state = hook_state();
  const int error = PMPI_Test(request, done, status);
  if (*done == 0) return error;
  state.client->on_activity();
  Listening& listening = state.listening.at(request);
  const Rank peer(status->MPI_SOURCE);
  const Reading reading = read_tripled(listening.tripled, listening.envelope);
  std::ranges::fill(listening.tripled, std::byte());  // The next envelope may arrive truncated.
  if (reading == Reading::mended) state.client->on_damage(peer);
  if (reading != Reading::lost) return error;
  state.client->on_error(peer);
  *done = 0;
  return listening.post(request);
}

int test(MPI_Request* request, int* done, MPI_Status* status) {
  HookState& state = hook_state();
  *done = 0;
  if (request == state.sentinel_request) {
    take_turn();
    return MPI_SUCCESS;
  }
  const auto found = state.pending.find(request);
  if (found == state.pending.end()) return test_for_envelope(request, done, status);

  Pending& transfer = found->second;
  transfer.failed = transfer.failed || state.client->is_given_up(transfer.peer);
  if (!transfer.failed && PMPI_Test(request, done, status) != MPI_SUCCESS) {
    transfer.failed = true;
    state.client->on_error(transfer.peer);
    make_idle_request(request);
  }
  // A receive that failed holds garbage, and must never be called complete.
  if (transfer.failed) *done = transfer.is_send ? 1 : 0;
  if (*done == 0) return MPI_SUCCESS;
  if (!transfer.is_send) state.client->on_activity(transfer.peer);
  state.client->on_activity();
  if (transfer.failed && !transfer.envelope.empty()) keep_for_ever(std::move(transfer.envelope));
  state.pending.erase(found);
  return MPI_SUCCESS;
}

int translate(int rank, MPI_Comm from, MPI_Comm to) {
  MPI_Group of_from = MPI_GROUP_NULL;
  MPI_Group of_to = MPI_GROUP_NULL;
  MPI_Comm_group(from, &of_from);
  MPI_Comm_group(to, &of_to);
  int translated = MPI_UNDEFINED;
  MPI_Group_translate_ranks(of_from, 1, &rank, of_to, &translated);
  MPI_Group_free(&of_from);
  MPI_Group_free(&of_to);
  return translated;
}

bool is_in_starpu(const void* address) {
  Dl_info found{};
  return dladdr(address, &found) != 0 &&
         std::string_view(found.dli_fname).find("libstarpumpi") != std::string_view::npos;
}

bool has_lost_rank(MPI_Comm communicator) {
  const std::lock_guard lock(hook_state().mutex);
  return std::ranges::any_of(hook_state().lost_ranks, [&](int rank) {
    return translate(rank, MPI_COMM_WORLD, communicator) != MPI_UNDEFINED;
  });
}

// The barrier in Open MPI's MPI_Finalize sometimes waits for a dead rank, even on one host.
bool finalize_has_barrier() {
  const char* const is_async = std::getenv("OMPI_MCA_async_mpi_finalize");
  return is_async == nullptr || std::string_view(is_async) != "1";
}

starpu_data_handle_t register_byte(const char& byte) {
  starpu_data_handle_t handle = nullptr;
  starpu_variable_data_register(&handle, STARPU_MAIN_RAM, reinterpret_cast<uintptr_t>(&byte), 1);
  return handle;
}

}  // namespace

bool has_hooks() {
  Dl_info found{};
  Dl_info own{};
  dladdr(dlsym(RTLD_DEFAULT, "MPI_Test"), &found);
  dladdr(&awaited_communicator, &own);
  return found.dli_fbase == own.dli_fbase;
}

void skip_finalize() { skips_finalize = true; }

void note_lost_rank(MPI_Comm communicator, Rank rank, bool is_job_on_one_host) {
  if (!is_job_on_one_host || finalize_has_barrier()) skip_finalize();
  const int in_world = translate(static_cast<int>(rank.value), communicator, MPI_COMM_WORLD);
  const std::lock_guard lock(hook_state().mutex);
  hook_state().lost_ranks.push_back(in_world);
}

void call_before_finalize(std::function<void()> function) {
  hook_state().before_finalize = std::move(function);
}

void take_over_progress(MPI_Comm first_communicator) {
  HookState& state = hook_state();
  state.first_communicator = first_communicator;
  MPI_Comm_rank(first_communicator, &state.own_rank);
  awaited_communicator = first_communicator;
  starpu_mpi_isend_detached(
      register_byte(state.sentinel), state.own_rank, 0, first_communicator, [](void*) {}, nullptr);
}

void bind_progress_thread(const Cpus& cpus) {
  const std::lock_guard lock(hook_state().mutex);
  hook_state().cpus = cpus;
}

void attach(ProgressClient& client, MPI_Comm communicator) {
  HookState& state = hook_state();
  std::unique_lock lock(state.mutex);
  state.wanted = &client;
  state.changed.notify_all();
  state.changed.wait(lock, [&] { return state.client == &client; });
  if (communicator == state.first_communicator) return;

  // StarPU listens on a new communicator only after an envelope has arrived on an old communicator.
  // So this rank sends itself a byte on both.
  static char from = 0;
  static char to = 0;
  int rank = 0;
  MPI_Comm_rank(communicator, &rank);
  for (const auto& [channel, self] :
       {std::pair(communicator, rank), {state.first_communicator, state.own_rank}}) {
    const auto unregister = [](void* handle) {
      starpu_data_unregister_submit(static_cast<starpu_data_handle_t>(handle));
    };
    starpu_data_handle_t target = register_byte(to);
    starpu_data_handle_t source = register_byte(from);
    starpu_mpi_irecv_detached(target, self, 0, channel, unregister, target);
    starpu_mpi_isend_detached(source, self, 0, channel, unregister, source);
  }
  client.wake();
}

void detach() {
  HookState& state = hook_state();
  std::unique_lock lock(state.mutex);
  if (const ProgressClient* const client = state.wanted.exchange(nullptr)) client->wake();
  state.changed.wait(lock, [&] { return state.client == nullptr; });
}

}  // namespace hotlu::runtime

using hotlu::runtime::on_progress_thread;
using hotlu::runtime::or_end_rank;

// No exception may pass from these functions into StarPU.
extern "C" {

int MPI_Isend(const void* data, int count, MPI_Datatype type, int peer, int tag,
              MPI_Comm communicator, MPI_Request* request) {
  if (on_progress_thread || hotlu::runtime::recognize_thread(communicator, tag)) {
    return or_end_rank(
        [&] { return hotlu::runtime::send(data, count, type, peer, tag, communicator, request); });
  }
  return PMPI_Isend(data, count, type, peer, tag, communicator, request);
}

int MPI_Irecv(void* data, int count, MPI_Datatype type, int peer, int tag, MPI_Comm communicator,
              MPI_Request* request) {
  if (!on_progress_thread) return PMPI_Irecv(data, count, type, peer, tag, communicator, request);
  return or_end_rank(
      [&] { return hotlu::runtime::receive(data, count, type, peer, tag, communicator, request); });
}

int MPI_Test(MPI_Request* request, int* done, MPI_Status* status) {
  if (!on_progress_thread) return PMPI_Test(request, done, status);
  return or_end_rank([&] { return hotlu::runtime::test(request, done, status); });
}

// StarPU waits only for the envelope of a send whose data has gone, and then frees the envelope.
int MPI_Wait(MPI_Request* request, MPI_Status* status) {
  if (!on_progress_thread) return PMPI_Wait(request, status);
  int done = 0;
  MPI_Test(request, &done, status);
  while (done == 0) {
    or_end_rank(hotlu::runtime::take_turn);
    MPI_Test(request, &done, status);
  }
  return MPI_SUCCESS;
}

// A caller's own barrier is left alone: to skip it would hide that it has not done its job.
int MPI_Barrier(MPI_Comm communicator) {
  if (hotlu::runtime::has_lost_rank(communicator) &&
      hotlu::runtime::is_in_starpu(__builtin_return_address(0)))
    return MPI_SUCCESS;
  return PMPI_Barrier(communicator);
}

int MPI_Finalize() {
  if (const auto& first = hotlu::runtime::hook_state().before_finalize) first();
  hotlu::runtime::detach();
  return hotlu::runtime::skips_finalize ? MPI_SUCCESS : PMPI_Finalize();
}

}  // extern "C"
