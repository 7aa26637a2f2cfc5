// Refuses, rather than waits, when a problem is used by two callers at once.
#pragma once

#include <stdexcept>

#include "bindings/bindings.hpp"

namespace admm::bindings {

// It is entered and left with the GIL.
class Exclusive {
 public:
  void lock() {
    if (std::exchange(entered_, true)) {
      throw std::runtime_error(
          "this problem is already in use, by another thread or by the solve that called back; "
          "give "
          "each its own problem object");
    }
  }
  void unlock() { entered_ = false; }

 private:
  bool entered_ = false;
};

// Makes a class that is an Exclusive a context manager.
template <class Bound>
void bind_exclusive(Bound& bound) {
  using Own = typename Bound::type;
  bound.def("__enter__", [](Own& own) { own.lock(); })
      .def("__exit__", [](Own& own, const py::args& /*error*/) { own.unlock(); });
}

}  // namespace admm::bindings
