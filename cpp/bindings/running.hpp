// Shorthands for binding methods that run on a context, and for getters of vectors.
#pragma once

#include "bindings/bindings.hpp"

namespace admm::bindings {

// Binds a method whose last argument in C++ is the context and in Python the runner.
template <class Engine, class Out, class... Arguments>
struct Running {
  template <class Method>
  static auto of(Method method) {
    return [method](Engine& engine, Arguments... arguments, const Runner& run) -> Out {
      return run([&](Context& context) { return (engine.*method)(arguments..., context); });
    };
  }
};

template <class Engine>
auto copy_of(const Vector& (Engine::*getter)() const) {
  return [getter](const Engine& engine) { return copy((engine.*getter)()); };
}

void bind_epigraph(py::module_& module);  // a part of bind_splitting()

}  // namespace admm::bindings
