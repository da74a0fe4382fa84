#include "runtime/survivors.hpp"

#include <pthread.h>

#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

#include "runtime/mpi_hooks.hpp"
#include "runtime/refusal.hpp"

namespace hotlu::runtime {
namespace {

/// Returns MPI's error code.
int create(MPI_Comm parent, const std::vector<int>& ranks, MPI_Comm& made) {
  MPI_Group all = MPI_GROUP_NULL;
  MPI_Group chosen = MPI_GROUP_NULL;
  MPI_Comm_group(parent, &all);
  MPI_Group_incl(all, static_cast<int>(ranks.size()), ranks.data(), &chosen);
  const auto tag = static_cast<int>(creation_tag(std::ssize(ranks)));
  const int error = MPI_Comm_create_group(parent, chosen, tag, &made);
  MPI_Group_free(&chosen);
  MPI_Group_free(&all);
  return error;
}

}  // namespace

/// One call of MPI_Comm_create_group. Its thread shares this state, and may outlive the Solver.
struct SurvivorsCommunicator::Creation {
  enum class Stage { prepared, wanted, inside_mpi, ended };

  void run(MPI_Comm parent) {
    pthread_setname_np(pthread_self(), "survivors");
    std::unique_lock lock(mutex);
    changed.wait(lock, [this] { return stage != Stage::prepared; });
    if (stage == Stage::ended) return;
    stage = Stage::inside_mpi;
    lock.unlock();
    error = create(parent, ranks, made);
    lock.lock();
    stage = Stage::ended;
    changed.notify_all();
  }

  std::vector<int> ranks;
  std::thread thread;
  std::mutex mutex;
  std::condition_variable changed;
  Stage stage = Stage::prepared;
  int error = MPI_SUCCESS;
  MPI_Comm made = MPI_COMM_NULL;
};

// An abandoned creation may have begun to choose a context id after the last try had chosen, and
// would then hold back the caller's MPI_Comm_split. Any creation that ends lifts that hold. A
// communicator of this rank alone has the lowest tag, and waits for nobody.
SurvivorsCommunicator::~SurvivorsCommunicator() {
  drop();
  if (!has_abandoned_) return;
  int self = 0;
  MPI_Comm_rank(parent_, &self);
  MPI_Comm alone = MPI_COMM_NULL;
  if (create(parent_, {self}, alone) == MPI_SUCCESS) MPI_Comm_free(&alone);
}

// The thread starts ahead of the barrier, so that no rank is inside MPI if another gets no thread.
void SurvivorsCommunicator::prepare(const std::vector<Rank>& members) {
  if (creation_ && creation_->ranks.size() == members.size()) return;
  drop();
  auto creation = std::make_shared<Creation>();
  for (const Rank member : members) creation->ranks.push_back(static_cast<int>(member.value));
  try {
    creation->thread = std::thread(&Creation::run, creation, parent_);
  } catch (const std::system_error&) {
    throw thread_refusal();
  }
  creation_ = std::move(creation);
}

bool SurvivorsCommunicator::wait_a_moment() {
  using Stage = Creation::Stage;
  Creation& creation = *creation_;
  std::unique_lock lock(creation.mutex);
  if (creation.stage == Stage::prepared) {
    creation.stage = Stage::wanted;
    creation.changed.notify_all();
  }
  if (!creation.changed.wait_for(lock, std::chrono::milliseconds(2),
                                 [&] { return creation.stage == Stage::ended; }))
    return false;
  if (creation.error == MPI_SUCCESS) return true;
  char cause[MPI_MAX_ERROR_STRING] = {};
  int length = 0;
  MPI_Error_string(creation.error, cause, &length);
  throw Error(Status::refused,
              "MPI cannot make a communicator of the survivors: " + std::string(cause));
}

MPI_Comm SurvivorsCommunicator::take() {
  MPI_Comm_set_errhandler(creation_->made, MPI_ERRORS_ARE_FATAL);
  return std::exchange(creation_->made, MPI_COMM_NULL);
}

// An abandoned thread must run on at full speed: Open MPI lets the first thread that waits drive
// progress for all others. MPI_Finalize would free what that thread uses.
void SurvivorsCommunicator::drop() {
  using Stage = Creation::Stage;
  const std::shared_ptr<Creation> creation = std::move(creation_);
  if (!creation) return;
  std::unique_lock lock(creation->mutex);
  if (creation->stage == Stage::inside_mpi) {
    creation->thread.detach();
    has_abandoned_ = true;
    return skip_finalize();
  }
  creation->stage = Stage::ended;
  creation->changed.notify_all();
  lock.unlock();
  creation->thread.join();
  if (creation->error == MPI_SUCCESS && creation->made != MPI_COMM_NULL)
    MPI_Comm_free(&creation->made);
}

}  // namespace hotlu::runtime
