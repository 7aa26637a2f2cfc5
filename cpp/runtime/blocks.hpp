// Runs independent blocks of work on the context's threads.
#pragma once

#include <atomic>

#include "runtime/context.hpp"

namespace admm {

// It remembers what the last round cost, to judge whether the next one deserves threads.
class BlockRunner {
 public:
  // Calls body(k, context) for each k in [0, count). Where there are several, each block runs on
  // one thread, so its result does not depend on how they are shared out.
  template <class Body>
  void run(Index count, Context& context, const Body& body) {
    if (count == 1) {
      body(0, context);
      return;
    }
    std::atomic<Index> next{0};
    std::atomic<std::int64_t> spent{0};
    context.parallel(work_, [&](int /*part*/, int parts) {
      Context own(1, [&context] { context.checkpoint(kWorkPerPoll); });
      const Index batch = count / (kBatchesPerThread * parts) + 1;
      for (Index first = 0; (first = next.fetch_add(batch)) < count;) {
        for (Index k = first; k < std::min(first + batch, count); ++k) {
          body(k, own);
          own.spend(kBlockWork);
        }
      }
      spent += static_cast<std::int64_t>(own.work());
    });
    context.checkpoint(work_);
    work_ = static_cast<double>(spent);
  }

 private:
  static constexpr Index kBatchesPerThread = 16;  // evens out blocks of unequal cost
  static constexpr double kBlockWork = 200;

  double work_ = 1e6;  // unknown at first, and then a factorisation is likely
};

}  // namespace admm
