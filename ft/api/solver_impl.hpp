// What a Solver holds, and how it runs a list of requests.
#pragma once

#include <atomic>

#include "ft/api/journal.hpp"
#include "ft/api/seat.hpp"
#include "ft/api/settings.hpp"
#include "ft/job/handover.hpp"
#include "kernels/blas_threads.hpp"
#include "runtime/mpi_launch.hpp"

namespace hotlu::ft {

/// StarPU's workers and its progress thread can serve one Solver at a time.
class OnlySolver {
 public:
  OnlySolver() {
    if (taken.exchange(true))
      throw Error(Status::bad_input, "a process can have only one Solver at a time");
  }
  ~OnlySolver() { taken = false; }
  OnlySolver(const OnlySolver&) = delete;
  OnlySolver& operator=(const OnlySolver&) = delete;

 private:
  static inline std::atomic<bool> taken = false;
};

}  // namespace hotlu::ft

namespace hotlu {

class Solver::Impl {
  ft::OnlySolver only_solver_;
  using Name = requests::Name;
  using Request = requests::Request;
  template <class T>
  using Inputs = requests::Inputs<T>;
  template <class T>
  using Answer = requests::Answer<T>;

 public:
  Impl(MPI_Comm communicator, const Setup& setup);
  /// A newcomer waits here for the job's state.
  Impl(ft::Seat& seat, const Setup& setup);
  ~Impl();
  Impl(const Impl&) = delete;
  Impl& operator=(const Impl&) = delete;

  /// Runs a list of requests, but leaves out what the job has been through meanwhile.
  template <class T>
  Solution<T> execute(Inputs<T> inputs, std::vector<Request> list,
                      const std::function<void()>& after_each = {}) {
    std::erase_if(handles_, [&](const auto& entry) {
      if (entry.first.expired()) member.dropped.insert(entry.second);
      return entry.first.expired();
    });
    const kernels::SerialBlas serial;
    ft::begin<T>(state, member, std::move(inputs), std::move(list));
    if (handover_) ft::take_over(state, member, *std::exchange(handover_, {}));
    while (!state.requests.empty()) {
      const Request& request = state.requests.front();
      has_answer = has_answer || std::holds_alternative<requests::Solve>(request) ||
                   std::holds_alternative<requests::Multiply>(request);
      if (!advance(state, member) || !after_each) continue;
      session.flush_events();
      after_each();
    }
    return ft::take_answer<T>(state, member);
  }

  template <class T>
  Answer<T> run(Inputs<T> inputs, std::vector<Request> list,
                const std::function<void()>& after_each = {}) {
    // A solve's failures and tasks are counted from the start of its factorization.
    if (!handover_ && makes_matrix(list.front())) begin_counting();
    Answer<T> answer{execute<T>(std::move(inputs), std::move(list), after_each)};
    for (const auto& [name, object] : state.objects) {
      answer.kept.push_back(name);
      const auto* const factored = std::get_if<ft::FactoredMatrix>(&object.value);
      if (factored != nullptr && name == state.outcome.result)
        answer.is_rough = factored->factors.is_rough();
    }
    try {
      add_job_figures(answer);
    } catch (const Error& error) {
      std::tie(answer.status, answer.message) = std::tuple(error.status(), error.what());
      answer.x.clear();
    }
    session.flush_events();
    return answer;
  }

  /// Runs a Sum or a Multiply.
  template <class Kind, class T>
  Computed<T> compute(const std::vector<Operand<T>>& operands, const Options& options) {
    Inputs<T> inputs;
    Kind request{{}, options, "matrix " + std::to_string(session.next_call().value)};
    for (const auto& [matrix, transform, factor] : operands) {
      const auto* const given = std::get_if<Matrix<T>>(&matrix);
      const Name name = given != nullptr ? "operand " + std::to_string(request.terms.size())
                                         : name_of(std::get<Protected<T>>(matrix));
      if (given != nullptr) inputs[name] = *given;
      request.terms.push_back({name, transform, Complex(factor)});
    }
    const Answer<T> answer = run<T>(std::move(inputs), {request});
    Protected<T> matrix;
    if (const auto result = state.objects.find(request.result); result != state.objects.end()) {
      const auto& stored = std::get<ft::StoredMatrix>(result->second.value);
      matrix = {stored.rows.n, stored.cols, std::make_shared<const Index>(stored.id.value)};
      handles_[matrix.id] = request.result;
    }
    return {answer, matrix, answer.residual};
  }

  /// See Runner::await_text.
  std::string await_text(const std::function<std::optional<std::string>()>& look);

  /// A handle of another Solver gets a name that nothing has.
  template <class T>
  Name name_of(const Protected<T>& matrix) const {
    const auto found = handles_.find(matrix.id);
    return found != handles_.end() ? found->second : Name();
  }

  ft::Settings settings;
  std::optional<runtime::MpiLaunch> mpi;
  ft::EngineSession session;
  ft::Member member;
  ft::JobState state;
  ft::Journal journal;
  bool has_answer = false;  ///< A solve or a product has been asked for.

 private:
  static bool makes_matrix(const Request& request);
  void begin_counting();
  void add_job_figures(Result& result);
  /// What a newcomer's Solver needs beside the job's state.
  auto history() { return std::tie(journal, has_answer, first_failure_, failures_told_); }

  ft::Seat* seat_ = nullptr;
  std::optional<ft::Handover> handover_;  ///< Until the program has come to the list in hand.
  /// The stored matrices of which the caller may still have a Protected.
  std::map<std::weak_ptr<const Index>, Name, std::owner_less<>> handles_;
  std::map<std::string, Index> tasks_before_;
  Index first_failure_ = 0;
  Index failures_told_ = 0;
};

}  // namespace hotlu
