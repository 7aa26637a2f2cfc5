#include "bindings/bindings.hpp"

namespace admm::bindings {

void bind_conic(py::module_&) {}

}  // namespace admm::bindings
