#include "runtime/context.hpp"

#include <algorithm>
#include <utility>

namespace admm {
namespace {

constexpr double kWorkPerThread = 4e5;  // about 0.1 ms: less does not repay a wake-up

}  // namespace

Context::Context(int threads, std::function<void()> poll)
    : threads_(std::clamp(threads, 1, kMaxThreads)), poll_(std::move(poll)) {}

void Context::checkpoint(double work) {
  if (interrupted_) throw Abandoned();
  if (std::this_thread::get_id() != caller_) return;
  unpolled_ += work;
  if (unpolled_ < kWorkPerPoll || !poll_) return;
  unpolled_ = 0;
  try {
    poll_();
  } catch (...) {
    interrupted_ = true;
    throw;
  }
}

int Context::parts_for(double work) const {
  return static_cast<int>(std::clamp(work / kWorkPerThread, 1.0, static_cast<double>(threads_)));
}

}  // namespace admm
