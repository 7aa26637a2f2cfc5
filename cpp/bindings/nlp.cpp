#include "bindings/bindings.hpp"

namespace admm::bindings {

void bind_nlp(py::module_&) {}

}  // namespace admm::bindings
