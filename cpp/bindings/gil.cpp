#include "bindings/gil.hpp"

#include <atomic>
#include <chrono>
#include <exception>
#include <thread>

#include "runtime/types.hpp"

namespace admm::bindings {
namespace {

std::atomic<std::thread::id> ending_thread;

[[noreturn]] void park() {
  while (true) std::this_thread::sleep_for(std::chrono::hours(1));
}

bool finalizing() {
#if PY_VERSION_HEX >= 0x030D0000
  return Py_IsFinalizing() != 0;
#else
  return _Py_IsFinalizing() != 0;
#endif
}

// Inlined into a destructor, its parking would be optimised away.
EIGEN_DONT_INLINE void take_back(PyThreadState* state) {
  Parking parking;
  PyEval_RestoreThread(state);
  parking.leave();
}

}  // namespace

void watch_for_exit() {
  pybind11::module_::import("atexit").attr("register")(
      pybind11::cpp_function([] { ending_thread = std::this_thread::get_id(); }));
}

Parking::Parking() : exceptions_(std::uncaught_exceptions()) {
  if (finalizing() && std::this_thread::get_id() != ending_thread) park();
}

Parking::~Parking() {
  if (!left_ && std::uncaught_exceptions() == exceptions_) park();
}

EIGEN_DONT_INLINE pybind11::object call_with(pybind11::handle callable,
                                             const pybind11::tuple& arguments) {
  Parking parking;
  PyObject* answer = PyObject_CallObject(callable.ptr(), arguments.ptr());
  parking.leave();
  if (answer == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(answer);
}

WithoutGil::~WithoutGil() { take_back(state_); }

Gil::Gil() {
  Parking parking;
  state_ = PyGILState_Ensure();
  parking.leave();
}

}  // namespace admm::bindings
