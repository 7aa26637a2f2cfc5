// What a computation gets from its caller: threads, a work counter and a way to be interrupted.
#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <thread>

#include "runtime/thread_pool.hpp"
#include "runtime/types.hpp"

namespace admm {

// Work is counted in dense entries streamed through a dot product. The prices below are rough
// ratios of time. They are the same on every machine, so no decision depends on a clock.
constexpr double kProductFlopWork = 0.06;  // a flop of a blocked matrix product
constexpr double kSparseEntryWork = 4;     // an entry reached through an index
constexpr double kColumnWork = 30;         // starting on a column
constexpr double kFreshWork = 20;          // an entry written to memory that is new to the process

constexpr double kWorkPerPoll = 5e7;  // some tens of milliseconds

struct Range {
  Index begin, end;
  [[nodiscard]] Index size() const { return end - begin; }
};

// One of `parts` nearly equal pieces of [0, count).
inline Range share(Index count, int part, int parts) {
  return {count * part / parts, count * (part + 1) / parts};
}

class Context {
 public:
  static constexpr int kMaxThreads = 256;

  // `poll` is called now and then on the constructing thread, and interrupts by throwing.
  // An interrupted context is not used again.
  explicit Context(int threads = 1, std::function<void()> poll = {});

  [[nodiscard]] double work() const { return work_; }

  // Counts work that the calling thread did by itself, and may poll.
  void spend(double work) {
    work_ += work;
    checkpoint(work);
  }

  // Offers to be interrupted after this much work. Any part of a parallel job may call it.
  void checkpoint(double work);

  // The number of threads that a job of this size can keep busy.
  [[nodiscard]] int parts_for(double work) const;

  // Runs body(part, parts) on as many threads as the work deserves, and counts the work.
  template <class Body>
  void parallel(double work, const Body& body) {
    work_ += work;
    const int parts = parts_for(work);
    if (parts == 1) {
      body(0, 1);
      return;
    }
    const auto call = [&](int part) {
      try {
        body(part, parts);
      } catch (const Abandoned&) {
        return;  // the caller's own exception says why
      }
    };
    run_parts(
        parts, [](const void* f, int part) { (*static_cast<decltype(&call)>(f))(part); }, &call);
  }

 private:
  class Abandoned : public std::exception {};

  int threads_;
  std::function<void()> poll_;
  std::thread::id caller_ = std::this_thread::get_id();
  double work_ = 0;
  double unpolled_ = 0;
  std::atomic<bool> interrupted_{false};
};

}  // namespace admm
