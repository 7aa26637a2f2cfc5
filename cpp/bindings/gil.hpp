// Giving up the GIL and taking it back, safely while the interpreter ends.
//
// Python ends a daemon thread that asks for the GIL by unwinding its stack, and that aborts the
// process at the first C++ destructor. Such a thread sleeps instead, until the process is gone.
#pragma once

#include <pybind11/pybind11.h>

#include <utility>

namespace admm::bindings {

// Once, at import.
void watch_for_exit();

// While it lives, an unwinding that is not a C++ exception stops here for good.
class Parking {
 public:
  Parking();
  Parking(const Parking&) = delete;
  Parking& operator=(const Parking&) = delete;
  ~Parking();

  void leave() { left_ = true; }

 private:
  int exceptions_;
  bool left_ = false;
};

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil();

 private:
  PyThreadState* state_;
};

class Gil {
 public:
  Gil();
  Gil(const Gil&) = delete;
  Gil& operator=(const Gil&) = delete;
  ~Gil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_;
};

// Calls Python. An ending thread parks in here, before any Python object of its callers is dropped
// without the GIL.
pybind11::object call_with(pybind11::handle callable, const pybind11::tuple& arguments);

template <class... Arguments>
pybind11::object call(const pybind11::object& callable, Arguments&&... arguments) {
  return call_with(callable, pybind11::make_tuple(std::forward<Arguments>(arguments)...));
}

// Runs `body`, which may use Python, from any thread.
template <class Body>
void with_gil(const Body& body) {
  const Gil gil;
  Parking parking;
  body();
  parking.leave();
}

}  // namespace admm::bindings
