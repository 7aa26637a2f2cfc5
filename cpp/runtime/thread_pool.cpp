#include "runtime/thread_pool.hpp"

#include <atomic>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#ifndef _WIN32
#include <unistd.h>
#endif

namespace admm {
namespace {

// Waking a sleeping thread costs as much as a small kernel, so a thread first yields this often.
constexpr int kSpins = 400;

long process_id() {
#ifdef _WIN32
  return 0;
#else
  return getpid();
#endif
}

class Pool {
 public:
  Pool() = default;
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  ~Pool() {
    {
      const std::scoped_lock lock(mutex_);
      quit_ = true;
    }
    wake_.notify_all();
    for (std::thread& worker : workers_) worker.join();
  }

  [[nodiscard]] bool inherited() const { return owner_ != process_id(); }
  [[nodiscard]] bool busy() const { return unfinished_ > 0; }

  void run(int parts, Task task, const void* closure) {
    hire(parts - 1);
    std::unique_lock lock(mutex_);
    task_ = task;
    closure_ = closure;
    unfinished_ = parts;
    unclaimed_ = parts;
    wake_.notify_all();
    work(lock);
    await(lock, done_, [this] { return unfinished_ == 0; });
    if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
  }

 private:
  void hire(int count) {
    try {
      while (static_cast<int>(workers_.size()) < count) workers_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      return;  // the system has no more threads to give: those at hand share the parts
    }
  }

  void serve() {
    std::unique_lock lock(mutex_);
    while (!quit_) {
      work(lock);
      await(lock, wake_, [this] { return quit_ || unclaimed_ > 0; });
    }
  }

  void work(std::unique_lock<std::mutex>& lock) {
    while (unclaimed_ > 0) {
      const int part = --unclaimed_;
      std::exception_ptr error;
      lock.unlock();
      try {
        task_(closure_, part);
      } catch (const std::exception&) {
        error = std::current_exception();
      }
      lock.lock();
      if (!error_) error_ = error;
      if (--unfinished_ == 0) done_.notify_one();
    }
  }

  template <class Ready>
  static void await(std::unique_lock<std::mutex>& lock, std::condition_variable& signal,
                    const Ready& ready) {
    lock.unlock();
    for (int spin = 0; spin < kSpins && !ready(); ++spin) std::this_thread::yield();
    lock.lock();
    signal.wait(lock, ready);
  }

  long owner_ = process_id();
  std::mutex mutex_;
  std::condition_variable wake_, done_;
  std::vector<std::thread> workers_;
  Task task_ = nullptr;
  const void* closure_ = nullptr;
  std::atomic<int> unclaimed_{0}, unfinished_{0};
  std::atomic<bool> quit_{false};
  std::exception_ptr error_;
};

// A forked child has the pool's memory but none of its threads, and perhaps a locked mutex:
// it can only abandon the pool.
struct DeleteUnlessInherited {
  void operator()(Pool* pool) const {
    if (!pool->inherited()) delete pool;
  }
};

}  // namespace

void run_parts(int parts, Task task, const void* closure) {
  thread_local std::unique_ptr<Pool, DeleteUnlessInherited> pool;
  if (!pool || pool->inherited()) pool.reset(new Pool);
  if (pool->busy()) {  // called from inside a part
    for (int part = 0; part < parts; ++part) task(closure, part);
  } else {
    pool->run(parts, task, closure);
  }
}

}  // namespace admm
